#include "serial/serial_barrier.hpp"

#include "serial/serial_fork.hpp"
#include "serial/serial_report.hpp"
#include "waits/waiter.hpp"

#include <boost/container/small_vector.hpp>

namespace twophase::runtime {

// All its members are under the set's lock.
class SerialBarrier : os::Scope {
public:
    SerialBarrier(SerialSet &set, const char *caller) : set_(set), caller_(caller) {
        const os::Locked locked(set_.lock);
        // order: serial-barriers pairs with serial-barriers. Else it waits out a worker's pause.
        next_ = set_.barriers.exchange(this, seq_cst);
    }

    ~SerialBarrier() {
        const os::Locked locked(set_.lock);
        if (set_.barriers.load(relaxed) == this)
            set_.barriers.store(next_, relaxed);
        for (SerialBarrier *each = set_.barriers.load(relaxed); each != nullptr; each = each->next_)
            if (each->next_ == this)
                each->next_ = next_;
    }

    void note(SerialQueue &queue) {
        while (!try_note(queue)) {
            // With no memory for one more goal, meeting the others makes room.
            wait();
            await_queues(set_, caller_, [&] { return queue.collect() ? nullptr : &queue; });
        }
    }

    void wait() {
        await_queues(set_, caller_, [&]() -> SerialQueue * {
            SerialQueue *behind = first_behind();
            if (behind == nullptr)
                return nullptr;
            if (set_.is_paused.load(relaxed) && has_fork_lock())
                misuse(caller_, "called after call_rcu_before_fork, which keeps the callbacks "
                                "from running, so it would wait for ever");
            if (!set_.find_runner(*behind))
                misuse(caller_, "cannot start the worker thread");
            return behind;
        });
        os::annotate_acquire(&set_.lock);
    }

    static void redirect(const SerialQueue &from, SerialQueue &to, uint64_t position) {
        for (SerialBarrier *each = to.set.barriers.load(relaxed); each != nullptr;
             each = each->next_)
            for (Goal &goal : each->goals_)
                if (goal.queue == &from && goal.end > from.done())
                    goal = {&to, position + goal.end - from.done()};
        to.wake();
    }

private:
    struct Goal {
        SerialQueue *queue;
        uint64_t end;
    };

    bool try_note(SerialQueue &queue) try {
        const os::Locked locked(set_.lock);
        if (!queue.collect())
            return false;
        if (queue.pending() != 0) {
            goals_.push_back({&queue, queue.queued()});
            queue.wake();
        }
        return true;
    } catch (const std::bad_alloc &) {
        return false;
    }

    SerialQueue *first_behind() {
        const os::Locked locked(set_.lock);
        while (!goals_.empty() && goals_.back().queue->done() >= goals_.back().end)
            goals_.pop_back();
        return goals_.empty() ? nullptr : goals_.back().queue;
    }

    SerialSet &set_;
    const char *caller_;
    SerialBarrier *next_ = nullptr;
    boost::container::small_vector<Goal, 64> goals_;
};

void redirect_barriers(const SerialQueue &from, SerialQueue &to, uint64_t position) {
    SerialBarrier::redirect(from, to, position);
}

void serial_barrier(SerialSet &set, bool for_defers) {
    const os::KeepErrno keep;
    const char *const caller = for_defers ? "rcu_defer_barrier" : "rcu_barrier";
    const auto is_covered = [&](const SerialQueue &queue) {
        return (queue.role == SerialQueue::Role::defer) == for_defers;
    };
    if (const SerialQueue *own = set.own_queue(); own != nullptr && is_covered(*own))
        misuse(caller, "called by a callback, which would wait for itself");
    if (is_in_guard(set.domain())) {
        // liburcu, too, complains and returns.
        const char *const cause = "called inside a read section, so it waits for nothing";
        if (settings().check)
            misuse(caller, cause);
        return log_regardless(LogLevel::error, Line() << caller << ": " << cause);
    }
    Waiter waiter(set.domain());
    waiter.make_known(false);
    SerialBarrier barrier(set, caller);
    set.for_each([&](SerialQueue &queue) {
        if (is_covered(queue))
            barrier.note(queue);
    });
    barrier.wait();
}

} // namespace twophase::runtime
