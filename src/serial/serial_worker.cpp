#include "serial/serial_worker.hpp"

#include "domains/startup.hpp"
#include "os/probes.hpp"
#include "reclaim/pacing.hpp"
#include "reclaim/queued_objects.hpp"
#include "serial/serial_append.hpp"
#include "waits/hold_wait.hpp"
#include "waits/waiter.hpp"

namespace twophase::runtime {
namespace {

// It drives its own grace periods. The detector would be one more thread, which a program that has
// started its liburcu workers and then forbidden new threads could not have.
class SerialWorker {
public:
    explicit SerialWorker(SerialQueue &queue)
        : queue_(queue), set_(queue.set), domain_(set_.domain()) {}

    void run() {
        os::name_this_thread("twophase-urcu");
        if (!bind_to_chosen_cpu() && settings().cpus.any())
            os::bind_this_thread(settings().cpus);
        set_.begin_thread(queue_);
        announce(os::this_thread_id());
        ensure_started_for_updaters();
        while (await_work()) {
            gather();
            last_batch_ = queue_.close_batch();
            if (last_batch_ != 0 && await_grace_period() && await_end_of_pause())
                run_batch();
        }
        announce(0);
    }

private:
    // liburcu's own pause, and so the longest that its users expect.
    static constexpr Nanoseconds longest_pause = 10 * millisecond;

    void announce(os::ThreadId id) {
        // order: serial-id-write pairs with serial-id-read. Else a waiter misses its writes.
        queue_.thread_id.store(id, seq_cst);
        set_.progress().ring();
    }

    bool is_stopping() const {
        // order: serial-state pairs with serial-push. Else the thread sleeps through its stop.
        return queue_.state.load(seq_cst) == SerialQueue::State::stopping;
    }

    // A CPU that is absent or forbidden leaves the thread where it is.
    bool bind_to_chosen_cpu() {
        const auto cpu = static_cast<unsigned>(queue_.cpu.load(relaxed));
        next_binding_ = os::now() + second;
        return cpu < os::most_cpus && os::bind_this_thread(os::CpuSet().set(cpu));
    }

    // False once it is stopping.
    bool await_work() {
        const auto may_go_on = [&] {
            // order: serial-pause pairs with serial-pause. Else it sleeps through the pause's end.
            return is_stopping() || (!set_.is_paused.load(seq_cst) && queue_.has_work());
        };
        const bool polls = queue_.is_real_time.load(relaxed);
        os::Doorbell &bell = polls ? queue_.urgent_bell : queue_.work_bell;
        for (Nanoseconds nap = millisecond / 2; !may_go_on();) {
            const uint32_t ticket = bell.listen();
            if (!may_go_on())
                bell.sleep(ticket, polls ? os::now() + nap : never);
            nap = std::min(2 * nap, longest_pause);
        }
        return !is_stopping();
    }

    // Small batches that need a heavy barrier keep to the budget that all background work shares.
    void gather() {
        const uint32_t ticket = queue_.urgent_bell.listen();
        // order: serial-barriers pairs with serial-barriers. Else a barrier waits out the pause.
        if (set_.barriers.load(seq_cst) != nullptr || queue_.is_real_time.load(relaxed) ||
            domain_.backlog.is_near_limit() || is_stopping())
            return;
        const Nanoseconds now = os::now();
        const bool is_over_budget =
            was_forced_ && last_batch_ < 4 * block_entries && !barrier_budget.try_take(now, 2);
        queue_.urgent_bell.sleep(ticket, now + (is_over_budget ? longest_pause : millisecond));
        if (is_over_budget)
            barrier_budget.try_take(os::now(), 2);
    }

