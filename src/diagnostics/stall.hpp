// Saying who holds up a grace period or a barrier. Call these with no lock held.
#pragma once

#include "domains/domain.hpp"

namespace twophase::runtime {

// Logs a report if one is due. Whoever waits for the grace period calls it now and then.
void report_stall_if_due(Domain &domain);

void report_slow_barrier(const Domain &domain, Nanoseconds waited);

// Adds its name, and the liburcu flavour that it serves, if any.
Line &describe_domain_name(Line &line, const Domain &domain);
// Adds: thread 4711 "name"
void describe_thread(Line &line, os::ThreadId thread);
// Adds who the reader is, its mode and its quad.
void describe_reader(Line &line, const Reader &reader, uint64_t depth);

} // namespace twophase::runtime
