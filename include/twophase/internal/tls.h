/* Reaches a 64-bit thread-local word of the library. No name in this file is for direct use.
 *
 * A compiler assumes that a function stays on one thread, and keeps a thread-local's address across
 * calls. A fiber may come back from any call on another thread. So these macros keep only the
 * word's offset, which is the same on every thread, and use the thread pointer afresh each time.
 */
#ifndef TWOPHASE_INTERNAL_TLS_H
#define TWOPHASE_INTERNAL_TLS_H

#include <twophase/internal/portable.h>

#include <stdint.h>

/* NOLINTBEGIN(bugprone-macro-parentheses) */

/* PLACE gives a uintptr_t that LOAD and STORE take. It is good until the next call. `symbol` is an
 * initial-exec variable. STORE keeps the C11 order that it is given, up to release. */
#if defined(__x86_64__) && defined(__LP64__) && !defined(TWOPHASE_SEAM)

#define TWOPHASE_INTERNAL_TLS_PLACE(into, symbol)                                                  \
    __asm__("{movq " #symbol "@gottpoff(%%rip), %0|mov %0, QWORD PTR " #symbol "@gottpoff[rip]}"   \
            : "=r"(into))
#define TWOPHASE_INTERNAL_TLS_LOAD(into, place)                                                    \
    __asm__ __volatile__("{movq %%fs:(%1), %0|mov %0, QWORD PTR fs:[%1]}" : "=r"(into) : "r"(place))
#define TWOPHASE_INTERNAL_TLS_STORE(place, value, order)                                           \
    __asm__ __volatile__("{movq %1, %%fs:(%0)|mov QWORD PTR fs:[%0], %1}"                          \
                         :                                                                         \
                         : "r"(place), "r"(value)                                                  \
                         : "memory")
#define TWOPHASE_INTERNAL_THREAD_POINTER(into)                                                     \
    __asm__ __volatile__("{movq %%fs:0, %0|mov %0, QWORD PTR fs:0}" : "=r"(into))

#else

#if defined(__aarch64__) && defined(__LP64__) && !defined(TWOPHASE_SEAM)
#define TWOPHASE_INTERNAL_THREAD_POINTER(into)                                                     \
    __asm__ __volatile__("mrs %0, tpidr_el0" : "=r"(into))
#define TWOPHASE_INTERNAL_TLS_PLACE(into, symbol)                                                  \
    do {                                                                                           \
        uintptr_t twophase_offset;                                                                 \
        __asm__("adrp %0, :gottprel:" #symbol "\n\tldr %0, [%0, #:gottprel_lo12:" #symbol "]"      \
                : "=r"(twophase_offset));                                                          \
        TWOPHASE_INTERNAL_THREAD_POINTER(into);                                                    \
        into += twophase_offset;                                                                   \
    } while (0)
#else
/* Safe only where the compiler cannot see the caller, so programs get no inline readers. */
#define TWOPHASE_INTERNAL_TLS_NEEDS_A_CALL
#define TWOPHASE_INTERNAL_TLS_PLACE(into, symbol)                                                  \
    into = TWOPHASE_INTERNAL_REINTERPRET(uintptr_t, &symbol)
#endif

#define TWOPHASE_INTERNAL_TLS_LOAD(into, place)                                                    \
    into = __atomic_load_n(TWOPHASE_INTERNAL_REINTERPRET(uint64_t *, place), __ATOMIC_RELAXED)
#define TWOPHASE_INTERNAL_TLS_STORE(place, value, order)                                           \
    __atomic_store_n(TWOPHASE_INTERNAL_REINTERPRET(uint64_t *, place), value, order)

#endif

/* NOLINTEND(bugprone-macro-parentheses) */

#endif
