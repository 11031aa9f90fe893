// The workloads of every ordered map. Define the template `map<Key>` first, with get, insert, fill,
// sum and drain. `fill` calls its function with one that inserts, all in one transaction.
#pragma once

#include "containers/keys.hpp"

namespace {

using number_map = map<uint64_t>;

inline number_map *numbers;

inline void fill_numbers(uint64_t first, uint64_t end) {
    numbers->fill([=](auto insert) {
        for (uint64_t index = first; index < end; ++index)
            insert(scattered_key(index), index);
    });
    number_map::drain();
}

inline void commit_numbers(uint64_t first, uint64_t end) {
    for (uint64_t index = first; index < end; ++index)
        numbers->insert(scattered_key(index), index);
    number_map::drain();
}

[[gnu::flatten]] inline uint64_t look_up_numbers(int member) {
    const uint64_t keys = key_count();
    uint64_t random = bench_seed(member), operations = 0;
    for (bench_ready(); bench_running(); ++operations)
        if (const uint64_t index = random_below(random, keys);
            numbers->get(scattered_key(index)) != index) [[unlikely]]
            bench_fail("the map lost a key");
    return operations;
}

inline void report_time_to_fill(void (*fill)(uint64_t, uint64_t)) {
    numbers = new number_map;
    const uint64_t began = bench_now_ns();
    fill(0, key_count());
    bench_report("ns",
                 static_cast<double>(bench_now_ns() - began) / static_cast<double>(key_count()));
}

} // namespace

BENCH_WORKLOAD(get) {
    numbers = new number_map;
    fill_numbers(0, key_count());
    bench_report("ns", bench_team_time(1, look_up_numbers, nullptr));
}

// Only the reader's operations count.
BENCH_WORKLOAD(beside_writer) {
    numbers = new number_map;
    fill_numbers(0, key_count());
    const auto member = [](int index) -> uint64_t {
        if (index == 0)
            return 2 * look_up_numbers(index);
        uint64_t random = bench_seed(index);
        for (bench_ready(); bench_running();) {
            const uint64_t chosen = random_below(random, key_count());
            numbers->insert(scattered_key(chosen), chosen);
        }
        return 0;
    };
    bench_report("ns", bench_team_time(2, member, nullptr));
}

BENCH_WORKLOAD(scan) {
    numbers = new number_map;
    fill_numbers(0, key_count());
    const auto member = [](int) {
        const uint64_t keys = key_count();
        uint64_t operations = 0;
        bench_ready();
        do {
            if (numbers->sum() != keys * (keys - 1) / 2)
                bench_fail("the scan lost entries");
            operations += keys;
        } while (bench_running());
        return operations;
    };
    bench_report("ns", bench_team_time(1, member, nullptr));
}

BENCH_WORKLOAD(fill) {
    report_time_to_fill(fill_numbers);
}

BENCH_WORKLOAD(commits) {
    report_time_to_fill(commit_numbers);
}

// A large transaction copies most leaves, and malloc keeps the holes that the old ones leave.
BENCH_WORKLOAD(memory) {
    report_memory([] { numbers = new number_map; },
                  bench_option("transactions", 0) != 0 ? fill_numbers : commit_numbers);
}

#ifdef MAP_HAS_TEXT
BENCH_WORKLOAD(words) {
    static const std::vector<std::string> words = shuffled_words();
    static map<std::string> entries;
    entries.fill([](auto insert) {
        for (uint64_t index = 0; index < words.size(); ++index)
            insert(words[index], index);
    });
    number_map::drain();
    bench_report("ns", bench_team_time(
                           1, [](int) { return look_up_words(words, entries); }, nullptr));
}
#endif
