// Stands behind src/os/atomic.hpp: atomics that tell the cache model of each access, and a spin
// loop that lets the next reader run. There is one real thread, so ordering means nothing.
#pragma once

#include "tree/caches.hpp"

#include <atomic>
#include <utility>

namespace twophase::runtime {

inline constexpr unsigned fan_out = 16;
inline constexpr unsigned lock_spins = 64;

inline void race_point() {}
inline void full_fence() {}
inline void compiler_fence() {}
void cpu_relax();

template <class T>
class Atomic {
public:
    using Order = std::memory_order;

    constexpr Atomic(T value = {}) : value_(value) {}

    T load(Order) const {
        simulation::note_load(this);
        return value_;
    }
    T exchange(T value, Order) {
        simulation::note_store(this);
        return std::exchange(value_, value);
    }
    void store(T value, Order order) { exchange(value, order); }
    T fetch_add(T operand, Order order) { return exchange(value_ + operand, order); }
    T fetch_sub(T operand, Order order) { return exchange(value_ - operand, order); }
    T fetch_or(T operand, Order order) { return exchange(value_ | operand, order); }
    T fetch_and(T operand, Order order) { return exchange(value_ & operand, order); }

    // Failing takes the line as well.
    bool compare_exchange_strong(T &expected, T desired, Order order, Order) {
        const T found = exchange(value_ == expected ? desired : value_, order);
        return found == std::exchange(expected, found);
    }
    bool compare_exchange_weak(T &expected, T desired, Order success, Order failure) {
        return compare_exchange_strong(expected, desired, success, failure);
    }

private:
    T value_;
};

} // namespace twophase::runtime
