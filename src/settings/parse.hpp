// Values as people type them. Each parser takes trimmed text, ignores letter case, and gives
// nothing for a value that is bad, ambiguous or too large. None allocates.
#pragma once

#include "os/clock.hpp"
#include "os/thread.hpp"

#include <optional>
#include <string_view>

namespace twophase::runtime {

// Without surrounding spaces, line ends and matching quotes.
std::string_view trimmed(std::string_view text);
// `word` is in lower case.
bool is_word(std::string_view text, std::string_view word);

// on, yes, true, 1; off, no, false, 0.
std::optional<bool> parse_switch(std::string_view text);
// 100_000, 100k, 1.5M: powers of 1,000.
std::optional<uint64_t> parse_count(std::string_view text);
// 4096, 64M and 64MiB (powers of 1,024), 64MB (powers of 1,000).
std::optional<uint64_t> parse_bytes(std::string_view text);
// 250ms, 1.5s. Only zero needs no unit.
std::optional<Nanoseconds> parse_duration(std::string_view text);
// 0-3,8
std::optional<os::CpuSet> parse_cpu_list(std::string_view text);

} // namespace twophase::runtime
