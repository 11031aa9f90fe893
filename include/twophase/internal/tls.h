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
 * initial-exec variable. STORE keeps the C11 order that it is given, up to release. LOAD_PRIVATE is
 * for a pointer that no other thread sees. */
#if defined(__x86_64__) && defined(__LP64__) && !defined(TWOPHASE_SEAM)

#define TWOPHASE_INTERNAL_TLS_PLACE(into, symbol)                                                  \
    __asm__("{movq " #symbol "@gottpoff(%%rip), %0|mov %0, QWORD PTR " #symbol "@gottpoff[rip]}"   \
            : "=r"(into))
#define TWOPHASE_INTERNAL_TLS_LOAD(into, place)                                                    \
    __asm__ __volatile__("{movq %%fs:(%1), %0|mov %0, QWORD PTR fs:[%1]}" : "=r"(into) : "r"(place))
#define TWOPHASE_INTERNAL_TLS_LOAD_PRIVATE TWOPHASE_INTERNAL_TLS_LOAD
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
#define TWOPHASE_INTERNAL_TLS_LOAD_PRIVATE(into, place)                                            \
    into = TWOPHASE_INTERNAL_REINTERPRET(                                                          \
        uintptr_t, *TWOPHASE_INTERNAL_REINTERPRET(const void *volatile *, place))
#define TWOPHASE_INTERNAL_TLS_STORE(place, value, order)                                           \
    __atomic_store_n(TWOPHASE_INTERNAL_REINTERPRET(uint64_t *, place), value, order)

#endif

/* Adds `step` to the word, and gives the sum. */
#if defined(__x86_64__) && defined(__LP64__) && !defined(TWOPHASE_SEAM) && !defined(__clang__)

/* gcc would load PLACE again for each end of a section, and a second register slows the word's
 * forwarding by a fifth. Its own operand is as fresh if that names the segment, so the assembler
 * looks for the colon. */
#define TWOPHASE_INTERNAL_TLS_ADD(sum, symbol, step, order)                                        \
    do {                                                                                           \
        uintptr_t twophase_spare;                                                                  \
        __asm__ __volatile__ __inline__(                                                           \
            ".set .Ltwophase_segment, 0; .irpc c, \"%2\"; .ifc \"\\c\", \":\"\n"                   \
            ".set .Ltwophase_segment, 1; .endif; .endr; .if .Ltwophase_segment\n"                  \
            "{movq %2, %0; addq %3, %0; movq %0, %2|mov %0, %2; add %0, %3; mov %2, %0}\n"         \
            ".else\n"                                                                              \
            "{movq " #symbol "@gottpoff(%%rip), %1|mov %1, QWORD PTR " #symbol "@gottpoff[rip]}\n" \
            "{movq %%fs:(%1), %0; addq %3, %0; movq %0, %%fs:(%1)"                                 \
            "|mov %0, QWORD PTR fs:[%1]; add %0, %3; mov QWORD PTR fs:[%1], %0}\n"                 \
            ".endif"                                                                               \
            : "=&r"(sum), "=&r"(twophase_spare)                                                    \
            : "m"(symbol), "i"(step)                                                               \
            : "memory", "cc");                                                                     \
    } while (0)

#else

#define TWOPHASE_INTERNAL_TLS_ADD(sum, symbol, step, order)                                        \
    do {                                                                                           \
        uintptr_t twophase_place;                                                                  \
        TWOPHASE_INTERNAL_TLS_PLACE(twophase_place, symbol);                                       \
        TWOPHASE_INTERNAL_TLS_LOAD(sum, twophase_place);                                           \
        sum += TWOPHASE_INTERNAL_CONVERT(uint64_t, step);                                          \
        TWOPHASE_INTERNAL_TLS_STORE(twophase_place, sum, order);                                   \
    } while (0)

#endif

#if defined(__x86_64__) && defined(__LP64__) && !defined(TWOPHASE_SEAM)
/* As strong as mfence for ordinary memory, and several times faster. */
#define TWOPHASE_INTERNAL_FULL_FENCE()                                                             \
    __asm__ __volatile__("{lock orl $0, -8(%%rsp)|lock or DWORD PTR [rsp-8], 0}" ::                \
                             : "memory", "c"                                                       \
                                         "c")
#elif defined(__aarch64__) && !defined(TWOPHASE_SEAM)
#define TWOPHASE_INTERNAL_FULL_FENCE() __asm__ __volatile__("dmb ish" ::: "memory")
#else
/* order: inline-fence pairs with force-fence. Else a grace period takes this reader for idle. */
#define TWOPHASE_INTERNAL_FULL_FENCE() __atomic_thread_fence(__ATOMIC_SEQ_CST)
#endif

/* NOLINTEND(bugprone-macro-parentheses) */

#endif
