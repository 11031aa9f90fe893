// Decides when a grace period has lasted long enough to report, and who is to blame.
#pragma once

#include "grace/periods.hpp"
#include "settings/settings.hpp"

#include <algorithm>

namespace twophase::runtime {

class StallDetector {
public:
    constexpr explicit StallDetector(GracePeriods &periods) : periods_(periods) {}

    bool is_holding_up(const Reader &reader) const {
        const Generation forced = periods_.forced();
        return reader.held_up.load(relaxed) == tag_of(forced) &&
               reader.reported.load(relaxed) != tag_of(forced) && !periods_.has_ended(forced);
    }

    // When a waiter should next look at the readers, and call claim_report.
    Nanoseconds next_check(Nanoseconds now) const {
        const Nanoseconds since = periods_.forced_at();
        const Nanoseconds most = !periods_.may_leave_unseen() ? least_gap
                                 : now < since + millisecond  ? millisecond
                                                              : least_gap / 2;
        return std::clamp(due(since, reported_at_.load(relaxed)), now + millisecond, now + most);
    }

    // For one caller each time a report is due: how long the readers have held out. Otherwise 0.
    Nanoseconds claim_report(Nanoseconds now) {
        const Generation forced = periods_.forced();
        const Nanoseconds since = periods_.forced_at();
        Nanoseconds last = reported_at_.load(relaxed);
        if (now < due(since, last) || periods_.has_ended(forced) ||
            !reported_at_.compare_exchange_strong(last, now, relaxed, relaxed))
            return 0;
        reports_.fetch_add(1, relaxed);
        return now - since;
    }
    uint64_t reports() const { return reports_.load(relaxed); }

private:
    static constexpr Nanoseconds least_gap = 100 * millisecond;

    // Each further report waits as long again as the stall has lasted.
    static Nanoseconds due(Nanoseconds since, Nanoseconds last) {
        return std::max(last + least_gap,
                        last > since ? 2 * last - since : later(since, settings().stall_timeout));
    }

    GracePeriods &periods_;
    Atomic<Nanoseconds> reported_at_{0};
    Atomic<uint64_t> reports_{0};
};

} // namespace twophase::runtime
