// The counter: one 64-bit word for each reader, and one that each domain publishes.
//
//     63 ........ 18 |   17   |    16    |      15      | 14 ... 0
//       generation   | strict | enrolled | out of range |  depth
//
// A reader takes its slow path whenever the two words differ above the depth. The published word
// has depth 1 and is always enrolled, so a new thread's zero word differs. Only the published word
// is ever strict, so that bit makes every word differ; if no other does, a fence is all that is
// needed.
#pragma once

#include "os/atomic.hpp"

namespace twophase::runtime {

// Counts grace periods.
using Generation = uint64_t;

// Close to wrap-around, so that every long run crosses it.
inline constexpr Generation first_generation = Generation{0} - 200;

constexpr bool before(Generation early, Generation late) {
    return static_cast<int64_t>(early - late) < 0;
}

using Word = Atomic<uint64_t>;

// The part of a generation that fits in a word.
using Tag = uint64_t;

namespace word {

inline constexpr uint64_t depth_mask = 0x7fff;
inline constexpr uint64_t out_of_range = uint64_t{1} << 15;
inline constexpr uint64_t enrolled = uint64_t{1} << 16;
inline constexpr uint64_t strict = uint64_t{1} << 17;
inline constexpr unsigned tag_shift = 18;

constexpr uint64_t depth(uint64_t word) {
    return word & depth_mask;
}

constexpr Tag tag(uint64_t word) {
    return word >> tag_shift;
}

constexpr uint64_t publishing(Generation generation) {
    return generation << tag_shift | enrolled | 1;
}

constexpr bool differ(uint64_t own, uint64_t published) {
    return (own ^ published) > depth_mask;
}

} // namespace word

constexpr Tag tag_of(Generation generation) {
    return word::tag(word::publishing(generation));
}

} // namespace twophase::runtime
