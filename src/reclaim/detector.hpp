// Drives the grace periods that callbacks and polls ask for, in every domain, and hands ready
// batches to the workers. It runs no callback and waits for no one reader.
#pragma once

#include "reclaim/lane.hpp"
#include "reclaim/pacing.hpp"

namespace twophase::runtime {

class Detector {
public:
    // Takes up the lanes in the inbox. False if it has nothing at all to do.
    bool collect();
    // One pass is these four, in this order.
    void start_grace_periods();
    void wait_for_readers();
    void finish_batches();
    void rest(bool must_come_back);

    // With all helpers stopped: makes every lane idle.
    void drop_lanes();

private:
    void for_each_lane(auto visit) {
        for (Lane *lane = lanes_; lane != nullptr; lane = lane->next)
            visit(*lane);
    }
    bool is_quiet(const Lane &lane) const { return now_ >= lane.seen.active_at + linger; }
    void hand_over(Lane &lane, Work kind) const;

    Lane *lanes_ = nullptr;
    StreamDetector stream_;
    // Of this pass.
    Nanoseconds now_ = 0, gathers_until_ = 0, postponed_until_ = 0;
};

} // namespace twophase::runtime
