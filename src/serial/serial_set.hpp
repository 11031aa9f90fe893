// The serial queues of one liburcu flavour. They share a domain, their barriers and their pauses.
//
// The set's lock comes before a queue's. Neither is held across a callback, a wait or a message.
#pragma once

#include "reclaim/lane.hpp"
#include "serial/serial_queue.hpp"

namespace twophase::runtime {

class SerialBarrier;

class SerialSet final : public SerialWork {
public:
    using BeginThread = void (*)(unsigned queue);

    // May be repeated. The two queues get `first_number` and the next.
    void open(Domain &domain, unsigned first_number, const char *flavor, bool are_callbacks_online,
              BeginThread begin_thread);
    // order: serial-use pairs with serial-open. Else a half-built set or queue is used.
    bool is_open() const { return domain_.load(acquire) != nullptr; }
    Domain &domain() const { return *domain_.load(relaxed); }
    bool are_callbacks_online() const { return are_callbacks_online_; }
    void begin_thread(const SerialQueue &queue) const { begin_thread_(queue.number); }
    // Rings when a batch has run, a thread has begun or ended, or a pause is over.
    os::Doorbell &progress() const { return lanes_of(domain()).progress; }

    // Null, with errno set, if there is no memory or thread for it.
    SerialQueue *create(bool is_real_time, int cpu);
    // Ends the queue's thread. Waits for a running batch, but for no reader.
    void free(SerialQueue &queue);
    // Returns once the queue has a thread that has set itself up. False if none can start.
    bool start(SerialQueue &queue, pthread_t *exposed);
    // Sees to it that some thread will run what the queue has. False if none can start.
    bool find_runner(SerialQueue &queue);

    // Freed ones too. Callbacks move only to the default queue, so that comes last.
    void for_each(auto visit) {
        // order: serial-use pairs with serial-open. Else a half-built set or queue is used.
        for (SerialQueue *queue = newest_.load(acquire); queue != nullptr; queue = queue->older)
            visit(*queue);
        visit(defers);
        visit(by_default);
    }
    // The queue whose thread the caller is, or null.
    SerialQueue *own_queue();

    void update_backlog() override;
    void report_stall() override;
    const char *flavor() const override { return flavor_; }

    SerialQueue by_default{*this, SerialQueue::Role::by_default, SerialQueue::State::no_thread};
    SerialQueue defers{*this, SerialQueue::Role::defer, SerialQueue::State::no_thread};

    os::Mutex lock;
    // These three change under it. While it is paused, no batch begins. Once it is frozen as well,
    // no callback runs and only the holder of the fork lock may touch the queues' lists.
    Atomic<bool> is_paused{false}, is_frozen{false};
    Atomic<SerialBarrier *> barriers{nullptr};
    // Whether call_rcu has ever had a thread.
    bool has_been_used = false;
    // Under the fork lock.
    unsigned pauses = 0;

private:
    SerialQueue *claim_queue();
    int start_locked(SerialQueue &queue);
    void warn_of_no_thread(const SerialQueue &queue);

    Atomic<Domain *> domain_{nullptr};
    Atomic<SerialQueue *> newest_{nullptr};
    const char *flavor_ = nullptr;
    BeginThread begin_thread_ = nullptr;
    bool are_callbacks_online_ = false;
    Atomic<bool> has_warned_{false};
};

// Not an array of sets, whose pointers to themselves gcc 12 leaves null.
inline constinit SerialSet memb_serial_set, qsbr_serial_set, bp_serial_set;
inline constexpr SerialSet *serial_sets[] = {&memb_serial_set, &qsbr_serial_set, &bp_serial_set};

void for_each_serial_set(auto visit) {
    for (SerialSet *set : serial_sets)
        if (set->is_open())
            visit(*set);
}

// Queues have numbers so that the layer can keep a thread's three handles in one word of TLS.
namespace detail {
using QueuePage = Atomic<SerialQueue *>[256];
extern constinit Atomic<QueuePage *> queue_pages[256];
} // namespace detail

// For a number that a queue has.
inline SerialQueue &serial_queue_at(unsigned number) {
    return *(*detail::queue_pages[number / 256].load(relaxed))[number % 256].load(relaxed);
}
// For any number. Null if its queue is freed.
SerialQueue *find_serial_queue(uintptr_t number);

} // namespace twophase::runtime
