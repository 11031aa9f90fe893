/* What a steady rate of deferred frees costs the rest of the process. The updater reads too, and a
 * second reader wakes every 100 us. A bystander computes on a CPU of its own and never reads. */
#include "harness/neighbours.h"
#include "loops/side.h"

enum { tick_ns = 100000 };

static struct lone_slot steady_slot;

static uint64_t steady_member(int index) {
    const bool is_bystander = index == 0;
    bench_bind(is_bystander ? 1 : 0, 1);
    bench_mark_own_thread();
    void *self = is_bystander ? NULL : side_attach();
    bench_ready();
    while (bench_running())
        if (!is_bystander) {
            BENCH_KEEP(side_read(self, &steady_slot.object));
            bench_sleep_ns(tick_ns);
        }
    if (!is_bystander)
        side_detach(self);
    return 0;
}

static inline uint64_t replace_steadily(void *self, double rate, uint64_t duration_ns) {
    const uint64_t began = bench_now_ns();
    uint64_t made = 0, elapsed = 0;
    for (; (elapsed = bench_now_ns() - began) < duration_ns; bench_sleep_ns(tick_ns))
        for (; (double)made < rate * (double)elapsed / 1e9; made++) {
            BENCH_KEEP(side_read(self, &steady_slot.object));
            side_replace(self, &steady_slot.object, object_new(made));
        }
    return elapsed;
}

BENCH_WORKLOAD(steady) {
    const double rate = bench_option("rate", 1e4);
    steady_slot.object = object_new(1);
    side_start();
    bench_team_start(2, steady_member);
    bench_bind(0, 1);
    bench_mark_own_thread();
    void *self = side_attach();
    replace_steadily(self, rate, bench_duration_ns() / 8);
    const struct bench_disturbance before = bench_disturbance(1);
    const double seconds = (double)replace_steadily(self, rate, bench_duration_ns()) / 1e9;
    const struct bench_disturbance after = bench_disturbance(1);
    /* One more of each, so that a ratio to the peer's figure always exists. */
    bench_report("interrupts_hz", (after.interrupts - before.interrupts + 1) / seconds);
    bench_report("wakeups_hz", (after.helper_wakeups - before.helper_wakeups + 1) / seconds);
    bench_report("helper_ns", (after.helper_ns - before.helper_ns + 1) / seconds);
    bench_team_stop();
    side_detach(self);
    side_drain();
}
