// What a scenario can choose of the system under the library.
#pragma once

#include "settings/settings.hpp"

namespace model {

// Change them before the library's first use.
inline twophase::runtime::Settings &settings() {
    return twophase::runtime::detail::settings_in_force;
}

// From now on the call fails, as under a sandbox.
void lose_membarrier();
// Those that this thread has made.
unsigned membarriers();

// While set, this thread gets no memory.
void set_out_of_memory(bool is_out);

} // namespace model
