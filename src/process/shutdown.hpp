// Starting early and shutting down. Each returns 0 or an errno value.
#pragma once

namespace twophase::runtime {

int initialise();
int shut_down();

void reset_shutdown_after_fork();

} // namespace twophase::runtime
