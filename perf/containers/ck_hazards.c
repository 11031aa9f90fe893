/* Concurrency Kit's hazard pointers. Each thread has its record at hand, so it has nothing to make.
 * The headers are for C alone, so this repeats the workloads of hazard_workloads.hpp. */
#include "harness/placed.h"

#include <ck_hp.h>
#include <stdlib.h>

enum { retires_between_scans = 256 };

struct object {
    ck_hp_hazard_t hazard;
    uint64_t value, rest[4];
};

struct member {
    ck_hp_record_t record;
    void *pointers[1];
};

static ck_hp_t hazards;
static struct object *current BENCH_OWN_LINE;

static struct member *join(void) {
    struct member *self = aligned_alloc(128, sizeof *self + 128 - sizeof *self % 128);
    if (!self)
        bench_fail("out of memory");
    ck_hp_register(&hazards, &self->record, self->pointers);
    return self;
}

static inline uint64_t read_once(void *self) {
    struct object *object = NULL;
    do {
        object = ck_pr_load_ptr(&current);
        ck_hp_set_fence(self, 0, object);
    } while (__builtin_expect(object != ck_pr_load_ptr(&current), 0));
    const uint64_t value = object->value;
    ck_hp_set(self, 0, NULL);
    return value;
}

static inline void replace(struct member *self, uint64_t value) {
    struct object *fresh = malloc(sizeof *fresh);
    if (!fresh)
        bench_fail("out of memory");
    fresh->value = value;
    struct object *old = ck_pr_fas_ptr(&current, fresh);
    if (old)
        ck_hp_free(&self->record, &old->hazard, old, old);
}

static struct member *start(void) {
    ck_hp_init(&hazards, 1, retires_between_scans, free);
    struct member *self = join();
    replace(self, 1);
    return self;
}

BENCH_PLACED(read_loops, read_once);

BENCH_WORKLOAD(read) {
    bench_bind(0, 1);
    bench_time_placed(read_loops, start());
}

static bool is_shared;

static uint64_t read_or_sleep(int index) {
    bench_bind(index + 1, 1);
    struct member *self = join();
    for (bench_ready(); is_shared && bench_running();)
        BENCH_KEEP(read_once(self));
    bench_sleep_until_stopped();
    return 0;
}

BENCH_WORKLOAD(replace) {
    const uint64_t count = (uint64_t)bench_option("count", 1e6) + 1;
    struct member *self = start();
    is_shared = bench_option("shared", 0) > 0;
    bench_team_start(1, read_or_sleep);
    bench_bind(0, 1);
    const uint64_t began = bench_now_ns();
    for (uint64_t value = 0; value < count; value++)
        replace(self, value);
    bench_report("ns", (double)(bench_now_ns() - began) / (double)count);
    bench_team_stop();
}
