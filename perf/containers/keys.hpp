// The keys of the map benchmarks, and what else their workloads share.
#pragma once

#include "harness/bench.h"

#include <algorithm>
#include <cstdio>
#include <fstream>
#include <malloc.h>
#include <optional>
#include <random>
#include <string>
#include <unistd.h>
#include <utility>
#include <vector>

inline uint64_t scattered_key(uint64_t index) {
    const uint64_t product = index * bench_seed(0);
    return product ^ (product >> 32);
}

inline uint64_t random_below(uint64_t &state, uint64_t limit) {
    return ((bench_random(&state) >> 32) * limit) >> 32;
}

inline uint64_t key_count() {
    static const uint64_t count = static_cast<uint64_t>(bench_option("count", 1e6)) + 1;
    return count;
}

// Debian's wamerican-huge, or its first `count` words.
inline std::vector<std::string> shuffled_words() {
    const char *path = "/usr/share/dict/american-english-huge";
    std::ifstream file(path);
    std::vector<std::string> words;
    for (std::string word; words.size() < key_count() && std::getline(file, word);)
        words.push_back(word);
    if (words.empty())
        bench_fail("cannot read %s", path);
    std::shuffle(words.begin(), words.end(), std::mt19937(1));
    return words;
}

// The words are looked up in another order than they went in, and are read in order themselves.
template <class Map>
[[gnu::flatten]] uint64_t look_up_words(const std::vector<std::string> &words, const Map &entries) {
    std::vector<std::pair<std::string, uint64_t>> wanted;
    for (uint64_t index = 0; index < words.size(); ++index)
        wanted.emplace_back(words[index], index);
    std::shuffle(wanted.begin(), wanted.end(), std::mt19937(2));
    uint64_t operations = 0;
    bench_ready();
    for (size_t next = 0; bench_running();
         ++operations, next = next + 1 < wanted.size() ? next + 1 : 0)
        if (entries.get(wanted[next].first) != wanted[next].second) [[unlikely]]
            bench_fail("the map lost a word");
    return operations;
}

inline double resident_bytes() {
    malloc_trim(0);
    long pages = 0;
    FILE *file = std::fopen("/proc/self/statm", "r");
    if (file == nullptr || std::fscanf(file, "%*d %ld", &pages) != 1)
        bench_fail("cannot read /proc/self/statm");
    std::fclose(file);
    return static_cast<double>(pages * sysconf(_SC_PAGESIZE));
}

// The mean over `steps` sizes from `count` to twice that.
inline void report_memory(void (*create)(), void (*fill)(uint64_t first, uint64_t end)) {
    const auto steps = static_cast<uint64_t>(bench_option("steps", 16));
    const uint64_t count = key_count();
    const double before = resident_bytes();
    create();
    double sum = 0;
    for (uint64_t step = 0, filled = 0; step < steps; ++step) {
        const uint64_t size = count + count * step / steps;
        fill(std::exchange(filled, size), size);
        sum += std::max(resident_bytes() - before, 1.0) / static_cast<double>(size);
    }
    bench_report("entry_bytes", sum / static_cast<double>(steps));
}
