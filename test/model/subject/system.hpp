// What a scenario can choose of the system under the library.
#pragma once

#include "settings/settings.hpp"

#include <atomic>

namespace model {

// Change them before the library's first use.
inline twophase::runtime::Settings &settings() {
    return twophase::runtime::detail::settings_in_force;
}

// From now on the call fails, as under a sandbox.
void lose_membarrier();
// Those that this thread has made.
unsigned membarriers();

// A bit for each thread that has run its exit hook.
inline constinit std::atomic<uint64_t> exited_threads{0};

// While set, this thread gets no memory.
void set_out_of_memory(bool is_out);

// Those from nothrow new that have yet to be deleted.
unsigned live_blocks();

} // namespace model
