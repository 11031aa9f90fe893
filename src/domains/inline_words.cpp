#include "domains/inline_words.hpp"

#include "log/log.hpp"

using namespace twophase::runtime;

// Inline readers name it only in assembly, which link-time optimisation does not see.
[[gnu::tls_model("initial-exec"), gnu::used]] __thread uint64_t twophase_internal_word = 0;

// As a reader it has no handle, and as a slot it is not vacant.
static constinit InlineReader nothing_cached;
// The stated alignment stops the compiler from raising it, which would waste static TLS.
[[gnu::tls_model("initial-exec"), gnu::used,
  gnu::aligned(8)]] __thread const void *twophase_internal_cache[6] = {
    &nothing_cached, &nothing_cached, &nothing_cached,
    &nothing_cached, &nothing_cached, &nothing_cached};

// The later elements keep other data off its cache line, and off the one fetched with it.
alignas(2 * cache_line) uint64_t twophase_internal_generation[16] = {
    word::publishing(first_generation)};

// Without the same alignment, AddressSanitizer would poison the bytes after this name.
alignas(2 * cache_line) [[gnu::alias("twophase_internal_generation"),
                          gnu::visibility("hidden")]] extern uint64_t original_generation[16];

namespace twophase::runtime {

Word *original_published_word() {
    auto *original = reinterpret_cast<Word *>(original_generation);
    asm("" : "+r"(original)); // or the compiler takes the two names for one address
    return original != &inline_published_word() ? original : nullptr;
}

void clear_cache() {
    for (size_t index = 0; index < std::size(twophase_internal_cache); ++index)
        set_cached(index, &nothing_cached);
}

void claim_inline_words() {
    const auto self = reinterpret_cast<uintptr_t>(original_generation);
    const uint64_t earlier =
        reinterpret_cast<Word &>(twophase_internal_generation[1]).exchange(self, relaxed);
    if (earlier != 0 && earlier != self)
        misuse("start-up", "two copies of libtwophase are loaded, and the loader has mixed their "
                           "symbols; link every part to libtwophase.so, and none to the archive");
}

} // namespace twophase::runtime
