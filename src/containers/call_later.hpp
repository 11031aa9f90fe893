// twophase_call_sized, for the containers' own heads.
#pragma once

#include "log/log.hpp"
#include "updaters/deferral.hpp"

#include <twophase/twophase.h>

namespace twophase::runtime {

// `function` is the public one, to blame if the head is queued already.
inline void call_later(Domain &domain, twophase_head *head, Callback callback, size_t bytes,
                       const char *function) {
    if (defer(domain, Work::call, call_entry(head, callback, bytes)) != 0)
        misuse(function, "the object was already destroyed or killed");
}

} // namespace twophase::runtime
