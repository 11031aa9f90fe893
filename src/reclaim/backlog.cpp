#include "reclaim/backlog.hpp"

#include "settings/settings.hpp"

namespace twophase::runtime {

constinit Backlog backlog;

void Backlog::replace(const Load &old_share, const Load &new_share) {
    const auto adjust = [](Atomic<uint64_t> &total, uint64_t from, uint64_t to) {
        if (from != to)
            total.fetch_add(to - from, relaxed);
    };
    adjust(pending_, old_share.pending, new_share.pending);
    adjust(bytes_, old_share.bytes, new_share.bytes);
    adjust(ready_, old_share.ready, new_share.ready);
    const uint64_t pending = pending_.load(relaxed);
    uint64_t peak = peak_pending_.load(relaxed);
    while (pending > peak &&
           !peak_pending_.compare_exchange_weak(peak, pending, relaxed, relaxed)) {
    }
    is_over_limit();
}

bool Backlog::is_over_limit() {
    const bool is_over = pending_.load(relaxed) > settings().max_pending ||
                         bytes_.load(relaxed) > settings().max_pending_bytes;
    if (seems_over_limit() != is_over)
        over_limit_.store(is_over, relaxed);
    return is_over;
}

} // namespace twophase::runtime
