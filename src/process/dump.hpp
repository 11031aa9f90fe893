#pragma once

namespace twophase::runtime {

// Writes the settings, statistics and open sections. Returns 0 or an errno value.
int dump(int fd);

// For TWOPHASE_STATS.
void log_summary();

} // namespace twophase::runtime
