/* Times a loop of about a nanosecond without the luck of code alignment.
 *
 * Where such a loop falls within a 64-byte line can double its time. So it is compiled
 * 16 times, 4 bytes further along each time, and the result is the mean over these placements of
 * each one's median. Compile with bench_args, which stops the compiler from aligning the loop.
 */
#ifndef PERF_HARNESS_PLACED_H
#define PERF_HARNESS_PLACED_H

#include "harness/bench.h"

#ifdef __cplusplus
extern "C" {
#endif

enum { bench_placements = 16 };
typedef void bench_placed_loop(void *context, uint64_t iterations);

/* Reports `ns` an iteration, `best_ns` and `worst_ns`. With the option `iterations`, only runs
 * the first placement that many times, for an instruction count. */
void bench_time_placed(bench_placed_loop *const *loops, void *context);

#ifdef __cplusplus
}
#endif

#ifdef __x86_64__
#define BENCH_NOPS_IN_4_BYTES "4"
#else
#define BENCH_NOPS_IN_4_BYTES "1"
#endif

/* clang-format off */
#define BENCH_EACH_PLACEMENT(X, name, step)                                                        \
    X(name, step, 0) X(name, step, 1) X(name, step, 2) X(name, step, 3)                            \
    X(name, step, 4) X(name, step, 5) X(name, step, 6) X(name, step, 7)                            \
    X(name, step, 8) X(name, step, 9) X(name, step, 10) X(name, step, 11)                          \
    X(name, step, 12) X(name, step, 13) X(name, step, 14) X(name, step, 15)
/* clang-format on */

#define BENCH_PLACED_NAME(name, step, n) placed_##name##_##n,
#define BENCH_PLACED_LOOP(name, step, n)                                                           \
    __attribute__((noinline, flatten, aligned(64))) static void placed_##name##_##n(               \
        void *context, uint64_t iterations) {                                                      \
        __asm__ volatile(".rept " #n " * " BENCH_NOPS_IN_4_BYTES "\nnop\n.endr");                  \
        do                                                                                         \
            BENCH_KEEP(step(context));                                                             \
        while (--iterations);                                                                      \
    }

/* Defines `name`, the loops for bench_time_placed, around `uint64_t step(void *context)`. */
#define BENCH_PLACED(name, step)                                                                   \
    BENCH_EACH_PLACEMENT(BENCH_PLACED_LOOP, name, step)                                            \
    static bench_placed_loop *const name[] = {BENCH_EACH_PLACEMENT(BENCH_PLACED_NAME, name, step)}

#endif
