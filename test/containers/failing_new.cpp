// The library allocates with nothrow new. These fail on demand, and otherwise use the ordinary new,
// so that they pair with the ordinary delete under any sanitizer.
#include "support.hpp"

#include <new>

namespace {

bool refuses(std::size_t bytes) {
    const bool refused = bytes >= test::allocation_limit::least_refused;
    test::allocation_limit::refusals += refused;
    return refused;
}

} // namespace

[[gnu::noinline]] void *operator new(std::size_t bytes, const std::nothrow_t &) noexcept {
    return refuses(bytes) ? nullptr : operator new(bytes);
}

[[gnu::noinline]] void *operator new[](std::size_t bytes, const std::nothrow_t &) noexcept {
    return refuses(bytes) ? nullptr : operator new[](bytes);
}

[[gnu::noinline]] void *operator new(std::size_t bytes, std::align_val_t alignment,
                                     const std::nothrow_t &) noexcept {
    return refuses(bytes) ? nullptr : operator new(bytes, alignment);
}
