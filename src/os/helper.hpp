// The library's own threads. They are scheduled as the main thread was when the library was loaded,
// but never in real time, whichever thread starts them. None of these changes errno.
#pragma once

#include "os/thread.hpp"

#include <pthread.h>

namespace twophase::runtime::os {

// In bytes. With 0 it is the usual size, or a small one if new memory is locked.
inline constinit size_t helper_stack = 0;
bool is_new_memory_locked();
// What glibc takes out of each stack, for TLS.
size_t stack_overhead();
CpuSet cpus_at_load();

// Returns 0 or an errno value. The thread blocks all signals but those of its own faults.
int start_helper(pthread_t &thread, void *(*run)(void *), void *argument);
void join_helper(pthread_t thread);
// For a helper. False if it lacks the privilege to leave the priority that it inherited.
bool reset_priority();
// The start of the heap block in which glibc lists this thread's TLS, or null. glibc itself points
// into the middle, which Valgrind reports as a possible leak for a helper that lives until exit.
const void *tls_list_block();

} // namespace twophase::runtime::os
