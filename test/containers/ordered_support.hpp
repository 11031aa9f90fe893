// What the ordered map's scenarios share.
#pragma once

#include "support.hpp"

#include <twophase/ordered_map.hpp>

#include <algorithm>
#include <string>

extern "C" {
#include "scenario.h"
}

namespace test {

// The same numbers from the same seed, with any standard library.
class random_numbers {
public:
    explicit random_numbers(uint64_t seed) : state_(seed) {}

    uint64_t next() {
        uint64_t mixed = state_ += 0x9e3779b97f4a7c15;
        mixed = (mixed ^ mixed >> 32) * 0xd6e8feb86659fd93;
        mixed = (mixed ^ mixed >> 32) * 0xd6e8feb86659fd93;
        return mixed ^ mixed >> 32;
    }
    unsigned below(std::size_t limit) { return static_cast<unsigned>(next() % limit); }
    bool one_in(unsigned odds) { return below(odds) == 0; }

private:
    uint64_t state_;
};

// Whether two ranges have equal entries in the same order.
template <class One, class Other>
bool same_entries(const One &one, const Other &other) {
    return one.size() == other.size() &&
           std::equal(one.begin(), one.end(), other.begin(), other.end());
}

// The message of the Error that the body must throw.
template <class Error, class Body>
std::string refusal_of(Body body) {
    try {
        body();
    } catch (const Error &error) {
        return error.what();
    }
    fail(__FILE__, __LINE__, "nothing was thrown");
}

} // namespace test
