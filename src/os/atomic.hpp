// The seam. The runtime reaches atomics only through these names, so that a model checker, a
// stress build or a simulation can supply its own with -DTWOPHASE_SEAM='"header"'.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>

namespace twophase::runtime {

inline constexpr auto relaxed = std::memory_order_relaxed;
inline constexpr auto acquire = std::memory_order_acquire;
inline constexpr auto release = std::memory_order_release;
inline constexpr auto acq_rel = std::memory_order_acq_rel;
inline constexpr auto seq_cst = std::memory_order_seq_cst;

inline constexpr size_t cache_line = 64;

} // namespace twophase::runtime

#ifdef TWOPHASE_SEAM
#include TWOPHASE_SEAM
#else
#include "os/machine.hpp"

namespace twophase::runtime {

// The most children of a tree node, at most 16.
inline constexpr unsigned fan_out = 16;
// Entries in a block of a callback queue, and between two checkpoints of its owner.
inline constexpr unsigned block_entries = 256;

// Turns that a thread spins on a held mutex before it sleeps.
inline constexpr unsigned lock_spins = 64;

// Marks a place where a delay would expose a race.
inline void race_point() {}

} // namespace twophase::runtime
#endif
