// For TWOPHASE_CHECK: the objects that are queued now, to catch one that is queued twice.
#pragma once

#include "log/line.hpp"

namespace twophase::runtime {

// False if it is queued already. Without memory to note it, true.
bool note_queued(const void *object);
void forget_queued(const void *object);
inline Line describe_queued_twice(const void *object) {
    return Line() << "the object at " << object << " is queued twice: its first turn has not come";
}

// Frees the table if it is empty.
void trim_queued_objects();
void reset_queued_objects_after_fork();

} // namespace twophase::runtime
