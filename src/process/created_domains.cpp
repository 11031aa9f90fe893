#include "process/created_domains.hpp"

#include "domains/startup.hpp"
#include "reclaim/workers.hpp"
#include "waits/barrier.hpp"

namespace twophase::runtime {
namespace {

constinit os::SlotPool<LaneSet> lane_sets;

Domain *open_domain() {
    Domain *domain = created_domains.claim();
    if (domain == nullptr)
        return nullptr;
    // A reused domain keeps its mode: the detector may still be starting a grace period for a poll.
    if (domain->lanes == nullptr) {
        if ((domain->lanes = lane_sets.claim()) == nullptr) {
            created_domains.give_back(*domain);
            return nullptr;
        }
        domain->index.store(domain->ordinal + 1, relaxed);
        domain->lanes->shared.join(*domain);
        domain->lanes->released.join(*domain);
        choose_fences(domain->readers);
    }
    domain->at_opening = {};
    domain->at_opening = totals_of(*domain);
    // order: domain-open pairs with domain-use. Else a half-opened domain is used.
    domain->is_open.store(true, release);
    return domain;
}

void close_domain(Domain &domain) {
    domain.is_open.store(false, relaxed);
    domain.readers.for_each(
        [](Reader &reader) { reader.handle.store(Reader::no_handle, relaxed); });
    created_domains.give_back(domain);
}

// The domain's own callbacks may read and wait in it, and that is no reason to refuse.
bool is_in_use(Domain &domain, bool by_workers_too) {
    const auto counts = [&](os::ThreadId thread) { return by_workers_too || !is_worker(thread); };
    bool found = domain.readers.unrecorded() != 0 || domain.waiters.load(relaxed) != 0;
    thread_states.for_each([&](ThreadState &state) {
        found |= state.awaited.load(relaxed) == &domain && counts(state.id.load(relaxed)) &&
                 !state.is_shutting_down.load(relaxed);
    });
    domain.readers.for_each([&](Reader &reader) {
        found |=
            domain.readers.depth_of(reader) != 0 &&
            (reader.kind.load(relaxed) == ReaderKind::lease || counts(reader.thread.load(relaxed)));
    });
    return found;
}

} // namespace

Domain *create_domain() {
    Domain *domain = open_domain();
    if (domain != nullptr)
        log(LogLevel::debug, Line() << "created " << DomainName{domain->index.load(relaxed)});
    return domain;
}

Domain &create_reserved_domain(uintptr_t number) {
    Domain *made = open_domain(), *first = nullptr;
    if (made == nullptr)
        misuse("start-up", "there is no memory for the domain of a liburcu flavour");
    // order: reserved-made pairs with reserved-use, reserved-made. Else a half-opened domain is
    // used.
    if (reserved_domains[number - 1].compare_exchange_strong(first, made, acq_rel, acquire))
        return *made;
    close_domain(*made);
    return *first;
}

int destroy_domain(Domain &domain) {
    ensure_reset_if_forked();
    if (in_callback())
        return EDEADLK;
    for (bool has_work = true; has_work;) {
        release_after_ended_holds();
        has_work = false;
        domain.lanes->for_each([&](Lane &lane) { has_work |= lane.pending() != 0; });
        if (is_in_use(domain, !has_work))
            return EBUSY;
        if (has_work)
            barrier(domain);
    }
    if (domain.lanes->set_aside.load(relaxed) != 0)
        return EBUSY;
    domain.lanes->for_each([](Lane &lane) { lane.trim(); });
    log(LogLevel::debug, Line() << "destroyed " << DomainName{domain.index.load(relaxed)});
    close_domain(domain);
    return 0;
}

Totals totals_of(Domain &domain) {
    const Totals &then = domain.at_opening;
    Totals sum{domain.periods.ended_count() - then.periods,
               domain.periods.forced_count() - then.forced_periods,
               domain.stalls.reports() - then.stalls,
               -then.queued,
               -then.completed,
               -then.batches};
    LaneSet &lanes = lanes_of(domain);
    lanes.for_each([&](Lane &lane) {
        if (&lane == &lanes.released)
            return;
        sum.completed += lane.done();
        sum.queued += lane.queued();
        sum.batches += lane.batches();
    });
    sum.completed -= std::min(sum.completed, lanes.set_aside.load(relaxed));
    return sum;
}

} // namespace twophase::runtime
