// The runtime's two sources of memory. None of these changes errno.
#pragma once

#include "os/atomic.hpp"

#include <cstddef>
#include <malloc.h>

extern "C" [[gnu::weak]] void sdallocx(void *, size_t, int);

namespace twophase::runtime::os {

// Zeroed pages that are never returned, or null. Safe in a signal handler.
void *map_pages(size_t bytes);

// Heap memory, or null. On jemalloc it comes from an arena of the quad.
void *allocate_block(size_t bytes, unsigned quad);
void free_block(void *block, size_t bytes);

namespace detail {
inline constinit Atomic<bool> has_sizes{false}, has_size_words{false}, is_jemalloc{false};
} // namespace detail

// Learns which allocator the process runs on. Until then, those below answer 0 and false.
void identify_allocator();
// The size of an object from malloc, or 0 if the allocator cannot tell.
inline size_t malloced_size(void *object) {
    return detail::has_sizes.load(relaxed) ? malloc_usable_size(object) : 0;
}
inline bool runs_on_jemalloc() {
    return detail::is_jemalloc.load(relaxed);
}
// glibc keeps each object's size in the word before it, which is much quicker than asking.
inline bool has_size_words() {
    return detail::has_size_words.load(relaxed);
}
inline size_t size_word_of(const void *object) {
    constexpr size_t flags = 7;
    return static_cast<const size_t *>(object)[-1] & ~flags;
}

} // namespace twophase::runtime::os
