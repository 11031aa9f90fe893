// A domain: its grace periods and its lanes. A destroyed domain keeps its records and its place in
// the count of generations, and the next one created takes them over.
#pragma once

#include "grace/grace.hpp"
#include "log/line.hpp"
#include "reclaim/lane.hpp"

namespace twophase::runtime {

struct Domain : os::Slot {
    Grace grace;
    os::SlotPool<Lane> lanes;
    // Has no owner. It carries polls, and the calls of threads that could get no lane.
    Lane shared_lane;

    // 0 for the default domain.
    Atomic<uint32_t> index{0};
    Atomic<bool> is_open{false};
    // Threads in a wait or a barrier, callbacks aside. The default domain does not count them.
    Atomic<uint32_t> waiters{0};

    struct Totals {
        Grace::Counts periods;
        uint64_t queued, completed, batches;
    };
    // Since the domain was opened.
    Totals totals();
    void open();
    void reset_after_fork(os::ThreadId survivor, os::ThreadId renamed, uint32_t unrecorded);

    template <class Visit>
    void for_each_lane(Visit visit) {
        visit(shared_lane);
        lanes.for_each(visit);
    }

private:
    Totals lifetime_totals();

    Totals at_opening_{};
    bool was_opened_ = false;
};

extern constinit Domain default_domain;
extern constinit os::SlotPool<Domain> created_domains;

inline bool is_default(const Domain &domain) {
    return &domain == &default_domain;
}

// Null when out of memory.
Domain *create_domain();
void close_domain(Domain &domain);

// The domains that have constant handles, from 1 up. Each is created at its first use.
inline constexpr uintptr_t reserved_domain_count = 2;
namespace detail {
inline constinit Atomic<Domain *> reserved_domains[reserved_domain_count] = {};
}
// Null before that.
inline Domain *find_reserved_domain(uintptr_t number) {
    // order: reserved-use pairs with reserved-made. Else a half-opened domain is used.
    return detail::reserved_domains[number - 1].load(acquire);
}
// Safe in a signal handler. Aborts when out of memory.
Domain &create_reserved_domain(uintptr_t number);

template <class Visit>
void for_each_open_domain(Visit visit) {
    visit(default_domain);
    created_domains.for_each([&](Domain &domain) {
        // order: domain-use pairs with domain-open. Else a half-opened domain is used.
        if (domain.is_open.load(acquire))
            visit(domain);
    });
}

// Writes "the default domain" or "domain 3".
struct DomainName {
    uint32_t index;
};
Line &operator<<(Line &line, DomainName name);

} // namespace twophase::runtime
