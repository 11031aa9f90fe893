// From the C API's opaque pointers to the runtime's objects, with the checks that go with that.
#pragma once

#include "domains/domain.hpp"
#include "log/log.hpp"

#include <twophase/twophase.h>

namespace twophase::capi {

using namespace runtime;

// Null unless the handle is a live domain.
inline Domain *domain_or_null(twophase_domain *handle) {
    auto *domain = reinterpret_cast<Domain *>(handle);
    return domain != nullptr && domain->is_open.load(relaxed) ? domain : nullptr;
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
