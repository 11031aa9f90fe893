// Reclaims objects that hazard pointers protect. No grace period is involved, so no stalled reader
// can make them pile up.
//
// A thread collects what it retires. At a threshold it takes one heavy barrier and reads every
// hazard pointer; what none of them names is safe. Later retires reclaim a few safe objects each.
#pragma once

#include "os/modules.hpp"

#include <cstddef>

namespace twophase::runtime {

// The layout of twophase_head.
struct [[gnu::may_alias]] Retired {
    Retired *next;
    void (*reclaim)(Retired *);
};

void retire_hazard_object(Retired &object, size_t bytes, bool only_frees);
// Reclaims all that any thread has retired and no hazard pointer protects. What is left is leaked
// if its code is in `unloading`. Does nothing inside one of their deleters.
void clean_up_hazard_objects(os::Module unloading = {});
uint64_t retired_hazard_objects();
void reset_hazard_objects_after_fork();

} // namespace twophase::runtime
