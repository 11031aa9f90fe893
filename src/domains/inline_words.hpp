// The two frozen words of <twophase/internal/inline.h>, as the runtime sees them.
#pragma once

#include "grace/word.hpp"

extern "C" {
[[gnu::visibility("default"),
  gnu::tls_model("initial-exec")]] extern __thread uint64_t twophase_internal_word;
[[gnu::visibility("default")]] extern uint64_t twophase_internal_generation[16];
}

namespace twophase::runtime {

static_assert(sizeof(Word) == sizeof(uint64_t) && Word::is_always_lock_free);

// This thread's counter in the default domain.
inline Word &inline_counter() {
    return reinterpret_cast<Word &>(twophase_internal_word);
}

inline Word &inline_published_word() {
    return reinterpret_cast<Word &>(twophase_internal_generation[0]);
}

} // namespace twophase::runtime
