// Starting early, shutting down, and destroying a domain. Each returns 0 or an errno value.
#pragma once

#include "domains/domain.hpp"

namespace twophase::runtime {

int initialise();
int shut_down();
int destroy_domain(Domain &domain);

void reset_life_cycle_after_fork();

} // namespace twophase::runtime
