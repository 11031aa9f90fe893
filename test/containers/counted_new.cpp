#include "counted_new.hpp"

#include <algorithm>
#include <atomic>
#include <climits>
#include <cstdlib>
#include <new>

namespace {

std::atomic<std::size_t> bytes_in_use{0};
thread_local long allocations_left = LONG_MAX;

// Just before each block. malloc_usable_size would differ from run to run.
struct Header {
    void *start;
    std::size_t bytes;
};

void *allocate(std::size_t bytes, std::align_val_t alignment = {}) noexcept {
    const std::size_t offset = std::max(static_cast<std::size_t>(alignment), sizeof(Header));
    void *start = nullptr;
    if (allocations_left-- <= 0 || posix_memalign(&start, offset, offset + bytes) != 0)
        return nullptr;
    void *block = static_cast<char *>(start) + offset;
    static_cast<Header *>(block)[-1] = {start, bytes};
    bytes_in_use.fetch_add(bytes, std::memory_order_relaxed);
    return block;
}

void *or_throw(void *block) {
    return block != nullptr ? block : throw std::bad_alloc();
}

void deallocate(void *block) noexcept {
    if (block == nullptr)
        return;
    const Header &header = static_cast<Header *>(block)[-1];
    bytes_in_use.fetch_sub(header.bytes, std::memory_order_relaxed);
    std::free(header.start);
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
