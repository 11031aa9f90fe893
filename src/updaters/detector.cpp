#include "updaters/detector.hpp"

#include "diagnostics/stall.hpp"
#include "domains/startup.hpp"
#include "readers/thread_exit.hpp"
#include "reclaim/inbox.hpp"
#include "reclaim/workers.hpp"
#include "settings/settings.hpp"

#include <utility>

namespace twophase::runtime {
namespace {

constexpr Nanoseconds shortest_pause = 10 * microsecond;
constexpr Nanoseconds longest_pause = millisecond;
// Between attempts to start a thread, or to hand over a job that no worker could take.
constexpr Nanoseconds retry_pause = 5 * millisecond;

// How long helpers that exit when idle wait for more work.
constexpr Nanoseconds linger = 20 * millisecond;

constinit Atomic<bool> exits_when_idle{false};

// The lanes that have work or are watched. They outlast a stopped detector.
constinit Lane *lanes = nullptr;

template <class Visit>
void for_each_lane(Visit visit) {
    for (Lane *lane = lanes; lane != nullptr; lane = lane->notes.next)
        visit(*lane);
}

// One round over the lanes, and the sleep after it.
class Pass {
public:
    void run() {
        for_each_lane([&](Lane &lane) { close_batch(lane); });
        for_each_lane([&](Lane &lane) {
            if (!lane.notes.is_self_driven)
                drive(lane);
            hand_over(lane);
        });
        come_back_by(tend_crews(now_));
        stop_watching_quiet_lanes();
        log_deferred_warnings();
        reap_if_due();
        if (lanes == nullptr && exits_when_idle.load(relaxed))
            come_back_by(now_ + linger);
        sleep();
    }

private:
    void come_back_by(Nanoseconds time) { wake_ = std::min(wake_, time); }

    // All lanes first, so that they share a grace period.
    void close_batch(Lane &lane) {
        Lane::Notes &notes = lane.notes;
        const uint64_t queued = lane.queued(), owner_batches = lane.owner_batches();
        const uint64_t fresh = queued - std::exchange(notes.queued, queued);
        notes.is_quiet = fresh == 0;
        notes.is_self_driven =
            std::exchange(notes.owner_batches, owner_batches) != owner_batches && fresh != 0;
        fresh_ += fresh;
        if (!notes.is_self_driven)
            lane.advance();
    }

    void drive(Lane &lane) {
        Grace &grace = lane.grace();
        const std::optional<Generation> target = lane.awaited();
        if (!target)
            return;
        grace.start_in_background(*target, now_);
        const bool has_ended = grace.hasten(nullptr);
        lane.advance();
        if (!has_ended && lane.awaited() == target) {
            lane.notes.held_up_for = target;
            lane.settle();
            report_stall_if_due(grace, lane.domain_index());
            come_back_by(grace.next_check(now_));
        } else if (lane.awaited()) {
            come_back_by(grace.next_background_start());
        }
    }

    void hand_over(Lane &lane) {
        lane.settle();
        for (const Work kind : kinds_of_work) {
            // An owner that keeps running its own destroys does it cheaper than a worker would.
            const uint64_t runs = lane.owner_runs(kind);
            const bool owner_copes =
                std::exchange(lane.notes.owner_runs[static_cast<size_t>(kind)], runs) != runs &&
                lane.notes.is_self_driven && !backlog.seems_over_limit();
            if (!owner_copes && lane.queue(kind).ready() != 0)
                dispatch(lane, kind);
        }
    }

    void stop_watching_quiet_lanes() {
        bool any_was_unfenced = false;
        for_each_lane([&](Lane &lane) {
            if (lane.notes.is_quiet && lane.is_watched()) {
                any_was_unfenced |= lane.withdraw_attention() == Lane::Attention::unfenced;
                lane.notes.looks_owed = 1;
            }
        });
        const bool is_confirmed = Lane::confirm_withdrawal(any_was_unfenced);
        for (Lane **link = &lanes; *link != nullptr;) {
            Lane &lane = **link;
            // Without the barrier, only time makes an owner's last stores visible.
            if (lane.notes.looks_owed == 1 && !is_confirmed)
                lane.notes.looks_owed = 8;
            else if (lane.notes.looks_owed > 0)
                --lane.notes.looks_owed;
            if (lane.notes.looks_owed > 0 || lane.is_busy())
                come_back_by(now_ + longest_pause);
            // This pass closed no batch of a self-driven lane, and its owner may have stopped.
            else if (lane.is_watched() || lane.notes.is_self_driven ||
                     lane.queued() != lane.notes.queued)
                come_back_by(now_ + pause());
            else if (lane.awaited())
                come_back_by(lane.notes.held_up_for ? never : lane.grace().next_background_start());
            else if (try_delist(*link))
                continue;
            // No worker could take it, or another thread has made it ready just now.
            if (has_undispatched_work(lane))
                come_back_by(now_ + retry_pause);
            link = &lane.notes.next;
        }
    }

