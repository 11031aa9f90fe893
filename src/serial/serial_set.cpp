#include "serial/serial_set.hpp"

#include "domains/startup.hpp"
#include "serial/serial_barrier.hpp"
#include "serial/serial_report.hpp"
#include "serial/serial_worker.hpp"

namespace twophase::runtime {

using QueueRole = SerialQueue::Role;
using QueueState = SerialQueue::State;

namespace {

constexpr unsigned queue_number_limit = 256 * 256;
constinit detail::QueuePage first_queue_page = {};
constinit Atomic<uint64_t> next_queue_number{2 * std::size(serial_sets) + 1};

bool register_queue(SerialQueue &queue, uint64_t number) {
    if (number >= queue_number_limit)
        return false;
    Atomic<detail::QueuePage *> &place = detail::queue_pages[number / 256];
    // order: serial-use pairs with serial-open. Else a half-built set or queue is used.
    detail::QueuePage *page = place.load(acquire);
    if (page == nullptr) {
        auto *fresh = static_cast<detail::QueuePage *>(os::map_pages(sizeof(detail::QueuePage)));
        if (fresh == nullptr)
            return false;
        // order: serial-open pairs with serial-use. Else a half-built set or queue is used.
        page = place.compare_exchange_strong(page, fresh, acq_rel, acquire) ? fresh : page;
    }
    queue.number = static_cast<unsigned>(number);
    // order: serial-open pairs with serial-use. Else a half-built set or queue is used.
    (*page)[number % 256].store(&queue, release);
    return true;
}

} // namespace

constinit Atomic<detail::QueuePage *> detail::queue_pages[256] = {&first_queue_page};

SerialQueue *find_serial_queue(uintptr_t number) {
    if (number >= queue_number_limit)
        return nullptr;
    // order: serial-use pairs with serial-open. Else a half-built set or queue is used.
    detail::QueuePage *page = detail::queue_pages[number / 256].load(acquire);
    SerialQueue *queue = page != nullptr ? (*page)[number % 256].load(acquire) : nullptr;
    return queue != nullptr && queue->state.load(relaxed) != QueueState::freed ? queue : nullptr;
}

void SerialSet::open(Domain &domain, unsigned first_number, const char *flavor,
                     bool are_callbacks_online, BeginThread begin_thread) {
    const os::BlockSignals blocked;
    const os::Locked locked(lock);
    if (is_open())
        return;
    flavor_ = flavor;
    are_callbacks_online_ = are_callbacks_online;
    begin_thread_ = begin_thread;
    register_queue(by_default, first_number);
    register_queue(defers, first_number + 1);
    // order: serial-open pairs with serial-use. Else a half-built set or queue is used.
    domain_.store(&domain, release);
    // order: serial-work-set pairs with serial-work-get. Else a report reads a half-built set.
    domain.serial.store(this, release);
}

SerialQueue *SerialSet::own_queue() {
    SerialQueue *found = nullptr;
    for_each([&](SerialQueue &queue) { found = queue.is_own_thread() ? &queue : found; });
    return found;
}

void SerialSet::update_backlog() {
    for_each([](SerialQueue &queue) { queue.collect(); });
}

void SerialSet::report_stall() {
    report_waiting_callbacks(*this);
}

int SerialSet::start_locked(SerialQueue &queue) {
    // Set first: pthread_create allocates, and the program's allocator may use call_rcu.
    const QueueState before = queue.state.exchange(QueueState::has_thread, relaxed);
    const int error =
        queue.thread.start(run_serial_queue, &queue, queue.role == QueueRole::created);
    if (error != 0) {
        queue.state.store(before, relaxed);
        return error;
    }
    has_been_used |= queue.role != QueueRole::defer;
    const bool is_throttled = settings().throttle_call_rcu && !queue.is_real_time.load(relaxed);
    queue.is_quick.store(!settings().check && !is_throttled && !os::needs_annotations(), relaxed);
    return 0;
}

void SerialSet::warn_of_no_thread(const SerialQueue &queue) {
    if (!has_warned_.exchange(true, relaxed))
        log(LogLevel::warn,
            Line() << queue.function()
                   << ": cannot start a worker thread; callbacks wait until a later call can");
}

bool SerialSet::find_runner(SerialQueue &queue) {
    // Whoever is stopping a thread calls this afterwards.
    // order: serial-state pairs with serial-push. Else a callback stays where no thread is.
    const QueueState seen = queue.state.load(seq_cst);
    if (seen == QueueState::has_thread || seen == QueueState::stopping)
        return true;
    SerialQueue *runner = &queue;
    int error = 0;
    {
        const os::Locked locked(lock);
        if (!queue.has_work())
            return true;
        if (queue.state.load(relaxed) == QueueState::freed) {
            // The end of the pause calls this again.
            if (is_frozen.load(relaxed))
                return true;
            runner = &by_default;
            redirect_barriers(queue, by_default, queue.move_to(by_default));
        }
        if (runner->state.load(relaxed) == QueueState::no_thread)
            error = start_locked(*runner);
    }
    runner->work_bell.ring();
    if (error != 0)
        warn_of_no_thread(queue);
    return error == 0;
}

// A program may close a sandbox next, or change the thread's name or CPUs. So the thread must have
// finished setting itself up, and the topology, which may need a thread too, must be loaded.
bool SerialSet::start(SerialQueue &queue, pthread_t *exposed) {
    if (exposed == nullptr && queue.thread_id.load(relaxed) != 0)
        return true;
    ensure_started_for_updaters();
    for (;;) {
        const uint32_t ticket = progress().listen();
        {
            const os::Locked locked(lock);
            const QueueState state = queue.state.load(relaxed);
            if (state == QueueState::freed)
                return false;
            if (state == QueueState::no_thread && start_locked(queue) != 0)
                break;
            // order: serial-id-read pairs with serial-id-write. Else its setup comes later.
            if (queue.thread_id.load(seq_cst) != 0) {
                if (exposed != nullptr)
                    *exposed = queue.thread.expose();
                return true;
            }
        }
        progress().sleep(ticket);
    }
    warn_of_no_thread(queue);
    return false;
}

// From the heap, where a leak checker looks for pointers to the callbacks' objects.
SerialQueue *SerialSet::claim_queue() {
    for (SerialQueue *queue = newest_.load(relaxed); queue != nullptr; queue = queue->older)
        if (queue->state.load(relaxed) == QueueState::freed && !queue->has_work())
            return queue;
    auto *queue = new (std::nothrow) SerialQueue(*this, QueueRole::created, QueueState::freed);
    if (queue == nullptr || !register_queue(*queue, next_queue_number.fetch_add(1, relaxed))) {
        delete queue;
        return nullptr;
    }
    queue->older = newest_.load(relaxed);
    // order: serial-open pairs with serial-use. Else a half-built set or queue is used.
    newest_.store(queue, release);
    return queue;
}

SerialQueue *SerialSet::create(bool is_real_time, int cpu) {
    SerialQueue *queue = nullptr;
    int error = ENOMEM;
    {
        const os::Locked locked(lock);
        queue = claim_queue();
        if (queue != nullptr) {
            queue->is_real_time.store(is_real_time, relaxed);
            queue->cpu.store(cpu, relaxed);
            error = start_locked(*queue);
        }
    }
    if (error == 0 && start(*queue, nullptr))
        return queue;
    errno = error;
    return nullptr;
}

void SerialSet::free(SerialQueue &queue) {
    const bool is_created = queue.role == QueueRole::created;
    const char *const caller = is_created ? "call_rcu_data_free" : "rcu_defer_unregister_thread";
    if (queue.is_own_thread()) {
        if (is_created)
            misuse(caller, "called by one of the handle's own callbacks");
        return;
    }
    const QueueState last = is_created ? QueueState::freed : QueueState::no_thread;
    QueueState before{};
    for (;;) {
        const uint32_t ticket = progress().listen();
        lock.lock();
        before = queue.state.load(relaxed);
        // order: serial-id-read pairs with serial-id-write. Else it sleeps after the start.
        if (before != QueueState::has_thread || queue.thread_id.load(seq_cst) != 0)
            break;
        lock.unlock();
        progress().sleep(ticket);
    }
    const bool is_taken = before == QueueState::stopping || before == QueueState::freed;
    queue.is_quick.store(false, relaxed);
    if (!is_taken)
        // order: serial-state pairs with serial-push. Else a callback stays where no thread is.
        queue.state.store(before == QueueState::has_thread ? QueueState::stopping : last, seq_cst);
    lock.unlock();
    if (is_taken && is_created)
        misuse(caller, "the handle is already freed");

    if (before == QueueState::has_thread) {
        queue.wake();
        // order: serial-id-read pairs with serial-id-write. Else the thread's writes are missed.
        await_queues(*this, caller,
                     [&] { return queue.thread_id.load(seq_cst) != 0 ? &queue : nullptr; });
        queue.thread.release();
        const os::Locked locked(lock);
        // order: serial-state pairs with serial-push. Else a callback stays where no thread is.
        queue.state.store(last, seq_cst);
    }
    find_runner(queue);
    progress().ring();
}

} // namespace twophase::runtime
