#include "serial/serial_append.hpp"

#include "reclaim/queued_objects.hpp"
#include "reclaim/throttle.hpp"

namespace twophase::runtime {
namespace {

bool is_in_any_callback() {
    bool found = in_callback();
    for_each_serial_set([&](SerialSet &set) { found = found || set.own_queue() != nullptr; });
    return found;
}

// As for a lane: a small limit needs small steps, and over a limit every call is a checkpoint.
void throttle_serial_queue(SerialQueue &queue) {
    Domain &domain = queue.set.domain();
    const uint64_t step = std::clamp<uint64_t>(settings().max_pending / 64, 1, block_entries);
    if ((queue.throttle_calls.fetch_add(1, relaxed) + 1) % step != 0 &&
        !domain.backlog.is_over_limit())
        return;
    queue.collect();
    if (!domain.backlog.is_near_limit())
        return;
    queue.urgent_bell.ring();
    const auto recount = [&] { queue.collect(); };
    if (domain.backlog.is_over_limit() && !queue.set.is_paused.load(relaxed) &&
        !is_in_any_callback())
        pause_over_limit(domain, queue.unslept, 0, std::cref(recount));
}

void push_slowly(Head &head, SerialQueue &queue) {
    os::annotate_release(&queue.set);
    queue.push(head);
    detail::after_first_push(queue);
    if (settings().throttle_call_rcu && !queue.is_real_time.load(relaxed))
        throttle_serial_queue(queue);
}

// liburcu allows one argument in several calls, as for a reference count. Only free is surely
// wrong.
void complain_of_deferring_twice(Destroy function, const void *argument) {
    static constinit Atomic<bool> has_complained{false};
    if (function == std::free)
        misuse("defer_rcu", describe_queued_twice(argument).view());
    if (!has_complained.exchange(true, relaxed))
        log(LogLevel::error, Line() << "defer_rcu: " << describe_queued_twice(argument).view()
                                    << "; both calls will run, and no further case is reported");
}

} // namespace

// The thread of a real-time queue polls, so that the caller makes no system call.
void detail::after_first_push(SerialQueue &queue) {
    queue.set.find_runner(queue);
    if (!queue.is_real_time.load(relaxed))
        queue.work_bell.ring();
}

void detail::call_serially_slowly(Head &head, Callback callback, SerialQueue &queue,
                                  bool may_be_freed) {
    const os::KeepErrno keep;
    // Asking whether this is a child is a system call, which another thread's fork must not cause.
    if (!queue.is_real_time.load(relaxed) || is_forking_thread())
        ensure_reset_if_forked();
    if (!may_be_freed && queue.state.load(relaxed) == SerialQueue::State::freed)
        misuse("call_rcu", "this thread's handle was freed; set_thread_call_rcu_data(NULL) must "
                           "come before call_rcu_data_free");
    if (settings().check && !note_queued(&head))
        misuse("call_rcu", describe_queued_twice(&head).view());
    head.callback = callback;
    push_slowly(head, queue);
}

bool defer_serially(SerialSet &set, Destroy function, void *argument) {
    const os::KeepErrno keep;
    ensure_reset_if_forked();
    auto *call = new (std::nothrow) DeferredCall{{}, function, argument, false};
    if (call == nullptr)
        return false;
    if (settings().check) {
        call->is_noted = note_queued(argument);
        if (!call->is_noted)
            complain_of_deferring_twice(function, argument);
    }
    push_slowly(*call, set.defers);
    return true;
}

} // namespace twophase::runtime
