// Messages of the liburcu layer. The C API has no call that logs, so they go to standard error.
#pragma once

#include <cstdio>
#include <cstdlib>

namespace twophase::urcu {

inline void report(const char *subject, const char *problem) {
    std::fprintf(stderr, "twophase-urcu: %s: %s\n", subject, problem);
}

[[noreturn]] inline void die(const char *subject, const char *problem) {
    report(subject, problem);
    std::abort();
}

} // namespace twophase::urcu
