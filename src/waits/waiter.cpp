#include "waits/waiter.hpp"

#include "diagnostics/stall.hpp"
#include "domains/startup.hpp"
#include "readers/thread_exit.hpp"
#include "reclaim/detector_thread.hpp"
#include "reclaim/pacing.hpp"

namespace twophase::runtime {
namespace {

Generation request(Domain &domain) {
    os::annotate_release(updater_channel(domain));
    return domain.periods.request();
}

void ask_detector_for(Domain &domain, Generation generation) {
    if (Lane &lane = lanes_of(domain).shared; lane.want(generation) || !detector_is_running())
        alert_detector(lane, true);
}

} // namespace

Waiter::Waiter(Domain &domain) : domain_(domain), aside_(domain) {
    if (is_counted())
        domain_.waiters.fetch_add(1, relaxed);
}

bool Waiter::is_counted() const {
    return !is_default(domain_) && !in_callback() &&
           (local.state == nullptr || !local.state->is_shutting_down.load(relaxed));
}

Waiter::~Waiter() {
    if (is_known_)
        local.state->awaited.store(outer_wait_, relaxed);
    // A fork in a callback has reset the count.
    if (is_counted() && domain_.waiters.load(relaxed) != 0)
        domain_.waiters.fetch_sub(1, relaxed);
}

void Waiter::make_known(bool awaits_readers) {
    if (enrol_thread() == nullptr)
        return;
    local.state->awaits_readers.store(awaits_readers, relaxed);
    if (is_known_)
        return;
    is_known_ = true;
    outer_wait_ = local.state->awaited.exchange(&domain_, relaxed);
}

bool Waiter::wait_for(Generation target, Nanoseconds deadline) {
    while (!domain_.periods.drive(target, find_reader(domain_), deadline)) {
        make_known(true);
        report_stall_if_due(domain_);
        const Nanoseconds now = os::now();
        if (now >= deadline)
            return false;
        domain_.periods.sleep(target, std::min(deadline, domain_.stalls.next_check(now)));
    }
    os::annotate_acquire(&domain_.readers);
    log_deferred_warnings();
    reap_if_due();
    return true;
}

int synchronize(Domain &domain, Nanoseconds limit) {
    if (is_in_guard(domain))
        return EDEADLK;
    const Nanoseconds deadline = limit == never ? never : later(os::now(), limit);
    ensure_started_for_updaters(limit / 2);
    Waiter waiter(domain);
    return waiter.wait_for(request(domain), deadline) ? 0 : ETIMEDOUT;
}

Generation poll_start(Domain &domain) {
    ensure_started_for_updaters();
    const Generation generation = request(domain);
    ask_detector_for(domain, generation);
    return generation;
}

bool poll_done(Domain &domain, Generation generation) {
    ensure_reset_if_forked();
    GracePeriods &periods = domain.periods;
    if (!periods.has_ended(generation)) {
        // A fork or a shutdown may have come between the start and this poll.
        ask_detector_for(domain, generation);
        // The detector may never get to run behind a thread that polls in real time.
        const Nanoseconds now = os::now();
        periods.start_in_background(generation, now);
        if (!periods.is_unforced() || barrier_budget.try_take(now, 1))
            periods.expedite(idle_reader(domain));
        report_stall_if_due(domain);
        if (!periods.has_ended(generation))
            return false;
    }
    os::annotate_acquire(&domain.readers);
    return true;
}

} // namespace twophase::runtime
