// A domain: its readers, grace periods and backlog. A destroyed domain keeps its records and its
// place in the count of generations, and the next one created takes them over.
#pragma once

#include "domains/backlog.hpp"
#include "grace/stall_detector.hpp"

namespace twophase::runtime {

struct LaneSet;

struct Totals {
    uint64_t periods, forced_periods, stalls, queued, completed, batches;
};

// The callbacks of a liburcu flavour, for the folders that come before serial/.
class SerialWork {
public:
    virtual void update_backlog() = 0;
    // Logs what waits behind a stalled grace period.
    virtual void report_stall() = 0;
    // "memb", "qsbr" or "bp".
    virtual const char *flavor() const = 0;
};

struct Domain : os::Slot {
    ReaderSet readers;
    GracePeriods periods{readers};
    StallDetector stalls{periods};
    Backlog backlog;

    // 0 for the default domain.
    alignas(cache_line) Atomic<uint32_t> index{0};
    Atomic<bool> is_open{false};
    // Threads in a wait or a barrier, callbacks aside. The default domain does not count them.
    Atomic<uint32_t> waiters{0};
    // Of a created domain.
    LaneSet *lanes = nullptr;
    Totals at_opening{};
    Atomic<SerialWork *> serial{nullptr};
    alignas(cache_line) char padding = 0;
};

#ifndef TWOPHASE_SEAM
static_assert(sizeof(Domain) / cache_line % 2 == 1,
              "or neighbours share a word of the inline cache");
#endif

inline constinit Domain default_domain;
inline constinit os::SlotPool<Domain> created_domains;

inline bool is_default(const Domain &domain) {
    return &domain == &default_domain;
}

// Null unless the liburcu layer has used the domain for more than reading.
inline SerialWork *serial_work_of(const Domain &domain) {
    // order: serial-work-get pairs with serial-work-set. Else a report reads a half-built set.
    return domain.serial.load(acquire);
}

void for_each_open_domain(auto visit) {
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
inline Line &operator<<(Line &line, DomainName name) {
    return name.index == 0 ? line << "the default domain" : line << "domain " << name.index;
}

} // namespace twophase::runtime
