// How much deferred work there is. Lanes bring their shares up to date in steps, so the figures lag
// a little and the fast path shares no counter.
#pragma once

#include "os/atomic.hpp"
#include "settings/settings.hpp"

namespace twophase::runtime {

struct Load {
    uint64_t pending = 0;
    uint64_t bytes = 0;
    uint64_t ready = 0; // of those pending, how many need no more grace period

    void operator+=(const Load &more) {
        *this = {pending + more.pending, bytes + more.bytes, ready + more.ready};
    }
};

class alignas(cache_line) Backlog {
public:
    void replace(Load &share, const Load &fresh) {
        const auto adjust = [](Atomic<uint64_t> &total, uint64_t from, uint64_t to) {
            if (from != to)
                total.fetch_add(to - from, relaxed);
        };
        adjust(pending_, share.pending, fresh.pending);
        adjust(bytes_, share.bytes, fresh.bytes);
        adjust(ready_, share.ready, fresh.ready);
        share = fresh;
        const uint64_t pending = pending_.load(relaxed);
        uint64_t peak = peak_.load(relaxed);
        while (pending > peak && !peak_.compare_exchange_weak(peak, pending, relaxed, relaxed)) {
        }
    }

    Load load() const {
        return {pending_.load(relaxed), bytes_.load(relaxed), ready_.load(relaxed)};
    }
    uint64_t peak_pending() const { return peak_.load(relaxed); }
    bool is_over_limit() const { return exceeds_limit_over(1); }
    bool is_near_limit() const { return exceeds_limit_over(2); }

private:
    bool exceeds_limit_over(uint64_t divisor) const {
        return pending_.load(relaxed) > settings().max_pending / divisor ||
               bytes_.load(relaxed) > settings().max_pending_bytes / divisor;
    }

    Atomic<uint64_t> pending_{0}, bytes_{0}, ready_{0}, peak_{0};
};

// For the statistics. The limits apply to each domain's own.
inline constinit Backlog process_backlog;

} // namespace twophase::runtime
