// Seeded properties of the settings parser. The argument is the seed.
#include "settings/parse.hpp"

#include <cctype>
#include <cstdio>
#include <cstdlib>
#include <string>

using namespace twophase::runtime;
using std::string;

namespace {

unsigned short random_state[3];

uint64_t below(uint64_t end) {
    return static_cast<uint64_t>(nrand48(random_state)) % end;
}

template <class T, size_t size>
const T &any_of(const T (&choices)[size]) {
    return choices[below(size)];
}

void expect(bool holds, const char *property, const string &text) {
    if (holds)
        return;
    std::fprintf(stderr, "failed: %s, for [%s]\n", property, text.c_str());
    std::exit(1);
}

string as_typed(string text) {
    static const char *const spaces[] = {"", "", " ", "\t", "\r", "\r\n", "\xc2\xa0"};
    static const char *const quotes[] = {"", "", "\"", "'"};
    for (char &letter : text)
        letter = below(2) == 0 ? static_cast<char>(std::toupper(letter)) : letter;
    const char *quote = any_of(quotes);
    return string(any_of(spaces)) + quote + any_of(spaces) + text + any_of(spaces) + quote +
           any_of(spaces);
}

string with_underscores(uint64_t number) {
    string text = std::to_string(number);
    for (size_t at = text.size() - 1; at > 0; --at)
        if (below(4) == 0)
            text.insert(at, "_");
    return text;
}

struct Unit {
    std::optional<uint64_t> (*parse)(std::string_view);
    const char *name;
    uint64_t factor;
};

const Unit units[] = {{parse_count, "", 1},
                      {parse_count, "k", 1'000},
                      {parse_count, "m", 1'000'000},
                      {parse_bytes, "", 1},
                      {parse_bytes, "kib", 1 << 10},
                      {parse_bytes, "m", 1 << 20},
                      {parse_bytes, "mib", 1 << 20},
                      {parse_bytes, "mb", 1'000'000},
                      {parse_bytes, "tib", uint64_t{1} << 40},
                      {parse_duration, "ns", 1},
                      {parse_duration, "us", 1'000},
                      {parse_duration, "ms", 1'000'000},
                      {parse_duration, "s", 1'000'000'000},
                      {parse_duration, "h", 3'600'000'000'000}};

void check_quantity() {
    const Unit &unit = any_of(units);
    const auto gives = [&](const string &number, std::optional<uint64_t> value, const char *why) {
        const string text = as_typed(number + (below(2) == 0 ? " " : "") + unit.name);
        expect(unit.parse(trimmed(text)) == value, why, text);
    };
    const uint64_t whole = 1 + (below(1 << 30) << 30 | below(1 << 30)) / (uint64_t{1} << below(60));
    uint64_t value = 0;
    const bool overflows = __builtin_mul_overflow(whole, unit.factor, &value);
    gives(with_underscores(whole), overflows ? std::nullopt : std::optional(value),
          "a whole number is exact, or refused if too large");
    const uint64_t small = below(1000), thousandths = 1 + below(999);
    const string fraction = std::to_string(1000 + thousandths).substr(1);
    gives(std::to_string(small) + "." + fraction,
          unit.factor == 1 ? std::nullopt
                           : std::optional(small * unit.factor + thousandths * unit.factor / 1000),
          "a fraction is exact, and the smallest unit has none");
    gives(std::to_string(small) + "," + fraction, {}, "a comma is ambiguous");
    gives("-" + std::to_string(whole), {}, "nothing is negative");
    gives(std::to_string(whole) + "00000000000000000000", {}, "nothing wraps around");
    expect(!parse_duration(std::to_string(whole)), "a time needs a unit", std::to_string(whole));
}

void check_switch() {
    static const char *const words[] = {"off", "on", "no", "yes", "false", "true", "0", "1"};
    const uint64_t index = below(std::size(words));
    const string text = as_typed(words[index]);
    expect(parse_switch(trimmed(text)) == (index % 2 == 1), "a switch is read", text);
    expect(!parse_switch(string(words[index]) + "x"), "a near miss is refused", text);
}

void check_cpu_list() {
    os::CpuSet cpus;
    string text;
    for (uint64_t ranges = 1 + below(4); ranges > 0; --ranges) {
        const uint64_t first = below(os::most_cpus - 20), last = first + below(2) * below(20);
        for (uint64_t cpu = first; cpu <= last; ++cpu)
            cpus[cpu] = true;
        text += std::to_string(first) + (last != first ? "-" + std::to_string(last) : "") +
                (ranges == 1     ? ""
                 : below(2) == 0 ? ","
                                 : ", ");
    }
    expect(parse_cpu_list(trimmed(as_typed(text))) == cpus, "a list names its CPUs", text);
    expect(!parse_cpu_list(text + ",8192"), "a CPU past the last is refused", text);
}

void check_noise() {
    static const char letters[] = "0123456789._,-+ \"'\rmsKiB\xc2\xa0\xef#";
    string text;
    for (uint64_t length = below(9); length > 0; --length)
        text += any_of(letters);
    const std::string_view core = trimmed(text);
    expect(trimmed(core) == core, "trimming twice changes nothing", text);
    const bool is_accepted =
        parse_count(core) || parse_bytes(core) || parse_duration(core) || parse_cpu_list(core);
    expect(!is_accepted || (core.find_first_of("0123456789") != string::npos &&
                            core.find_first_of(std::string_view("#\"'\0", 4)) == string::npos),
           "what is accepted has a digit and no stray letter", text);
}

} // namespace

int main(int argc, char **argv) {
    random_state[1] = static_cast<unsigned short>(argc > 1 ? std::atoi(argv[1]) : 0);
    for (int round = 0; round < 3000; ++round) {
        check_quantity();
        check_switch();
        check_cpu_list();
        check_noise();
    }
}
