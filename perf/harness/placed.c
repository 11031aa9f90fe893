/* Takes turns among the placements in short slices, so that a disturbance meets them all alike. */
#include "harness/placed.h"

enum { slice_iterations = 50000, most_turns = 512 };

/* Callgrind counts inside this function. A loop's own name will not do: the compiler splits off
 * its cold part under a name like it. */
__attribute__((noinline)) static void run_counted(bench_placed_loop *loop, void *context,
                                                  uint64_t iterations) {
    loop(context, iterations);
    BENCH_KEEP(context); /* no tail call */
}

void bench_time_placed(bench_placed_loop *const *loops, void *context) {
    const uint64_t counted = (uint64_t)bench_option("iterations", 0);
    if (counted > 0) {
        run_counted(loops[0], context, counted);
        return;
    }

    static double slices[bench_placements][most_turns];
    const uint64_t deadline = bench_now_ns() + bench_duration_ns();
    size_t turns = 0;
    do {
        for (int i = 0; i < bench_placements; i++) {
            const uint64_t began = bench_now_ns();
            loops[i](context, slice_iterations);
            slices[i][turns] = (double)(bench_now_ns() - began) / slice_iterations;
        }
    } while (++turns < most_turns && bench_now_ns() < deadline);

    double medians[bench_placements], sum = 0;
    for (int i = 0; i < bench_placements; i++) {
        medians[i] = bench_median(slices[i], turns);
        sum += medians[i];
    }
    bench_median(medians, bench_placements);
    bench_report("ns", sum / bench_placements);
    bench_report("best_ns", medians[0]);
    bench_report("worst_ns", medians[bench_placements - 1]);
}
