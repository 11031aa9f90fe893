#include "interpose.h"

#include <dlfcn.h>
#include <limits.h>
#include <linux/futex.h>
#include <malloc.h>
#include <signal.h>
#include <stdarg.h>
#include <sys/mman.h>
#include <sys/syscall.h>

void *__libc_malloc(size_t size);
void *__libc_calloc(size_t count, size_t size);
void *__libc_realloc(void *block, size_t size);
void __libc_free(void *block);

static atomic_int failing;
static atomic_long requests, first_failure, end_of_failures;
static atomic_long heap_in_use, heap_limit = LONG_MAX;
static _Thread_local volatile int signal_to_raise;
static _Thread_local volatile bool is_inside_malloc;
atomic_long failures;
atomic_bool has_restless_futexes;

void fail_requests(int resources, long first, long end) {
    failing = 0;
    requests = failures = 0;
    first_failure = first;
    end_of_failures = end;
    failing = resources;
}

void fail_all(int resources) {
    fail_requests(resources, 0, LONG_MAX);
}

void fail_none(void) {
    failing = 0;
    heap_limit = LONG_MAX;
}

void limit_heap(long bytes) {
    heap_limit = heap_in_use + bytes;
}

static bool must_fail(enum resource resource) {
    const long number = (failing & resource) != 0 ? requests++ : -1;
    if (number < first_failure || number >= end_of_failures)
        return false;
    ++failures;
    errno = ENOMEM;
    return true;
}

static bool may_allocate(size_t size) {
    CHECK(!is_inside_malloc);
    if (signal_to_raise != 0) {
        is_inside_malloc = true;
        raise(signal_to_raise);
        is_inside_malloc = false;
        signal_to_raise = 0;
    }
    errno = (long)size > heap_limit - heap_in_use ? ENOMEM : errno;
    return (long)size <= heap_limit - heap_in_use && !must_fail(heap);
}

static void *counted(void *block) {
    heap_in_use += (long)malloc_usable_size(block);
    return block;
}

void *malloc(size_t size) {
    return may_allocate(size) ? counted(__libc_malloc(size)) : NULL;
}

void *calloc(size_t count, size_t size) {
    return may_allocate(count * size) ? counted(__libc_calloc(count, size)) : NULL;
}

void *realloc(void *block, size_t size) {
    if (!may_allocate(size))
        return NULL;
    heap_in_use -= (long)malloc_usable_size(block);
    return counted(__libc_realloc(block, size));
}

void free(void *block) {
    CHECK(!is_inside_malloc);
    heap_in_use -= (long)malloc_usable_size(block);
    __libc_free(block);
}

void raise_inside_malloc(int signal) {
    void *(*volatile allocate)(size_t) = malloc;
    signal_to_raise = signal;
    free(allocate(1));
    CHECK(signal_to_raise == 0);
}

static long (*real_syscall)(long, ...);
static __typeof__(pthread_create) *real_pthread_create;

static void find_real_functions(void) {
    real_syscall = dlsym(RTLD_NEXT, "syscall");
    real_pthread_create = dlsym(RTLD_NEXT, "pthread_create");
}

/* Earlier than any library's constructor. */
__attribute__((used, section(".preinit_array"))) static void (*find)(void) = find_real_functions;

void *mmap(void *address, size_t length, int protection, int flags, int fd, off_t offset) {
    return must_fail(mappings)
               ? MAP_FAILED
               : (void *)real_syscall(SYS_mmap, address, length, protection, flags, fd, offset);
}

int pthread_create(pthread_t *thread, const pthread_attr_t *attributes, void *(*run)(void *),
                   void *argument) {
    return must_fail(new_threads) ? EAGAIN : real_pthread_create(thread, attributes, run, argument);
}

long syscall(long call, ...) {
    static atomic_uint waits;
    long with[6];
    va_list values;
    va_start(values, call);
    for (size_t index = 0; index < LENGTH(with); ++index)
        with[index] = va_arg(values, long);
    va_end(values);
    const long operation = with[1] & FUTEX_CMD_MASK;
    const bool is_wait = operation == FUTEX_WAIT || operation == FUTEX_WAIT_BITSET;
    if (has_restless_futexes && call == SYS_futex && (is_wait || operation == FUTEX_LOCK_PI)) {
        const unsigned turn = waits++ % 3;
        if (turn != 2) {
            ++failures;
            /* Only a wait can succeed with no cause: from a lock, success means ownership. */
            if (is_wait && turn == 0)
                return 0;
            errno = is_wait ? EINTR : EAGAIN;
            return -1;
        }
    }
    return real_syscall(call, with[0], with[1], with[2], with[3], with[4], with[5]);
}
