// What the layer keeps for each thread. It is one word, as static TLS is scarce in a late dlopen.
#pragma once

#include <cstdint>

namespace twophase::urcu {

struct ThreadState {
    // For each flavour, the number of the thread's own queue, or 0.
    std::uint16_t queues[3];
    // These two have a bit for each flavour.
    std::uint8_t has_deferred : 3;
    std::uint8_t is_defer_registered : 3;
    bool is_qsbr_registered;
};
static_assert(sizeof(ThreadState) == 8);

[[gnu::tls_model("initial-exec"),
  gnu::visibility("hidden")]] inline constinit thread_local ThreadState mine{};

} // namespace twophase::urcu
