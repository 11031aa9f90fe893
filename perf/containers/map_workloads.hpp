// The workloads of every map. Define `map` first, with attach, detach, get, insert, erase and
// drain.
//
// Each side is given a key as its own hash. The `dense` keys are 0, 1, 2 and so on, so they never
// collide in the peers' tables: their best case. The `scattered` keys are spread over 64 bits.
#pragma once

#include "harness/bench.h"

#include <cstdio>
#include <unistd.h>

namespace {

inline struct {
    map *entries;
    uint64_t keys;
    uint64_t update_threshold; // of 2^16
} setup;

template <bool Scattered>
uint64_t key_at(uint64_t index) {
    const uint64_t product = index * bench_seed(0);
    return Scattered ? product ^ (product >> 32) : index;
}

// An update erases a key and inserts it again, so the size stays put. The choices are template
// arguments because each instruction of this loop lessens how far lookups overlap, on every side.
template <bool Scattered, bool Updates>
uint64_t map_member(int member) {
    constexpr int stride = 64;
    const auto [entries, keys, update_threshold] = setup;
    uint64_t random = bench_seed(member), operations = 0, wrong = 0;
    map::attach();
    bench_ready();
    for (; bench_running(); operations += stride)
        for (int i = 0; i < stride; ++i) {
            const uint64_t draw = bench_random(&random), index = ((draw >> 32) * keys) >> 32;
            const uint64_t key = key_at<Scattered>(index);
            if (Updates && (draw & 0xffff) < update_threshold) {
                entries->erase(key);
                entries->insert(key, index);
            } else if (entries->get(key) != index) [[unlikely]] {
                ++wrong;
            }
        }
    map::detach();
    if (wrong > (Updates ? operations / 100 : 0))
        bench_fail("the map lost keys");
    return operations;
}

inline double resident_bytes() {
    long pages = 0;
    FILE *file = std::fopen("/proc/self/statm", "r");
    if (file == nullptr || std::fscanf(file, "%*d %ld", &pages) != 1)
        bench_fail("cannot read /proc/self/statm");
    std::fclose(file);
    return static_cast<double>(pages * sysconf(_SC_PAGESIZE));
}

template <bool Scattered>
void fill_and_use() {
    setup.keys = static_cast<uint64_t>(bench_option("keys", 1e6));
    const double before = resident_bytes();
    map::attach();
    setup.entries = new map(setup.keys);
    for (uint64_t index = 0; index < setup.keys; ++index)
        setup.entries->insert(key_at<Scattered>(index), index);
    map::detach();
    map::drain();
    // Scaled to 2^20 entries, so that a MiB in all is a byte an entry.
    bench_report("entries_kib",
                 (resident_bytes() - before) * 1024 / static_cast<double>(setup.keys));

    setup.update_threshold = static_cast<uint64_t>(bench_option("updates", 0) * 0x10000);
    bench_member *member =
        setup.update_threshold > 0 ? map_member<Scattered, true> : map_member<Scattered, false>;
    bench_report("ns",
                 bench_team_time(static_cast<int>(bench_option("threads", 1)), member, map::drain));
}

} // namespace

BENCH_WORKLOAD(dense) {
    fill_and_use<false>();
}

BENCH_WORKLOAD(scattered) {
    fill_and_use<true>();
}
