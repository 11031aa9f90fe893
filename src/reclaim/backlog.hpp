// How much deferred work the whole process has. Lanes settle their share in steps, so the figures
// lag a little and the fast path shares no counter.
#pragma once

#include "os/doorbell.hpp"

namespace twophase::runtime {

struct Load {
    uint64_t pending = 0;
    uint64_t bytes = 0;
    uint64_t ready = 0; // of those pending, how many need no more grace period
};

class Backlog {
public:
    void replace(const Load &old_share, const Load &new_share);

    // The last answer of is_over_limit, for the fast path.
    bool seems_over_limit() const { return over_limit_.load(relaxed); }
    bool is_over_limit();

    Load load() const {
        return {pending_.load(relaxed), bytes_.load(relaxed), ready_.load(relaxed)};
    }
    uint64_t peak_pending() const { return peak_pending_.load(relaxed); }

    void count_throttled() { throttled_.fetch_add(1, relaxed); }
    uint64_t throttled() const { return throttled_.load(relaxed); }

    // Rings when work has run. Owners that run their own do not always ring, so sleep with a limit.
    os::Doorbell &progress() { return progress_; }

private:
    alignas(cache_line) Atomic<bool> over_limit_{false};
    alignas(cache_line) Atomic<uint64_t> pending_{0};
    Atomic<uint64_t> bytes_{0};
    Atomic<uint64_t> ready_{0};
    Atomic<uint64_t> peak_pending_{0};
    Atomic<uint64_t> throttled_{0};
    os::Doorbell progress_;
};

extern constinit Backlog backlog;

} // namespace twophase::runtime
