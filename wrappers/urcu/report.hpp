// Messages of the liburcu layer. They go to libtwophase's log.
#pragma once

#include <cstdlib>
#include <twophase/internal/serial.h>

namespace twophase::urcu {

inline void report(const char *subject, const char *problem) {
    twophase_internal_log_error(subject, problem);
}

[[noreturn]] inline void die(const char *subject, const char *problem) {
    report(subject, problem);
    std::abort();
}

} // namespace twophase::urcu
