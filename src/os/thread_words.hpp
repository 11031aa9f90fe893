// The thread-local values that are smaller than a pointer. Apart, each would be padded to that
// size, and a late dlopen has few bytes of static TLS to spare.
#pragma once

#include <cstdint>

namespace twophase::runtime::os {

struct ThreadWords {
    // Both are 0 until first asked for.
    int32_t known_id;
    uint32_t lock_name;
    // For UserCode.
    uint32_t user_code_level;
    bool must_undo;
    // Between the two fork handlers.
    bool is_forking;
};

[[gnu::tls_model("initial-exec")]] inline constinit thread_local ThreadWords thread_words{};

} // namespace twophase::runtime::os
