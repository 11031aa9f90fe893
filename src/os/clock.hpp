#pragma once

#include <cstdint>

namespace twophase::runtime {

// A span, or a point on the monotonic clock.
using Nanoseconds = uint64_t;

inline constexpr Nanoseconds microsecond = 1000;
inline constexpr Nanoseconds millisecond = 1000 * microsecond;
inline constexpr Nanoseconds second = 1000 * millisecond;
inline constexpr Nanoseconds never = UINT64_MAX;

constexpr Nanoseconds later(Nanoseconds time, Nanoseconds span) {
    return span > never - time ? never : time + span;
}

namespace os {

Nanoseconds now();

} // namespace os
} // namespace twophase::runtime
