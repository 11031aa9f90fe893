// The subject's shared object. Its globals are restored before each execution, and its
// thread-locals are swapped at each switch, because Relacy's threads are fibers of one real thread.
#pragma once

#include "machine.hpp"

#include <array>

namespace model::image {

// Exits with a message if it cannot.
void load(const char *path);
const char *path();
const Subject &subject();

void restore_globals();
bool is_global(const void *address);
// The same in every run, wherever the object was loaded.
uintptr_t offset_of(const void *address);

using ThreadLocals = std::array<char, 256>;
void save(ThreadLocals &into);
void restore(const ThreadLocals &from);
void reset_thread_locals();

} // namespace model::image
