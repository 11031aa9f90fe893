// What the statistics, the dump and the stall reports say of serial queues. Call these with no lock
// held.
#pragma once

#include "serial/serial_set.hpp"

namespace twophase::runtime {

// Null if the domain has none.
SerialSet *serial_set_of(const Domain &domain);
void add_serial_totals(SerialSet &set, Totals &totals);
unsigned serial_thread_count();

// Adds whose callbacks the queue has, how many, and its thread.
Line &describe_serial_queue(Line &line, SerialQueue &queue);
// For a stalled grace period.
void report_waiting_callbacks(SerialSet &set);

// Reports a long wait for a queue that does not move, unless a stalled grace period explains it.
class QueueWatch {
public:
    explicit QueueWatch(const char *caller) : caller_(caller) {}
    // Gives when to look again.
    Nanoseconds look_at(SerialQueue &queue);

private:
    const char *caller_;
    const Nanoseconds began_ = os::now();
    const SerialQueue *queue_ = nullptr;
    uint64_t done_ = 0;
    Nanoseconds moved_at_ = 0, patience_ = 0;
};

// Returns once `find_obstacle` gives null in place of a queue.
void await_queues(SerialSet &set, const char *caller, auto find_obstacle) {
    for (QueueWatch watch(caller);;) {
        const uint32_t ticket = set.progress().listen();
        SerialQueue *obstacle = find_obstacle();
        if (obstacle == nullptr)
            return;
        set.progress().sleep(ticket, watch.look_at(*obstacle));
    }
}

} // namespace twophase::runtime
