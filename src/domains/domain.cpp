#include "domains/domain.hpp"

#include "os/barrier.hpp"
#include "settings/settings.hpp"

namespace twophase::runtime {

constinit Domain default_domain;
constinit os::SlotPool<Domain> created_domains;

void Domain::open() {
    index.store(is_default(*this) ? 0 : ordinal + 1, relaxed);
    shared_lane.join(grace, index.load(relaxed));
    // The checks of TWOPHASE_CHECK are in the slow path. A reused domain keeps its mode, because
    // the detector may still be starting a grace period for a poll.
    if (!was_opened_ && (!os::has_heavy_barrier() || settings().check))
        grace.start_strict();
    was_opened_ = true;
    at_opening_ = lifetime_totals();
    // order: domain-open pairs with domain-use. Else a half-opened domain is used.
    is_open.store(true, release);
}

Domain::Totals Domain::lifetime_totals() {
    Totals sum{grace.counts(), 0, 0, 0};
    for_each_lane([&](Lane &lane) {
        for (const Work kind : kinds_of_work)
            sum.completed += lane.queue(kind).done();
        sum.queued += lane.queued();
        sum.batches += lane.batches();
    });
    return sum;
}

Domain::Totals Domain::totals() {
    const Totals now = lifetime_totals(), &then = at_opening_;
    return {{now.periods.ended - then.periods.ended, now.periods.forced - then.periods.forced,
             now.periods.stalls - then.periods.stalls},
            now.queued - then.queued,
            now.completed - then.completed,
            now.batches - then.batches};
}

void Domain::reset_after_fork(os::ThreadId survivor, os::ThreadId renamed, uint32_t unrecorded) {
    grace.reset_after_fork(survivor, renamed, unrecorded);
    for_each_lane([](Lane &lane) { lane.reset_after_fork(); });
    waiters.store(0, relaxed);
    at_opening_ = {at_opening_.periods, 0, 0, 0};
}

Domain *create_domain() {
    Domain *domain = created_domains.claim();
    if (domain != nullptr) {
        domain->open();
        log(LogLevel::debug, Line() << "created " << DomainName{domain->index.load(relaxed)});
    }
    return domain;
}

Domain &create_reserved_domain(uintptr_t number) {
    Domain *made = created_domains.claim();
    if (made == nullptr)
        misuse("start-up", "there is no memory for the domain of a liburcu flavour");
    made->open();
    Domain *first = nullptr;
    // order: reserved-made pairs with reserved-use, reserved-made. Else a half-opened domain is
    // used.
    if (detail::reserved_domains[number - 1].compare_exchange_strong(first, made, acq_rel, acquire))
        return *made;
    made->is_open.store(false, relaxed);
    created_domains.give_back(*made);
    return *first;
}

void close_domain(Domain &domain) {
    log(LogLevel::debug, Line() << "destroyed " << DomainName{domain.index.load(relaxed)});
    domain.is_open.store(false, relaxed);
    created_domains.give_back(domain);
}

Line &operator<<(Line &line, DomainName name) {
    return name.index == 0 ? line << "the default domain" : line << "domain " << name.index;
}

} // namespace twophase::runtime
