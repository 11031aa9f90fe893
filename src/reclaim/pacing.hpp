// Keeps background work from disturbing the rest of the process.
#pragma once

#include "os/atomic.hpp"
#include "os/clock.hpp"

#include <algorithm>
#include <utility>

namespace twophase::runtime {

// How long the detector keeps a lane after its last work, and so how long a destroy waits for it.
inline constexpr Nanoseconds linger = 20 * millisecond;

// A heavy barrier interrupts every running thread. This token bucket allows 250 a second, and 16
// at once after a quiet spell.
class BarrierBudget {
public:
    // Fails unless `spare` tokens would be left.
    bool try_take(Nanoseconds now, unsigned spare = 0) {
        Nanoseconds spent = spent_until_.load(relaxed);
        const Nanoseconds next = std::max(spent + burst * gap, now) - (burst - 1) * gap;
        return next + spare * gap <= now &&
               spent_until_.compare_exchange_strong(spent, next, relaxed, relaxed);
    }
    Nanoseconds next_token() const { return spent_until_.load(relaxed) + gap; }

private:
    static constexpr Nanoseconds gap = 4 * millisecond;
    static constexpr unsigned burst = 16;

    Atomic<Nanoseconds> spent_until_{0};
};

inline constinit BarrierBudget barrier_budget;

// Tells a stream of calls, which is better gathered into batches, from lone ones. After many close
// together it tries one window of gathering, and goes on for as long as windows catch several.
class StreamDetector {
public:
    // Gives the end of the window, or 0 if calls are to be served at once.
    Nanoseconds note_pass(Nanoseconds now, uint64_t new_calls) {
        if (window_end_ != 0) {
            count_ += new_calls;
            if (now >= window_end_)
                open_window_if(count_ >= 3, now);
        } else if (new_calls != 0) {
            count_ = now - std::exchange(last_call_, now) < 2 * millisecond ? count_ + 1 : 0;
            if (count_ >= 32)
                open_window_if(true, now);
        }
        return window_end_;
    }

private:
    void open_window_if(bool is_stream, Nanoseconds now) {
        window_end_ = is_stream ? now + 10 * millisecond : 0;
        count_ = 0;
    }

    Nanoseconds window_end_ = 0, last_call_ = 0;
    uint64_t count_ = 0;
};

} // namespace twophase::runtime
