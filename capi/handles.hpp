// From the C API's opaque pointers to the runtime's objects, with the checks that go with that.
#pragma once

#include "domains/startup.hpp"
#include "log/log.hpp"
#include "process/created_domains.hpp"

#include <twophase/twophase.h>

namespace twophase::capi {

using namespace runtime;

static_assert(TWOPHASE_INTERNAL_BP_DOMAIN == reserved_domain_count);

[[gnu::cold, gnu::noinline]] inline Domain *start_reserved_domain(uintptr_t number) {
    ensure_started();
    return &create_reserved_domain(number);
}

inline bool is_reserved(twophase_domain *handle) {
    return reinterpret_cast<uintptr_t>(handle) - 1 < reserved_domain_count;
}

// Null unless the handle is a live domain.
inline Domain *domain_or_null(twophase_domain *handle) {
    const auto number = reinterpret_cast<uintptr_t>(handle);
    if (number > reserved_domain_count) [[likely]] {
        auto *domain = reinterpret_cast<Domain *>(handle);
        return domain->is_open.load(relaxed) ? domain : nullptr;
    }
    if (number == 0)
        return nullptr;
    Domain *reserved = find_reserved_domain(number);
    return reserved != nullptr ? reserved : start_reserved_domain(number);
}

// For a function that cannot return an error.
inline Domain &domain_of(twophase_domain *handle, const char *function) {
    Domain *domain = domain_or_null(handle);
    if (domain == nullptr) [[unlikely]]
        misuse(function, handle == nullptr ? "the domain is NULL" : "the domain was destroyed");
    return *domain;
}

inline twophase_domain *handle_of(Domain &domain) {
    return reinterpret_cast<twophase_domain *>(&domain);
}

} // namespace twophase::capi
