#include "serial/serial_report.hpp"

#include "diagnostics/stall.hpp"
#include "diagnostics/wait_graph.hpp"

namespace twophase::runtime {

SerialSet *serial_set_of(const Domain &domain) {
    return static_cast<SerialSet *>(serial_work_of(domain));
}

void add_serial_totals(SerialSet &set, Totals &totals) {
    // So that no callback is seen in two queues.
    const os::Locked locked(set.lock);
    set.for_each([&](SerialQueue &queue) {
        totals.completed += queue.done();
        queue.collect();
        totals.queued += queue.queued();
        totals.batches += queue.batches();
    });
}

unsigned serial_thread_count() {
    unsigned count = 0;
    for_each_serial_set([&](SerialSet &set) {
        set.for_each([&](SerialQueue &queue) { count += queue.thread_id.load(relaxed) != 0; });
    });
    return count;
}

Line &describe_serial_queue(Line &line, SerialQueue &queue) {
    line << queue.function();
    if (queue.role == SerialQueue::Role::by_default)
        line << ", default handle";
    if (queue.role == SerialQueue::Role::created)
        line << (queue.is_real_time.load(relaxed) ? ", real-time handle " : ", handle ")
             << queue.number;
    if (const int cpu = queue.cpu.load(relaxed); cpu >= 0)
        line << " on CPU " << cpu;
    line << ": " << queue.pending() << " pending; ";
    if (const os::ThreadId thread = queue.thread_id.load(relaxed))
        describe_thread(line, thread);
    else
        line << "no thread";
    if (const void *function = queue.running_function.load(relaxed))
        line << " is in the callback at " << function;
    else if (queue.set.is_paused.load(relaxed))
        line << "; paused by call_rcu_before_fork";
    return line;
}

void report_waiting_callbacks(SerialSet &set) {
    constexpr unsigned most_named = 8;
    unsigned count = 0;
    set.for_each([&](SerialQueue &queue) {
        Line line;
        if (queue.pending() != 0 && ++count <= most_named)
            log(LogLevel::warn, describe_serial_queue(line << "stall: ", queue));
    });
    if (count > most_named)
        log(LogLevel::warn, Line() << "stall: and " << count - most_named << " more handles");
}

Nanoseconds QueueWatch::look_at(SerialQueue &queue) {
    const Nanoseconds now = os::now();
    const bool is_running = queue.is_running();
    const bool is_stuck = is_running || queue.set.is_paused.load(relaxed);
    if (!is_stuck || &queue != queue_ || queue.done() != done_) {
        queue_ = &queue;
        done_ = queue.done();
        moved_at_ = now;
        patience_ = settings().stall_timeout;
    } else if (const Nanoseconds waited = now - moved_at_; waited >= patience_) {
        patience_ = std::max(2 * waited, waited + second);
        queue.collect();
        Line line;
        line << "stall: " << caller_ << " has waited " << Duration{waited}
             << (is_running ? " for a callback; is it blocked? "
                            : " for a fork; is call_rcu_after_fork_parent missing? ");
        log(LogLevel::warn, describe_serial_queue(line, queue));
        if (is_running)
            report_waits_of(queue.thread_id.load(relaxed));
    }
    // Nothing rings in the middle of a batch.
    return now + std::clamp(now - began_, millisecond, 50 * millisecond);
}

} // namespace twophase::runtime