    static bool try_delist(Lane *&link) {
        Lane &lane = *link;
        if (!inbox.try_delist(link))
            return false;
        lane.settle();
        return true;
    }

    // Short after a lone call, and longer the more there is to batch.
    Nanoseconds pause() const {
        return std::min(std::min(settings().batch_interval, longest_pause) *
                            std::min<uint64_t>(fresh_ + 1, longest_pause),
                        longest_pause);
    }

    void sleep() const {
        const uint32_t ticket = inbox.bell().listen();
        bool has_news = inbox.was_poked();
        for_each_lane([&](Lane &lane) {
            if (lane.notes.held_up_for)
                has_news |= !lane.grace().watch(inbox.bell(), *lane.notes.held_up_for);
        });
        if (!has_news)
            inbox.bell().sleep(ticket, std::max(wake_, os::now() + shortest_pause));
        for_each_lane([](Lane &lane) {
            if (std::exchange(lane.notes.held_up_for, std::nullopt))
                lane.grace().unwatch();
        });
    }

    const Nanoseconds now_ = os::now();
    Nanoseconds wake_ = never;
    uint64_t fresh_ = 0;
};

enum class State : uint8_t { absent, running, stopped };

constinit os::Mutex changing_state;
constinit Atomic<State> state{State::absent};
constinit pthread_t thread{};
constinit Nanoseconds next_attempt = 0;

bool try_exit() {
    stop_workers();
    allow_workers();
    const os::Locked lock(changing_state);
    if (state.load(relaxed) != State::running)
        return false;
    // order: detector-exit pairs with detector-find. Else new work finds no detector, or a new
    // worker is never stopped.
    state.store(State::absent, seq_cst);
    if (inbox.was_poked() || has_workers()) {
        state.store(State::running, relaxed);
        return false;
    }
    pthread_detach(thread);
    return true;
}

void *detect(void *) {
    settle_in_as_helper("twophase-detect", {});
    [[maybe_unused]] const void *volatile reachable = os::tls_list_block();
    for (;;) {
        // First, so that the poke which comes with a stop is either seen here or ends the sleep.
        inbox.collect(lanes);
        if (state.load(relaxed) == State::stopped ||
            (lanes == nullptr && exits_when_idle.load(relaxed) && try_exit()))
            return nullptr;
        Pass().run();
    }
}

} // namespace

bool detector_is_running() {
    // order: detector-find pairs with detector-exit. Else new work finds no detector.
    return state.load(seq_cst) == State::running;
}

bool ensure_detector(Attempt attempt) {
    if (detector_is_running())
        return true;
    int error = 0;
    {
        const os::Locked lock(changing_state);
        if (state.load(relaxed) != State::absent)
            return detector_is_running();
        const Nanoseconds now = os::now();
        if (now < next_attempt && attempt == Attempt::unless_just_failed)
            return false;
        error = os::start_helper(thread, detect, nullptr);
        if (error == 0)
            state.store(State::running, relaxed);
        if (std::exchange(next_attempt, error == 0 ? 0 : now + retry_pause) != 0 || error == 0)
            return error == 0;
    }
    log(LogLevel::warn, Line() << "the detector thread could not start (errno " << error
                               << "); until it can, callbacks run only in twophase_barrier");
    return false;
}

void alert_detector(Lane &lane) {
    inbox.post(lane);
    // With nobody watching, the next append must come this way again.
    if (!ensure_detector(Attempt::unless_just_failed))
        lane.withdraw_attention();
}

bool ensure_helpers() {
    // The worker first, because it is the detector that stops idle workers.
    const bool has_worker = ensure_worker();
    return ensure_detector(Attempt::always) && has_worker;
}

void let_idle_helpers_exit() {
    exits_when_idle.store(true, relaxed);
    inbox.poke();
}

void stop_detector() {
    changing_state.lock();
    const bool was_running = state.exchange(State::stopped, relaxed) == State::running;
    changing_state.unlock();
    if (was_running) {
        inbox.poke();
        os::join_helper(thread);
    }
}

void allow_detector() {
    const os::Locked lock(changing_state);
    state.store(State::absent, relaxed);
}

void reset_detector_after_fork() {
    changing_state.reset_after_fork();
    state.store(State::absent, relaxed);
    next_attempt = 0;
    exits_when_idle.store(false, relaxed);
    lanes = nullptr;
    new (&inbox) Inbox;
}

} // namespace twophase::runtime
