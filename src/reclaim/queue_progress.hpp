// A pause cannot help a queue whose callback is blocked, perhaps by the very thread that would
// pause. So the limits leave out a queue whose ready work has not moved for a while. Large values
// would fill the memory behind a callback that is only slow, so they get longer.
#pragma once

#include "domains/backlog.hpp"

#include <algorithm>
#include <utility>

namespace twophase::runtime {

class QueueProgress {
public:
    // Gives what the limits count of a queue that has this load, and has run `done` entries.
    Load counted(const Load &load, uint64_t done, Nanoseconds now) {
        constexpr Nanoseconds patience = 500 * millisecond;
        if (std::exchange(done_, done) != done || load.ready == 0)
            since_ = never;
        if (load.ready != 0)
            since_ = std::min(since_, now);
        const Nanoseconds blocked = now - std::min(since_, now);
        const bool are_large = load.bytes >> 16 >= load.pending;
        if (blocked >=
            std::max(are_large ? 10 * second : patience, settings().throttle.value_or(0)))
            return {};
        return {load.pending, load.bytes, blocked < patience ? load.ready : 0};
    }

private:
    uint64_t done_ = 0;
    Nanoseconds since_ = never;
};

} // namespace twophase::runtime
