// A lease is a reader record of its own, so any thread can end it. Each thread keeps the last one
// that it ended for its next.
#pragma once

#include "domains/domain.hpp"

namespace twophase::runtime {

// Null when out of memory.
Reader *begin_lease(Domain &domain);
void end_lease(Reader &lease);

} // namespace twophase::runtime
