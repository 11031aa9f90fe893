// Starts and stops the thread that runs the detector.
#pragma once

#include "reclaim/lane.hpp"

namespace twophase::runtime {

enum class Attempt { always, unless_just_failed };

// Whether it is running, after starting it if need be.
bool ensure_detector(Attempt attempt);
bool detector_is_running();
// The same for the detector and one worker.
bool ensure_helpers();
// After adding work to the lane. A call or a poll is pressing.
void alert_detector(Lane &lane, bool is_pressing);

// From now on the helpers exit whenever they have nothing to do, and start again on need. That
// lets a process whose main thread has exited end with its last other thread.
void let_idle_helpers_exit();

// Joins them all, and leaves every lane idle. None starts until allow_helpers.
void stop_helpers();
void allow_helpers();
void reset_detector_after_fork();

} // namespace twophase::runtime
