// The runtime's two sources of memory. None of these changes errno.
#pragma once

#include <cstddef>

namespace twophase::runtime::os {

// Zeroed pages that are never returned, or null. Safe in a signal handler.
void *map_pages(size_t bytes);

// Heap memory, or null. On jemalloc it comes from an arena of the quad.
void *allocate_block(size_t bytes, unsigned quad);
void free_block(void *block, size_t bytes);

// Learns which allocator the process runs on. Until then, the two below answer 0 and false.
void identify_allocator();
// The size of an object from malloc, or 0 if the allocator cannot tell.
size_t malloced_size(void *object);
bool runs_on_jemalloc();

} // namespace twophase::runtime::os
