// The thread of a serial queue. Its round: sleep, let a batch gather, wait for a grace period, run.
#pragma once

namespace twophase::runtime {

// The thread's body. It returns once the SerialQueue is stopping, and leaves in it what has not
// run.
void run_serial_queue(void *queue);

} // namespace twophase::runtime
