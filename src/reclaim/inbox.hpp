// How other threads reach the detector: the lanes that it has yet to adopt, and its doorbell.
#pragma once

#include "reclaim/lane.hpp"

namespace twophase::runtime {

class Inbox {
public:
    // Lists the lane unless it is listed, and pokes.
    void post(Lane &lane);
    // Asks the detector for another pass.
    void poke();

    // The rest is for the detector.

    // Adds the posted lanes to `list`, and clears the poke.
    void collect(Lane *&list);
    // Takes `link` out of the detector's list, unless its owner has come back.
    bool try_delist(Lane *&link);
    // Ask after listening to the bell.
    bool was_poked() const;
    os::Doorbell &bell() { return bell_; }

private:
    os::Mutex lock_;
    Lane *posted_ = nullptr;
    Atomic<bool> poked_{false};
    os::Doorbell bell_;
};

extern constinit Inbox inbox;

} // namespace twophase::runtime
