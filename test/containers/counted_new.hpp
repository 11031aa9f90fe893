// Every operator new of the program, the library's too: how much is in use, and failure on demand.
#pragma once

#include <cstddef>

namespace test {

std::size_t heap_bytes();

// While it lasts, this thread's allocations fail, after the first `allowed`.
class failing_allocations {
public:
    explicit failing_allocations(long allowed);
    failing_allocations(const failing_allocations &) = delete;
    ~failing_allocations();

    static bool any_has_failed();
};

} // namespace test
