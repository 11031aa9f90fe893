// A barrier notes how far each lane has been filled, drives the grace periods that make that much
// ready, and then sees it run. It takes the lanes in groups, so that it needs no memory.
#include "updaters/barrier.hpp"

#include "diagnostics/stall.hpp"
#include "domains/startup.hpp"
#include "os/sanitizers.hpp"
#include "os/scopes.hpp"
#include "reclaim/callback_scope.hpp"
#include "reclaim/inbox.hpp"
#include "settings/settings.hpp"
#include "updaters/detector.hpp"
#include "updaters/waits.hpp"

#include <span>

namespace twophase::runtime {
namespace {

struct Goal {
    Lane *lane;
    Work kind;
    uint64_t end;

    Queue &queue() const { return lane->queue(kind); }
};

class Barrier {
public:
    explicit Barrier(Domain &domain) : domain_(domain), waiter_(domain) {}

    void add(Lane &lane, Work kind) {
        const Goal goal{&lane, kind, lane.queue(kind).queued()};
        if (!is_met(goal))
            goals_[count_++] = goal;
        if (count_ == std::size(goals_))
            finish();
    }

    void finish() {
        while (const std::optional<Generation> target = advance_lanes())
            waiter_.wait_for(*target);
        wait_until_run();
        count_ = 0;
    }

private:
    std::span<const Goal> goals() const { return {goals_, count_}; }

    bool is_met(const Goal &goal) const {
        if (goal.queue().done() < goal.end && !fork_.is_in_child())
            return false;
        os::annotate_acquire(goal.queue().output_channel());
        return true;
    }

    // Gives a generation to wait for, unless all goals are ready.
    std::optional<Generation> advance_lanes() {
        std::optional<Generation> latest;
        for (const Goal &goal : goals())
            while (goal.queue().ready_end() < goal.end) {
                goal.lane->advance();
                const std::optional<Generation> awaited = goal.lane->awaited();
                if (awaited && goal.queue().ready_end() < goal.end) {
                    latest = latest && before(*awaited, *latest) ? latest : awaited;
                    break;
                }
            }
        return latest;
    }

    // Runs here what may run here. True if every goal is met.
    bool run_goals() {
        bool all_are_met = true;
        for (const Goal &goal : goals()) {
            while (!is_met(goal) && (goal.kind != Work::call || !ensure_helpers()) &&
                   goal.lane->try_run(goal.kind, 8 * block_entries)) {
            }
            all_are_met &= is_met(goal);
        }
        return all_are_met;
    }

    void wait_until_run() {
        if (run_goals())
            return;
        inbox.poke();
        waiter_.make_known(false);
        const Nanoseconds began = os::now();
        Nanoseconds patience = settings().stall_timeout;
        for (;;) {
            const uint32_t ticket = backlog.progress().listen();
            if (run_goals())
                return;
            const Nanoseconds now = os::now(), waited = now - began;
            if (waited >= patience) {
                report_slow_barrier(domain_, waited);
                patience = std::max(2 * waited, waited + second);
            }
            backlog.progress().sleep(ticket,
                                     now + std::clamp(waited, 100 * microsecond, 50 * millisecond));
        }
    }

    Domain &domain_;
    Waiter waiter_;
    ForkCheck fork_;
    Goal goals_[128];
    size_t count_ = 0;
};

} // namespace

void barrier(Domain &domain) {
    const os::KeepErrno keep;
    // A callback that runs here may contain a cancellation point.
    const os::DeferCancellation defer;
    ensure_started();
    Barrier pending(domain);
    domain.for_each_lane([&](Lane &lane) {
        for (const Work kind : kinds_of_work)
            pending.add(lane, kind);
    });
    pending.finish();
}

} // namespace twophase::runtime
