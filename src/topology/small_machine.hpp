// Recognises a machine of one quad and few CPUs from sysfs. Such a machine does without hwloc,
// which takes milliseconds to load and can crash when malloc fails.
#pragma once

#include "os/thread.hpp"

namespace twophase::runtime {

// Its CPUs. Empty for any other machine.
os::CpuSet cpus_of_small_machine();
// The CPUs of the same core. Empty if the kernel does not say.
os::CpuSet siblings_of(unsigned cpu);

} // namespace twophase::runtime
