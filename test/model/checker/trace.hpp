// The last steps of the current execution, to print when it fails.
#pragma once

#include <cstdint>

namespace model::trace {

void clear();
// `site` is a return address in the subject.
void add(const void *site, const char *what, const void *address = nullptr, uint64_t value = 0);
// Names the source lines if addr2line is installed.
void print(unsigned most);

} // namespace model::trace
