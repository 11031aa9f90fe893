// Builds one line of plain text without allocating, so a signal handler can. Excess is cut off.
#pragma once

#include "os/clock.hpp"

#include <concepts>
#include <cstddef>
#include <string_view>

namespace twophase::runtime {

// Text from outside, such as a thread's name. It is shown in quotes, with every byte that is not
// printable ASCII escaped.
struct Quoted {
    std::string_view text;
};

struct Duration {
    Nanoseconds span;
};

class Line {
public:
    Line &operator<<(std::string_view text);
    Line &operator<<(const char *text) { return *this << std::string_view(text); }
    Line &operator<<(Quoted foreign);
    Line &operator<<(Duration duration);
    Line &operator<<(const void *address);

    template <std::integral Number>
    Line &operator<<(Number natural) {
        return digits(static_cast<uint64_t>(natural), 10);
    }

    const char *c_str() const { return text_; }
    std::string_view view() const { return {text_, length_}; }
    // Adds a newline. Returns 0 or an errno value.
    int write_to(int fd) const;

private:
    Line &digits(uint64_t number, unsigned base, unsigned least = 1);

    char text_[504] = {};
    size_t length_ = 0;
};

} // namespace twophase::runtime
