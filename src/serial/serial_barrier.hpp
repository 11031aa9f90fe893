// rcu_barrier and rcu_defer_barrier. A barrier notes how far each queue has been filled, and waits
// until that much has run. It does not wait for later callbacks, which may need its caller's locks.
#pragma once

#include "serial/serial_set.hpp"

namespace twophase::runtime {

// For the defer queue, or for all the others.
void serial_barrier(SerialSet &set, bool for_defers);

// With the set's lock: what `from` had yet to run now begins at `position` in `to`.
void redirect_barriers(const SerialQueue &from, SerialQueue &to, uint64_t position);

} // namespace twophase::runtime
