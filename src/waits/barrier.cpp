// A barrier notes how far each queue has been filled, drives the grace periods that make that much
// ready, and then sees it run. Each such stretch of a queue is a goal.
//
// A callback inside a goal may destroy a container, which queues its own teardown. That one entry
// becomes a further goal. So a barrier covers nested containers, yet is not kept waiting by a
// callback that queues itself again.
#include "waits/barrier.hpp"

#include "diagnostics/stall.hpp"
#include "domains/startup.hpp"
#include "reclaim/detector_thread.hpp"
#include "reclaim/workers.hpp"
#include "waits/waiter.hpp"

#include <boost/container/small_vector.hpp>
#include <functional>

namespace twophase::runtime {
namespace {

struct Goal {
    Lane *lane;
    Work kind;
    // How many replaced values in a row led to it. Destructors could keep replacing for ever.
    uint8_t replacements;
    uint64_t begin, end;

    Queue &queue() const { return lane->queue(kind); }
    bool is_met() const {
        if (queue().done() < end)
            return false;
        os::annotate_acquire(queue().output_channel());
        return true;
    }
};

constexpr uint8_t most_replacements = 16;

class Barrier;
// Guards the list and the goals of all barriers under way.
constinit os::Mutex barriers_lock;
constinit Barrier *barriers = nullptr;

class Barrier {
public:
    Barrier(Domain &domain, Nanoseconds deadline)
        : domain_(domain), deadline_(deadline), waiter_(domain) {
        const os::LockedVisibly locked(barriers_lock);
        next_ = std::exchange(barriers, this);
    }

    ~Barrier() {
        const os::LockedVisibly locked(barriers_lock);
        for (Barrier **link = &barriers; *link != nullptr; link = &(*link)->next_)
            if (*link == this) {
                *link = next_;
                break;
            }
    }

    bool wait(std::span<const Work> kinds) {
        for (size_t noted = 0;;) {
            noted = note_queues(kinds, noted);
            if (!meet_goals())
                return false;
            if (const os::LockedVisibly locked(barriers_lock);
                noted == 0 && !std::exchange(has_lost_goal_, false))
                return true;
        }
    }

    static void extend_all(Domain &domain, const Queue &running, Goal nested, Teardown kind) {
        const os::LockedVisibly locked(barriers_lock);
        for (Barrier *each = barriers; each != nullptr; each = each->next_)
            if (&each->domain_ == &domain)
                each->extend(running, nested, kind);
    }

private:
    bool add(const Goal &goal) try {
        goals_.push_back(goal);
        return true;
    } catch (...) {
        return false;
    }

    // Starts after the first `skipped` queues. Gives 0, or how many it got through before memory
    // ran out.
    size_t note_queues(std::span<const Work> kinds, size_t skipped) {
        const os::LockedVisibly locked(barriers_lock);
        size_t seen = 0, stopped_at = 0;
        lanes_of(domain_).for_each([&](Lane &lane) {
            for (const Work kind : kinds) {
                const Goal goal{&lane, kind, 0, 0, lane.queue(kind).queued()};
                if (seen >= skipped && stopped_at == 0 && !goal.is_met() && !add(goal))
                    stopped_at = seen;
                ++seen;
            }
        });
        return stopped_at;
    }

    void extend(const Queue &running, Goal nested, Teardown kind) {
        const uint64_t position = running.done();
        const auto parent = std::ranges::find_if(goals_, [&](const Goal &goal) {
            return &goal.queue() == &running && position < goal.end;
        });
        if (parent == goals_.end() || position < parent->begin)
            return;
        nested.replacements = kind == Teardown::part ? parent->replacements + 1 : 0;
        if (nested.replacements > most_replacements)
            return;
        Goal &last = goals_.back();
        if (&last.queue() == &nested.queue() && last.end == nested.begin &&
            last.replacements == nested.replacements)
            last.end = nested.end;
        else if (!add(nested))
            has_lost_goal_ = true;
    }

