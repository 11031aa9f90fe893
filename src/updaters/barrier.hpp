#pragma once

#include "domains/domain.hpp"

namespace twophase::runtime {

// Waits until all that was queued before it has run. Not inside a guard or a callback.
void barrier(Domain &domain);

} // namespace twophase::runtime
