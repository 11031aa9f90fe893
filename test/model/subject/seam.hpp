// Stands in for src/os/machine.hpp. Atomics stay as they are, since the compiler redirects them.
#pragma once

#include "machine.hpp"

namespace twophase::runtime {

template <class T>
using Atomic = std::atomic<T>;

[[gnu::always_inline]] inline void full_fence() {
    model::fence();
}

inline void compiler_fence() {
    std::atomic_signal_fence(std::memory_order_seq_cst);
}

inline void cpu_relax() {
    model::relax();
}

// Every atomic operation is one already.
inline void race_point() {}

// So that three readers make a tree of two levels, and three entries fill more than a block.
inline constexpr unsigned fan_out = 2;
inline constexpr unsigned block_entries = 2;
inline constexpr unsigned lock_spins = 1;

} // namespace twophase::runtime