    // False once it is stopping: whoever frees the queue may be the reader that it waits for.
    bool await_grace_period() {
        const bool may_stop = queue_.role != SerialQueue::Role::by_default;
        const uint64_t forced = domain_.periods.forced_count();
        Waiter waiter(domain_);
        os::annotate_acquire(&set_);
        os::annotate_release(updater_channel(domain_));
        const Generation target = domain_.periods.request();
        while (!waiter.wait_for(target, may_stop ? os::now() + 2 * longest_pause : never))
            if (is_stopping())
                return false;
        was_forced_ = domain_.periods.forced_count() != forced && !domain_.readers.is_strict();
        return true;
    }

    bool await_end_of_pause() {
        for (;;) {
            const uint32_t ticket = queue_.urgent_bell.listen();
            if (queue_.begin_running() != 0)
                return true;
            if (is_stopping())
                return false;
            queue_.urgent_bell.sleep(ticket);
        }
    }

    void run_batch() {
        // As under liburcu, it goes back to a CPU that was offline for a while.
        if (const int cpu = queue_.cpu.load(relaxed);
            cpu >= 0 && os::now() >= next_binding_ && os::current_cpu() != unsigned(cpu))
            bind_to_chosen_cpu();
        TWOPHASE_PROBE(batch, &domain_.readers, last_batch_);
        if (hold_slots.was_used())
            scan_holds();
        const bool is_defer = queue_.role == SerialQueue::Role::defer;
        if (set_.are_callbacks_online() && !is_defer && !go_online(domain_))
            misuse("call_rcu", "there is no memory to bring the worker thread online");
        if (is_defer || settings().check || settings().throttle_call_rcu || hold_slots.was_used() ||
            os::needs_annotations()) {
            while (Head *head = queue_.take_ready())
                run_with_care(*head);
        } else {
            while (Head *head = queue_.take_ready()) {
                queue_.running_function.store(reinterpret_cast<void *>(head->callback), relaxed);
                head->callback(reinterpret_cast<twophase_head *>(head));
                queue_.count_as_done();
            }
        }
        if (is_in_guard(domain_))
            refuse_open_section("one of its callbacks");
        go_offline(domain_);
        queue_.end_running();
        set_.progress().ring();
    }

    void run_with_care(Head &head) {
        Entry entry = call_entry(&head, head.callback);
        bool is_noted = settings().check;
        if (queue_.role == SerialQueue::Role::defer) {
            const auto *call = static_cast<DeferredCall *>(&head);
            entry = {call->argument, call->function, 0};
            is_noted = call->is_noted;
            delete call;
        }
        const auto *function = reinterpret_cast<const void *>(entry.function);
        queue_.running_function.store(function, relaxed);
        // Setting it aside would break the order, and let rcu_barrier return before it has run.
        if (may_be_held(entry.object)) {
            const StepAside offline(domain_);
            wait_for_holds(entry.object);
        }
        if (is_noted)
            forget_queued(entry.object);
        if (queue_.role == SerialQueue::Role::defer)
            entry.function(entry.object);
        else
            reinterpret_cast<Callback>(entry.function)(static_cast<twophase_head *>(entry.object));
        if (settings().check && (is_in_guard(domain_) || is_in_guard(default_domain)))
            refuse_open_section((Line() << "the callback at " << function).view());
        os::annotate_release(&set_.lock);
        queue_.count_as_done();
        if (settings().throttle_call_rcu && queue_.done() % block_entries == 0) {
            queue_.collect();
            set_.progress().ring();
        }
    }

    [[noreturn]] void refuse_open_section(std::string_view culprit) const {
        misuse(
            queue_.function(),
            (Line() << culprit << " returned inside a read section; is an unlock missing?").view());
    }

    SerialQueue &queue_;
    SerialSet &set_;
    Domain &domain_;
    Nanoseconds next_binding_ = 0;
    uint64_t last_batch_ = 0;
    bool was_forced_ = false;
};

} // namespace

void run_serial_queue(void *queue) {
    SerialWorker(*static_cast<SerialQueue *>(queue)).run();
}

} // namespace twophase::runtime
