// The seam of the stress build: a binary tree, tiny blocks, and a chance of a delay or a signal
// before every atomic access. The torture program supplies the chance.
#pragma once

#define Atomic MachineAtomic
#include "os/machine.hpp"
#undef Atomic

extern "C" void torture_race_point(bool is_marked);

namespace twophase::runtime {

inline constexpr unsigned fan_out = 2;
inline constexpr unsigned block_entries = 4;
inline constexpr unsigned lock_spins = 1;

inline void race_point() {
    torture_race_point(true);
}

#define TORTURE_DELAYED(operation, qualifier)                                                      \
    template <class... Arguments>                                                                  \
    [[gnu::always_inline]] auto operation(Arguments &&...arguments) qualifier {                    \
        torture_race_point(false);                                                                 \
        return MachineAtomic<T>::operation(arguments...);                                          \
    }

template <class T>
struct Atomic : MachineAtomic<T> {
    using std::atomic<T>::atomic;

    TORTURE_DELAYED(load, const)
    TORTURE_DELAYED(store, )
    TORTURE_DELAYED(exchange, )
    TORTURE_DELAYED(compare_exchange_weak, )
    TORTURE_DELAYED(compare_exchange_strong, )
    TORTURE_DELAYED(fetch_add, )
    TORTURE_DELAYED(fetch_sub, )
    TORTURE_DELAYED(fetch_and, )
    TORTURE_DELAYED(fetch_or, )
};

} // namespace twophase::runtime
