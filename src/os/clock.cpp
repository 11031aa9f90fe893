#include "os/clock.hpp"

#include <ctime>

namespace twophase::runtime::os {

Nanoseconds now() {
    timespec time{};
    clock_gettime(CLOCK_MONOTONIC, &time);
    return static_cast<Nanoseconds>(time.tv_sec) * second + static_cast<Nanoseconds>(time.tv_nsec);
}

} // namespace twophase::runtime::os
