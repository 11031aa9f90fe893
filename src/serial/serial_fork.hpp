// liburcu's fork hooks. A child that is forked during a pause inherits the set's callbacks. Any
// other child drops them, as it does those of lanes.
#pragma once

namespace twophase::runtime {

class SerialSet;

// One thread at a time is between the hooks, in all flavours: liburcu-cds counts on that in its
// own. The holder may take the lock again, and still has it in its child.
void lock_forks();
void unlock_forks();
bool has_fork_lock();

// Takes the lock, and waits for the batches that are running. It waits for no reader.
void pause_serial_set(SerialSet &set);
// A child is left with the default queue and the defer queue, which have all the callbacks.
void resume_serial_set(SerialSet &set, bool is_child);

void reset_serial_sets_after_fork();

} // namespace twophase::runtime
