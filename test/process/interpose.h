/* Stands between the whole process and glibc's allocator, mmap, pthread_create and futex calls,
 * so that a scenario can make them fail. */
#pragma once

#include "scenario.h"

enum resource { heap = 1, mappings = 2, new_threads = 4 };

/* The requests for these resources are numbered from 0, and those from `first` up to `end` fail. */
void fail_requests(int resources, long first, long end);
void fail_all(int resources);
void fail_none(void);
/* Since the last fail_requests or fail_all. */
extern atomic_long failures;

/* Makes the heap refuse to grow by more than this. */
void limit_heap(long bytes);

/* Two of every three futex waits and locks return at once, in the ways that the kernel allows. */
extern atomic_bool has_restless_futexes;

/* Calls malloc, which raises the signal. The scenario fails if the handler allocates. */
void raise_inside_malloc(int signal);
