// call_rcu and defer_rcu, on the caller's side.
#pragma once

#include "serial/serial_set.hpp"

namespace twophase::runtime {

namespace detail {
void call_serially_slowly(Head &head, Callback callback, SerialQueue &queue, bool may_be_freed);
void after_first_push(SerialQueue &queue);
} // namespace detail

// A CPU's handle `may_be_freed` between its look-up and this call. Otherwise that is a misuse.
[[gnu::always_inline]] inline void call_serially(Head &head, Callback callback, SerialQueue &queue,
                                                 bool may_be_freed) {
    if (!queue.is_quick.load(relaxed) || is_fork_under_way()) [[unlikely]]
        return detail::call_serially_slowly(head, callback, queue, may_be_freed);
    head.callback = callback;
    if (queue.push(head)) [[unlikely]]
        detail::after_first_push(queue);
}

// What the defer queue holds, since defer_rcu's caller supplies no head.
struct DeferredCall : Head {
    Destroy function;
    void *argument;
    // Whether TWOPHASE_CHECK has the argument in its table for this call.
    bool is_noted;
};

// False when out of memory.
bool defer_serially(SerialSet &set, Destroy function, void *argument);

} // namespace twophase::runtime
