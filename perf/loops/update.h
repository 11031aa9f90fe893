/* Replacing objects and freeing the old ones. The final drain is always inside the time. */
#include "loops/busy_reader.h"

/* One thread replaces the object that the busy readers read; with `apart`, another one. */
BENCH_WORKLOAD(replace) {
    static struct lone_slot unread_slot;
    const uint64_t count = (uint64_t)bench_option("count", 1e6) + 1;
    struct object **slot = bench_option("apart", 0) > 0 ? &unread_slot.object : &busy_slot.object;
    unread_slot.object = object_new(1);
    side_start();
    busy_readers_start();
    /* Move off the reader's CPU, but pass no binding on to helper threads that start later. */
    bench_bind(0, 1);
    bench_bind(0, bench_cpus());

    void *self = side_attach();
    const uint64_t began = bench_now_ns();
    for (uint64_t i = 0; i < count; i++)
        side_replace(self, slot, object_new(i));
    side_detach(self);
    side_drain();
    bench_report("ns", (double)(bench_now_ns() - began) / (double)count);
    busy_readers_stop();
    bench_report_peak_memory();
}

enum { table_slots = 4096, operations_between_checks = 256 };

static struct object *table[table_slots] BENCH_OWN_LINE;

static uint64_t mixed_member(int index) {
    const uint64_t update_below = (uint64_t)(bench_option("f", 0.1) * 0x1p32);
    uint64_t random = bench_seed(index), operations = 0;
    void *self = side_attach();
    bench_ready();
    do {
        for (int i = 0; i < operations_between_checks; i++) {
            const uint64_t draw = bench_random(&random);
            struct object **slot = &table[draw % table_slots];
            if (__builtin_expect(draw >> 32 < update_below, 0))
                side_replace(self, slot, object_new(draw));
            else
                BENCH_KEEP(side_read(self, slot));
        }
        operations += operations_between_checks;
    } while (bench_running());
    side_detach(self);
    return operations;
}

/* Each thread picks slots at random, replaces a fraction `f` of them and reads the rest. */
BENCH_WORKLOAD(mixed) {
    side_start();
    for (int i = 0; i < table_slots; i++)
        table[i] = object_new(1);
    bench_report("ns", bench_team_time((int)bench_option("threads", 2), mixed_member, side_drain));
}
