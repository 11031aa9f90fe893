// For TWOPHASE_CHECK: the objects that are queued now, to catch one that is queued twice.
#pragma once

namespace twophase::runtime {

// False if it is queued already. Without memory to note it, true.
bool note_queued(const void *object);
void forget_queued(const void *object);

// Frees the table if it is empty.
void trim_queued_objects();
void reset_queued_objects_after_fork();

} // namespace twophase::runtime
