// Checks that the recorded operations on one key are linearizable: that some order of them, which
// respects what ended before what began, explains every result. It searches that order depth first
// and never visits a state twice.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <set>
#include <vector>

namespace test {

// Values are not 0, which stands for an absent key.
struct operation {
    enum kind_t { get, insert, assign, erase, update, kinds } kind;
    uint64_t value;   // written, or read by a get
    bool was_present; // as the result implies
    uint64_t began, ended;

    // Whether the result fits `state`, which becomes the state after it.
    bool apply(uint64_t &state) const {
        if (was_present != (state != 0) || (kind == get && value != state))
            return false;
        if (kind == erase)
            state = 0;
        else if (kind == assign || kind == (was_present ? update : insert))
            state = value;
        return true;
    }
};

inline constexpr std::size_t history_threads = 3;
using history = std::array<std::vector<operation>, history_threads>;

// The key starts absent.
inline bool linearizable(const history &threads) {
    using state = std::pair<std::array<std::size_t, history_threads>, uint64_t>;
    std::set<state> seen;
    std::vector<state> open(1);
    while (!open.empty()) {
        const auto [done, value] = open.back();
        open.pop_back();
        uint64_t first_end = UINT64_MAX;
        for (std::size_t t = 0; t < history_threads; ++t)
            if (done[t] < threads[t].size())
                first_end = std::min(first_end, threads[t][done[t]].ended);
        if (first_end == UINT64_MAX)
            return true;
        for (std::size_t t = 0; t < history_threads; ++t) {
            state next{done, value};
            const std::size_t at = next.first[t]++;
            if (at < threads[t].size() && threads[t][at].began < first_end &&
                threads[t][at].apply(next.second) && seen.insert(next).second)
                open.push_back(next);
        }
    }
    return false;
}

} // namespace test
