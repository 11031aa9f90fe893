// The machine's own atomics and fences: what stands behind the seam in an ordinary build.
#pragma once

#include <atomic>

namespace twophase::runtime {

template <class T>
using Atomic = std::atomic<T>;

inline void full_fence() {
#if defined(__x86_64__)
    // As strong as mfence for ordinary memory, and several times faster.
    asm volatile("lock orl $0, -8(%%rsp)" ::: "memory", "cc");
#elif defined(__aarch64__)
    asm volatile("dmb ish" ::: "memory");
#else
    std::atomic_thread_fence(std::memory_order_seq_cst);
#endif
}

// The cheap half of a fence. os::heavy_barrier on another thread supplies the rest.
inline void compiler_fence() {
    std::atomic_signal_fence(std::memory_order_seq_cst);
}

// One turn of a spin loop.
inline void cpu_relax() {
#if defined(__x86_64__)
    __builtin_ia32_pause();
#elif defined(__aarch64__)
    asm volatile("yield");
#endif
}

} // namespace twophase::runtime
