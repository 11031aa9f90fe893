// Keeps workers out of the code of a module that dlclose is taking away.
#pragma once

#include "containers/value_owner.hpp"

namespace twophase::runtime {

// While a module is named here, its expired values go to the thread in dlclose. That thread holds
// the loader's lock, which a destructor may need.
os::Module exchange_unloading_module(os::Module module) noexcept;
// For a worker. False if the value is not that module's.
bool hand_to_unloader(OwnedValue &value) noexcept;
OwnedValue *take_handed_value() noexcept;

// For a module that goes while values of its making may still be queued.
void forget_module(os::Module module) noexcept;
// Call the first as a value is queued. The second says whether its code has gone since.
void stamp_with_unloads(OwnedValue &value) noexcept;
bool has_lost_its_code(const OwnedValue &value) noexcept;

void reset_unloads_after_fork() noexcept;

} // namespace twophase::runtime
