#include "domains/inline_words.hpp"

using namespace twophase::runtime;

[[gnu::tls_model("initial-exec")]] __thread uint64_t twophase_internal_word = 0;

// The unused elements keep other data off its cache line, and off the one fetched with it.
alignas(2 * cache_line) uint64_t twophase_internal_generation[16] = {
    word::publishing(first_generation)};
