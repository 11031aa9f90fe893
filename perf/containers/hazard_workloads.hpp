// The workloads of every kind of hazard pointer. Define `side` first, with read and replace.
#pragma once

#include "harness/placed.h"

namespace {

inline uint64_t read_once(void *self) {
    return static_cast<side *>(self)->read();
}

// NOLINTNEXTLINE(misc-definitions-in-headers): each program includes this once.
BENCH_PLACED(read_loops, read_once);

} // namespace

// Make a hazard pointer, protect, read and drop.
BENCH_WORKLOAD(read) {
    bench_bind(0, 1);
    side self;
    self.replace(1);
    BENCH_KEEP(self.read());
    bench_time_placed(read_loops, &self);
}

// One thread replaces and retires. A second reads the object meanwhile if `shared` is set, and
// otherwise sleeps: glibc's malloc is faster in a process of one thread, which needs no protection.
BENCH_WORKLOAD(replace) {
    const auto count = static_cast<uint64_t>(bench_option("count", 1e6)) + 1;
    side self;
    self.replace(1);
    BENCH_KEEP(self.read());
    static const bool is_shared = bench_option("shared", 0) > 0;
    bench_team_start(1, [](int) {
        bench_bind(1, 1);
        side reader;
        for (bench_ready(); is_shared && bench_running();)
            BENCH_KEEP(reader.read());
        bench_sleep_until_stopped();
        return uint64_t{0};
    });
    bench_bind(0, 1);
    const uint64_t began = bench_now_ns();
    for (uint64_t value = 0; value < count; ++value)
        self.replace(value);
    bench_report("ns", static_cast<double>(bench_now_ns() - began) / static_cast<double>(count));
    bench_team_stop();
}
