#include "checker/trace.hpp"

#include "checker/image.hpp"

#include <algorithm>
#include <cinttypes>
#include <cstdio>
#include <cstdlib>
#include <map>
#include <string>

namespace model::trace {
namespace {

struct Step {
    const void *site;
    const char *what;
    const void *address;
    uint64_t value;
    int thread;
};

constexpr unsigned capacity = 4096;
Step steps[capacity];
unsigned count;

uintptr_t call_of(const Step &step) {
    return image::offset_of(step.site) - 1;
}

// For each call, its two innermost lines outside the system's headers.
std::map<uintptr_t, std::string> find_lines(unsigned first) {
    std::map<uintptr_t, std::string> lines;
    for (unsigned index = first; index < count; ++index)
        lines[call_of(steps[index % capacity])];
    setenv("MODEL_SUBJECT", image::path(), 1);
    std::string command = "addr2line -a -i -e \"$MODEL_SUBJECT\"";
    char text[1024];
    for (const auto &line : lines) {
        std::snprintf(text, sizeof text, " %" PRIxPTR, line.first);
        command += text;
    }
    FILE *output = popen(command.c_str(), "r");
    for (uintptr_t call = 0; output != nullptr && std::fscanf(output, " %1023[^\n]", text) == 1;) {
        const std::string place(text);
        if (place.starts_with("0x"))
            call = std::strtoull(text, nullptr, 16);
        else if (!place.starts_with("/usr/") && std::ranges::count(lines[call], ' ') < 2) {
            const std::string name = place.substr(place.rfind('/') + 1);
            lines[call] += ' ' + name.substr(0, name.find(' '));
        }
    }
    if (output != nullptr)
        pclose(output);
    return lines;
}

} // namespace

void clear() {
    count = 0;
}

void add(const void *site, const char *what, const void *address, uint64_t value) {
    steps[count++ % capacity] = {site, what, address, value, this_thread()};
}

void print(unsigned most) {
    const unsigned first = count - std::min({count, most, capacity});
    if (first == count)
        return;
    auto lines = find_lines(first);
    std::printf("step thread operation    address           value source\n");
    for (unsigned index = first; index < count; ++index) {
        const Step &step = steps[index % capacity];
        std::printf("%5u %5d %-12s %6" PRIxPTR " %16" PRIx64 "%s\n", index, step.thread, step.what,
                    reinterpret_cast<uintptr_t>(step.address) & 0xffffff, step.value,
                    lines[call_of(step)].c_str());
    }
}

} // namespace model::trace
