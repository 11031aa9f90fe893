#include "settings/parse.hpp"

#include <algorithm>

namespace twophase::runtime {
namespace {

using std::string_view;
__extension__ using Wide = unsigned __int128;

bool is_digit(char letter) {
    return letter >= '0' && letter <= '9';
}

string_view without_spaces(string_view text) {
    // The last two are what editors leave behind: a no-break space and a byte order mark.
    constexpr string_view spaces[] = {" ", "\t", "\r", "\n", "\xc2\xa0", "\xef\xbb\xbf"};
    for (size_t before = 0; before != text.size();) {
        before = text.size();
        for (const string_view space : spaces) {
            if (text.starts_with(space))
                text.remove_prefix(space.size());
            if (text.ends_with(space))
                text.remove_suffix(space.size());
        }
    }
    return text;
}

// Whether `text` is one of the words that '|' separates.
bool is_one_of(string_view text, string_view words) {
    for (;;) {
        const size_t bar = words.find('|');
        if (is_word(text, words.substr(0, bar)))
            return true;
        if (bar == string_view::npos)
            return false;
        words.remove_prefix(bar + 1);
    }
}

// An exact decimal: digits / scale.
struct Decimal {
    uint64_t digits = 0;
    uint64_t scale = 1;
};

// Takes a number off the front. An underscore may stand between two digits.
std::optional<Decimal> take_decimal(string_view &text) {
    Decimal number;
    bool in_fraction = false;
    size_t at = text.starts_with('+') ? 1 : 0;
    const size_t first = at;
    for (; at < text.size(); ++at) {
        const bool digit_follows = at + 1 < text.size() && is_digit(text[at + 1]);
        if (is_digit(text[at])) {
            if (__builtin_mul_overflow(number.digits, 10, &number.digits) ||
                __builtin_add_overflow(number.digits, text[at] - '0', &number.digits) ||
                __builtin_mul_overflow(number.scale, in_fraction ? 10 : 1, &number.scale))
                return {};
        } else if (text[at] == '.' && digit_follows && !in_fraction) {
            in_fraction = true;
        } else if (text[at] != '_' || !digit_follows || at == first) {
            break;
        }
    }
    text.remove_prefix(at);
    return at > first ? std::optional(number) : std::nullopt;
}

struct Unit {
    string_view names;
    uint64_t factor;
};

std::optional<uint64_t> parse_quantity(string_view text, std::initializer_list<Unit> units) {
    const std::optional<Decimal> number = take_decimal(text);
    if (!number)
        return {};
    for (const Unit &unit : units) {
        if (!is_one_of(without_spaces(text), unit.names))
            continue;
        // The smallest unit has no parts, and "1.000" may mean a thousand.
        if (unit.factor == 1 && number->scale != 1)
            return {};
        const Wide value = Wide{number->digits} * unit.factor / number->scale;
        if (value > UINT64_MAX || (value == 0 && number->digits != 0))
            return {};
        return static_cast<uint64_t>(value);
    }
    return {};
}

std::optional<uint64_t> parse_cpu(string_view text) {
    const auto cpu = parse_quantity(without_spaces(text), {{"", 1}});
    return cpu && *cpu < os::most_cpus ? cpu : std::nullopt;
}

} // namespace

string_view trimmed(string_view text) {
    text = without_spaces(text);
    while (text.size() >= 2 && (text.front() == '"' || text.front() == '\'') &&
           text.back() == text.front())
        text = without_spaces(text.substr(1, text.size() - 2));
    return text;
}

bool is_word(string_view text, string_view word) {
    const auto lower = [](char letter) {
        return letter >= 'A' && letter <= 'Z' ? letter - 'A' + 'a' : letter;
    };
    return std::ranges::equal(text, word, {}, lower);
}

std::optional<bool> parse_switch(string_view text) {
    if (is_one_of(text, "on|yes|true|1"))
        return true;
    if (is_one_of(text, "off|no|false|0"))
        return false;
    return {};
}

std::optional<uint64_t> parse_count(string_view text) {
    return parse_quantity(text, {{"", 1}, {"k", 1'000}, {"m", 1'000'000}, {"g", 1'000'000'000}});
}

std::optional<uint64_t> parse_bytes(string_view text) {
    return parse_quantity(text, {{"|b|byte|bytes", 1},
                                 {"k|ki|kib", uint64_t{1} << 10},
                                 {"m|mi|mib", uint64_t{1} << 20},
                                 {"g|gi|gib", uint64_t{1} << 30},
                                 {"t|ti|tib", uint64_t{1} << 40},
                                 {"kb", 1'000},
                                 {"mb", 1'000'000},
                                 {"gb", 1'000'000'000},
                                 {"tb", 1'000'000'000'000}});
}

std::optional<Nanoseconds> parse_duration(string_view text) {
    if (parse_count(text) == 0)
        return 0;
    // Unicode has two letters mu.
    return parse_quantity(text, {{"ns|nsec", 1},
                                 {"us|usec|\xc2\xb5s|\xce\xbcs", microsecond},
                                 {"ms|msec", millisecond},
                                 {"s|sec|secs|second|seconds", second},
                                 {"m|min|mins|minute|minutes", 60 * second},
                                 {"h|hour|hours", 3600 * second}});
}

std::optional<os::CpuSet> parse_cpu_list(string_view text) {
    os::CpuSet cpus;
    for (;;) {
        const size_t comma = text.find(',');
        const string_view range = text.substr(0, comma);
        const size_t dash = range.find('-');
        const auto first = parse_cpu(range.substr(0, dash));
        const auto last = dash == string_view::npos ? first : parse_cpu(range.substr(dash + 1));
        if (!first || !last || *last < *first)
            return {};
        for (uint64_t cpu = *first; cpu <= *last; ++cpu)
            cpus[cpu] = true;
        if (comma == string_view::npos)
            return cpus;
        text.remove_prefix(comma + 1);
    }
}

} // namespace twophase::runtime
