// Decides when a destroyed C++ container's values go.
//
// Ordinarily that is later, on a worker. But at exit and in dlclose the globals and the code that
// the values use are about to go too, so there a static container's destructor waits, as a standard
// container's would, and any other container is waited for before the next static object goes.
// If it cannot finish in time, the values are leaked and never touched again.
#pragma once

#include "containers/value_owner.hpp"

namespace twophase::runtime {

// Null when out of memory.
ValueOwner *create_owner() noexcept;
void close_owner(ValueOwner &owner, const void *container, OwnedValue &last, size_t bytes) noexcept;

// Around the static destructors of the module that has `code`.
void begin_unload(const void *code) noexcept;
void end_unload(const void *code) noexcept;

// At load.
void watch_for_exit() noexcept;

} // namespace twophase::runtime