    bool meet_goals() {
        uint64_t runs_seen = 0;
        Nanoseconds last_run = 0, began = never, patience = settings().stall_timeout;
        for (;;) {
            while (const std::optional<Generation> target = advance_lanes()) {
                if (!waiter_.wait_for(*target, deadline_))
                    return false;
                began = never;
            }
            const uint32_t ticket = lanes_of(domain_).progress.listen();
            if (run_goals())
                return true;
            const Nanoseconds now = os::now();
            if (now >= deadline_)
                return false;
            if (began == never) {
                began = now;
                inbox.poke();
                waiter_.make_known(false);
            }
            const Nanoseconds waited = now - began;
            if (const uint64_t run = done_in_goals(); std::exchange(runs_seen, run) != run) {
                last_run = now;
            } else if (now - std::max(began, last_run) >= 100 * millisecond) {
                grow_full_pools();
                last_run = now;
            }
            if (waited >= patience) {
                report_slow_barrier(domain_, waited);
                patience = std::max(2 * waited, waited + second);
            }
            const Nanoseconds pause = std::clamp(waited, 100 * microsecond, 50 * millisecond);
            lanes_of(domain_).progress.sleep(ticket, std::min(now + pause, deadline_));
        }
    }

    // Gives a generation to wait for, unless all goals are ready.
    std::optional<Generation> advance_lanes() {
        std::optional<Generation> latest;
        for (size_t index = 0; const std::optional<Goal> goal = goal_at(index); ++index)
            while (goal->queue().ready_end() < goal->end) {
                goal->lane->advance();
                const std::optional<Generation> awaited = goal->lane->awaited();
                if (awaited && goal->queue().ready_end() < goal->end) {
                    latest = latest && before(*awaited, *latest) ? latest : awaited;
                    break;
                }
            }
        return latest;
    }

    // Runs here what may run here. True if every goal is met.
    bool run_goals() {
        for (size_t index = 0; const std::optional<Goal> goal = goal_at(index); ++index) {
            const auto may_run_here = [&] {
                const uint64_t done = goal->queue().done();
                return !fork_.is_in_child() && done < goal->end &&
                       (deadline_ == never || os::now() < deadline_) &&
                       done < goal->queue().ready_end() &&
                       (goal->kind != Work::call || !ensure_helpers());
            };
            const BalancedSections balanced(domain_, "twophase_barrier");
            while (may_run_here() &&
                   goal->lane->try_run(
                       goal->kind,
                       std::min<uint64_t>(8 * block_entries, goal->end - goal->queue().done()))) {
            }
        }
        const os::LockedVisibly locked(barriers_lock);
        goals_.erase(std::remove_if(goals_.begin(), goals_.end(), std::mem_fn(&Goal::is_met)),
                     goals_.end());
        return goals_.empty() || fork_.is_in_child();
    }

    uint64_t done_in_goals() const {
        uint64_t sum = 0;
        for (size_t index = 0; const std::optional<Goal> goal = goal_at(index); ++index)
            sum += goal->queue().done();
        return sum;
    }

    std::optional<Goal> goal_at(size_t index) const {
        const os::LockedVisibly locked(barriers_lock);
        if (index >= goals_.size() || fork_.is_in_child())
            return std::nullopt;
        return goals_[index];
    }

    Domain &domain_;
    const Nanoseconds deadline_;
    Waiter waiter_;
    ForkCheck fork_;
    Barrier *next_ = nullptr;
    boost::container::small_vector<Goal, 64> goals_;
    // There was no memory to note a nested teardown, so all queues must be noted again.
    bool has_lost_goal_ = false;
};

} // namespace

bool barrier_until(Domain &domain, std::span<const Work> kinds, Nanoseconds deadline) {
    const os::KeepErrno keep;
    // A callback that runs here may contain a cancellation point.
    const os::DeferCancellation defer;
    ensure_started();
    release_after_ended_holds();
    return Barrier(domain, deadline).wait(kinds);
}

void barrier(Domain &domain) {
    barrier_until(domain, kinds_of_work, never);
}

// The call is queued first, so a barrier that this misses finds it when it notes the queues.
void call_later(Domain &domain, twophase_head *head, Callback callback, size_t bytes, Teardown kind,
                const char *function) {
    defer(domain, Work::call, call_entry(head, callback, bytes), function);
    if (!in_callback())
        return;
    const auto cover = [&](Lane &lane, bool is_shared) {
        const uint64_t end = lane.queue(Work::call).queued();
        if (end != 0)
            Barrier::extend_all(domain, *local.running_queue,
                                {&lane, Work::call, 0, is_shared ? 0 : end - 1, end}, kind);
    };
    if (Lane *own = find_lane(domain))
        cover(*own, false);
    if (local.used_shared_lane)
        cover(lanes_of(domain).shared, true);
}

void reset_barriers_after_fork() {
    barriers_lock.reset_after_fork();
    barriers = nullptr;
}

} // namespace twophase::runtime
