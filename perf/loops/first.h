/* What a process pays for its first read, then its first wait, then its first call, with no
 * side_start before them. Binding of symbols and page faults count. */
#include "loops/side.h"

static void forget(side_head *head) {
    (void)head;
}

BENCH_WORKLOAD(first) {
    static side_head head;
    struct object *slot = object_new(1);
    bench_now_ns();

    const uint64_t began = bench_now_ns();
    void *self = side_attach();
    BENCH_KEEP(side_read(self, &slot));
    const uint64_t read = bench_now_ns();
    side_synchronize(self);
    const uint64_t waited = bench_now_ns();
    side_call(&head, forget);
    const uint64_t called = bench_now_ns();

    bench_report("read_ns", (double)(read - began));
    bench_report("synchronize_ns", (double)(waited - read));
    bench_report("call_ns", (double)(called - waited));
    side_detach(self);
    side_drain();
    free(slot);
}
