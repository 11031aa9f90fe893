#include "waits/hold_wait.hpp"

#include "readers/sections.hpp"
#include "reclaim/set_aside.hpp"

namespace twophase::runtime {

void wait_for_holds(const void *object) {
    if (!is_held(object))
        return;
    const StepAside offline(default_domain);
    const Nanoseconds began = os::now();
    Nanoseconds patience = settings().stall_timeout;
    for (uint32_t ticket = 0; ticket = hold_index.ends.listen(), await_a_hold(object);) {
        if (const Nanoseconds waited = os::now() - began; waited >= patience) {
            log(LogLevel::warn,
                Line() << "stall: twophase_hold_wait has waited " << Duration{waited}
                       << " for the object at " << object
                       << "; is twophase_hold_end missing, or does this thread have the hold?");
            patience = std::max(2 * waited, waited + second);
        }
        hold_index.ends.sleep(ticket, later(began, patience));
    }
}

} // namespace twophase::runtime
