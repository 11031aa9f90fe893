// The frozen words of <twophase/internal/inline.h>, as the runtime sees them.
#pragma once

#include "grace/reader.hpp"

extern "C" {
[[gnu::visibility("default"),
  gnu::tls_model("initial-exec")]] extern __thread uint64_t twophase_internal_word;
[[gnu::visibility("default")]] extern uint64_t twophase_internal_generation[16];
[[gnu::visibility("default"),
  gnu::tls_model("initial-exec")]] extern __thread const void *twophase_internal_cache[6];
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

// A word of this thread's cache.
inline void set_cached(size_t index, const void *record) {
    const_cast<const void *volatile &>(twophase_internal_cache[index]) = record;
}
// Before the thread gives its records back.
void clear_cache();

// A program that reads inline has the word copied into itself, and all symbols are bound to that
// copy, but for those of a plugin loaded with RTLD_DEEPBIND. Gives the original, or null if there
// is no copy.
Word *original_published_word();

// Aborts if another copy of the library uses these same words.
void claim_inline_words();

} // namespace twophase::runtime
