// Creating and destroying domains.
#pragma once

#include "domains/domain.hpp"

namespace twophase::runtime {

// Null when out of memory.
Domain *create_domain();
// Returns 0 or an errno value.
int destroy_domain(Domain &domain);
// Since the domain was created.
Totals totals_of(Domain &domain);

// The domains that have constant handles, from 1 up. Each is created at its first use.
inline constexpr uintptr_t reserved_domain_count = 2;
inline constinit Atomic<Domain *> reserved_domains[reserved_domain_count] = {};
// Null before that.
inline Domain *find_reserved_domain(uintptr_t number) {
    // order: reserved-use pairs with reserved-made. Else a half-opened domain is used.
    return reserved_domains[number - 1].load(acquire);
}
// Safe in a signal handler. Aborts when out of memory.
Domain &create_reserved_domain(uintptr_t number);

} // namespace twophase::runtime
