// Letting go of threads that exit, die unseen, or do not survive a fork.
#pragma once

namespace twophase::runtime {

// For the destructor of the exit key.
void on_thread_exit();

// Cleans up after every thread that died without its hook having done so.
void reap_dead_threads();
// The same, once many threads have had no hook. Updaters call it: those threads cannot, because
// they may be in a signal handler.
void reap_if_due();

// In a forked child: resets every domain, and releases all threads but this one.
void reset_threads_after_fork();

} // namespace twophase::runtime
