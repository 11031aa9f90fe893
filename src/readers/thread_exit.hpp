// Letting go of threads that exit, die unseen, or do not survive a fork.
#pragma once

namespace twophase::runtime {

// The destructor of the exit key.
void on_thread_exit(void *);

// Cleans up after every thread that died without its hook having done so.
void reap_dead_threads();

// In a forked child: resets every domain, and releases all threads but this one.
void reset_threads_after_fork();

} // namespace twophase::runtime
