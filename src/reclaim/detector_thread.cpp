#include "reclaim/detector_thread.hpp"

#include "domains/startup.hpp"
#include "os/helper.hpp"
#include "readers/thread_exit.hpp"
#include "reclaim/detector.hpp"
#include "reclaim/inbox.hpp"
#include "reclaim/workers.hpp"

namespace twophase::runtime {
namespace {

enum class State : uint8_t { absent, running, stopped };

constinit os::Mutex changing_state;
constinit Atomic<State> state{State::absent};
constinit pthread_t thread{};
constinit Nanoseconds next_attempt = 0;
constinit Atomic<bool> exits_when_idle{false};
constinit Detector detector;

bool try_exit() {
    if (are_workers_busy())
        return false;
    stop_workers();
    allow_workers();
    const os::Locked lock(changing_state);
    if (state.load(relaxed) != State::running)
        return false;
    // order: detector-exit pairs with detector-find. Else new work finds no detector, or a new
    // worker is never stopped.
    state.store(State::absent, seq_cst);
    if (!inbox.begin_rest(Inbox::Rest::asleep) || worker_count() != 0) {
        state.store(State::running, relaxed);
        return false;
    }
    pthread_detach(thread);
    return true;
}

void *detect(void *) {
    begin_helper("twophase-detect", {});
    [[maybe_unused]] const void *volatile reachable = os::tls_list_block();
    for (;;) {
        // First, so that the poke which comes with a stop is either seen here or ends the rest.
        const bool has_lanes = detector.collect(), may_exit = exits_when_idle.load(relaxed);
        if (state.load(relaxed) == State::stopped || (!has_lanes && may_exit && try_exit()))
            return nullptr;
        detector.start_grace_periods();
        detector.wait_for_readers();
        detector.finish_batches();
        log_deferred_warnings();
        reap_if_due();
        detector.rest(may_exit);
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
        if (std::exchange(next_attempt, error == 0 ? 0 : now + 5 * millisecond) != 0 || error == 0)
            return error == 0;
    }
    log(LogLevel::warn, Line() << "the detector thread could not start (errno " << error
                               << "); until it can, callbacks run only in twophase_barrier");
    return false;
}

void alert_detector(Lane &lane, bool is_pressing) {
    inbox.post(lane);
    if (is_pressing && inbox.wants_pokes())
        inbox.poke();
    ensure_detector(Attempt::unless_just_failed);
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

void stop_helpers() {
    changing_state.lock();
    const bool was_running = state.exchange(State::stopped, relaxed) == State::running;
    changing_state.unlock();
    if (was_running) {
        inbox.poke();
        os::join_helper(thread);
    }
    stop_workers();
    detector.drop_lanes();
}

void allow_helpers() {
    allow_workers();
    const os::Locked lock(changing_state);
    state.store(State::absent, relaxed);
}

void reset_detector_after_fork() {
    changing_state.reset_after_fork();
    state.store(State::absent, relaxed);
    next_attempt = 0;
    exits_when_idle.store(false, relaxed);
    detector = {};
    new (&inbox) Inbox;
}

} // namespace twophase::runtime
