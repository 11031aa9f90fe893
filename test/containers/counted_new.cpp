#include "counted_new.hpp"

#include <algorithm>
#include <atomic>
#include <climits>
#include <cstdlib>
#include <malloc.h>
#include <new>

namespace {

std::atomic<std::size_t> bytes_in_use{0};
thread_local long allocations_left = LONG_MAX;

void *allocate(std::size_t bytes, std::align_val_t alignment = {}) noexcept {
    void *block = nullptr;
    if (allocations_left-- <= 0 ||
        posix_memalign(&block, std::max(static_cast<std::size_t>(alignment), sizeof block),
                       bytes) != 0)
        return nullptr;
    bytes_in_use.fetch_add(malloc_usable_size(block), std::memory_order_relaxed);
    return block;
}

void *or_throw(void *block) {
    return block != nullptr ? block : throw std::bad_alloc();
}

void deallocate(void *block) noexcept {
    bytes_in_use.fetch_sub(malloc_usable_size(block), std::memory_order_relaxed);
    std::free(block);
}

} // namespace

std::size_t test::heap_bytes() {
    return bytes_in_use;
}

test::failing_allocations::failing_allocations(long allowed) {
    allocations_left = allowed;
}

test::failing_allocations::~failing_allocations() {
    allocations_left = LONG_MAX;
}

bool test::failing_allocations::any_has_failed() {
    return allocations_left < 0;
}

// clang-format off
void *operator new(std::size_t bytes) { return or_throw(allocate(bytes)); }
void *operator new(std::size_t bytes, std::align_val_t to) { return or_throw(allocate(bytes, to)); }
void *operator new(std::size_t bytes, const std::nothrow_t &) noexcept { return allocate(bytes); }
void *operator new(std::size_t bytes, std::align_val_t to, const std::nothrow_t &) noexcept {
    return allocate(bytes, to);
}
void operator delete(void *block) noexcept { deallocate(block); }
void operator delete(void *block, std::size_t) noexcept { deallocate(block); }
void operator delete(void *block, std::align_val_t) noexcept { deallocate(block); }
void operator delete(void *block, std::size_t, std::align_val_t) noexcept { deallocate(block); }
// clang-format on
