#include "handles.hpp"

#include "domains/startup.hpp"
#include "process/shutdown.hpp"

#include <cerrno>

using namespace twophase::capi;

int twophase_init() {
    return initialise();
}

int twophase_shutdown() {
    return shut_down();
}

twophase_domain *twophase_domain_default() {
    ensure_started();
    return handle_of(default_domain);
}

int twophase_domain_create(twophase_domain **domain) {
    if (domain == nullptr)
        return EINVAL;
    ensure_started();
    Domain *created = create_domain();
    if (created == nullptr)
        return ENOMEM;
    *domain = handle_of(*created);
    return 0;
}

int twophase_domain_destroy(twophase_domain *domain) {
    if (domain == nullptr)
        return 0;
    Domain *live = is_reserved(domain) ? nullptr : domain_or_null(domain);
    return live == nullptr || is_default(*live) ? EINVAL : destroy_domain(*live);
}
