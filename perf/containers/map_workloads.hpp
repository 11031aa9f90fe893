// The workloads of every map. Define the template `map<Key>` first, with attach, detach, get,
// insert, assign, erase and drain. MAP_HAS_TEXT adds the workload with string keys.
//
// The `dense` keys are 0, 1, 2 and so on: the best case for a peer that takes a key as its own
// hash. The `scattered` keys are spread over 64 bits.
#pragma once

#include "containers/keys.hpp"

namespace {

using number_map = map<uint64_t>;

inline struct {
    number_map *entries;
    uint64_t keys;
    uint64_t update_threshold; // of 2^16
} setup;

enum class mix { hits, misses, updates };

template <bool Scattered>
uint64_t key_at(uint64_t index) {
    return Scattered ? scattered_key(index) : index;
}

[[gnu::noinline]] inline void update(number_map &entries, uint64_t key, uint64_t value,
                                     bool assigns) {
    if (assigns)
        return entries.assign(key, value);
    entries.erase(key);
    entries.insert(key, value);
}

// Half the updates assign. The others erase a key and insert it again, so the size stays put. The
// choices are template arguments because each instruction of this loop lessens how far lookups
// overlap, on every side.
template <bool Scattered, mix Mix>
[[gnu::flatten]] uint64_t map_member(int member) {
    constexpr int stride = 64;
    const auto [entries, keys, update_threshold] = setup;
    uint64_t random = bench_seed(member), operations = 0, wrong = 0;
    number_map::attach();
    bench_ready();
    for (; bench_running(); operations += stride)
        for (int i = 0; i < stride; ++i) {
            const uint64_t draw = bench_random(&random), index = ((draw >> 32) * keys) >> 32;
            const uint64_t key = key_at<Scattered>(Mix == mix::misses ? index + keys : index);
            if (Mix == mix::updates && (draw & 0xffff) < update_threshold) [[unlikely]]
                update(*entries, key, index, (draw & 0x10000) != 0);
            else if (const auto found = entries->get(key);
                     Mix == mix::misses ? found.has_value() : found != index) [[unlikely]]
                ++wrong;
        }
    number_map::detach();
    // Beside updates a key may be absent for a moment, so the keys are checked after the run.
    BENCH_KEEP(wrong);
    if (Mix != mix::updates && wrong != 0)
        bench_fail("the map lost keys");
    return operations;
}

template <bool Scattered>
void fill(uint64_t first, uint64_t end) {
    number_map::attach();
    for (uint64_t index = first; index < end; ++index)
        setup.entries->insert(key_at<Scattered>(index), index);
    number_map::detach();
}

template <bool Scattered>
void fill_and_use() {
    setup.keys = key_count();
    setup.entries = new number_map(setup.keys);
    fill<Scattered>(0, setup.keys);
    number_map::drain();
    setup.update_threshold = static_cast<uint64_t>(bench_option("updates", 0) * 0x10000);
    bench_member *member = bench_option("misses", 0) > 0 ? map_member<Scattered, mix::misses>
                           : setup.update_threshold > 0  ? map_member<Scattered, mix::updates>
                                                         : map_member<Scattered, mix::hits>;
    bench_report("ns", bench_team_time(static_cast<int>(bench_option("threads", 1)), member,
                                       number_map::drain));
    number_map::attach();
    for (uint64_t index = 0; setup.update_threshold > 0 && index < setup.keys; ++index)
        if (setup.entries->get(key_at<Scattered>(index)) != index)
            bench_fail("the map lost keys");
    number_map::detach();
}

} // namespace

BENCH_WORKLOAD(dense) {
    fill_and_use<false>();
}

BENCH_WORKLOAD(scattered) {
    fill_and_use<true>();
}

// Thread 0 assigns one key of many, and thread 1 reads it.
BENCH_WORKLOAD(hot) {
    setup.entries = new number_map(key_count());
    fill<true>(0, key_count());
    const auto member = [](int index) {
        uint64_t operations = 0;
        number_map::attach();
        for (bench_ready(); bench_running(); ++operations)
            if (index == 0)
                setup.entries->assign(0, operations);
            else
                BENCH_KEEP(setup.entries->get(0).value_or(0));
        number_map::detach();
        return operations;
    };
    bench_report("ns", bench_team_time(2, member, number_map::drain));
}

// From empty, with no size given in advance.
BENCH_WORKLOAD(fill) {
    const uint64_t count = key_count();
    setup.entries = new number_map(0);
    const uint64_t began = bench_now_ns();
    fill<true>(0, count);
    number_map::drain();
    bench_report("ns", static_cast<double>(bench_now_ns() - began) / static_cast<double>(count));
}

BENCH_WORKLOAD(memory) {
    report_memory([] { setup.entries = new number_map(0); },
                  [](uint64_t first, uint64_t end) {
                      fill<true>(first, end);
                      number_map::drain();
                  });
}

#ifdef MAP_HAS_TEXT
BENCH_WORKLOAD(words) {
    static const std::vector<std::string> words = shuffled_words();
    static map<std::string> entries(0);
    for (uint64_t index = 0; index < words.size(); ++index)
        entries.insert(words[index], index);
    number_map::drain();
    bench_report("ns", bench_team_time(
                           1, [](int) { return look_up_words(words, entries); }, nullptr));
}
#endif
