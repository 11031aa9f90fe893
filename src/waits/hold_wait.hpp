#pragma once

namespace twophase::runtime {

// After the object's grace period: returns once it has no hold.
void wait_for_holds(const void *object);

} // namespace twophase::runtime
