// twophase_call_sized, for the containers' own heads.
#pragma once

#include "reclaim/append.hpp"
#include "waits/barrier.hpp"

#include <twophase/twophase.h>

namespace twophase::runtime {

// `function` is the public one, to blame if the head is queued already.
inline void call_later(Domain &domain, twophase_head *head, Callback callback, size_t bytes,
                       Teardown kind, const char *function) {
    defer(domain, Work::call, call_entry(head, callback, bytes), function);
    if (in_callback())
        extend_barriers(domain, kind);
}

} // namespace twophase::runtime
