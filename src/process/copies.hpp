#pragma once

namespace twophase::runtime {

// At load. Logs an error for each other copy of the library that the process has.
void report_other_copies();

} // namespace twophase::runtime
