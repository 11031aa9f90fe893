// What the dynamic loader has mapped: the program and its shared objects.
#pragma once

#include <cstdint>
#include <string_view>

namespace twophase::runtime::os {

// The addresses of one module's code and static storage.
struct Module {
    uintptr_t begin = 0, end = 0;

    bool contains(const void *address) const {
        return reinterpret_cast<uintptr_t>(address) - begin < end - begin;
    }
};

// Empty for an address on a stack or in the heap.
Module module_at(const void *address);

// Whether this thread's stack shows a call of exit. Takes microseconds.
bool is_called_by_exit();

// Visits the contents of each ELF note whose owner is `name`, in this namespace of the loader and
// in the program's. `file` is empty for the program. Only for constructors, which the loader runs
// one at a time.
void for_each_note(std::string_view name, void (*visit)(const void *contents, const char *file));

} // namespace twophase::runtime::os
