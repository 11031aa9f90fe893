// The thread that drives the grace periods which callbacks and polls ask for, in every domain,
// and hands ready batches to the workers. It runs no callback and waits for no one reader.
#pragma once

#include "reclaim/lane.hpp"

namespace twophase::runtime {

enum class Attempt { always, unless_just_failed };

// Whether it is running, after starting it if need be.
bool ensure_detector(Attempt attempt);
bool detector_is_running();
// The same for the detector and one worker.
bool ensure_helpers();
// Has it look at a lane that was not watched.
void alert_detector(Lane &lane);

// From now on the helpers exit whenever they have nothing to do, and start again on need. That
// lets a process whose main thread has exited end with its last other thread.
void let_idle_helpers_exit();

// Joins it. It does not start until allow_detector.
void stop_detector();
void allow_detector();
void reset_detector_after_fork();

} // namespace twophase::runtime
