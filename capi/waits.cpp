#include "handles.hpp"

#include "waits/barrier.hpp"
#include "waits/waiter.hpp"

#include <cerrno>

using namespace twophase::capi;

namespace {

constexpr const char *inside_guard =
    "called inside a read section of the same domain, so it would wait for itself";

void synchronize_or_abort(Domain &domain, const char *function) {
    if (synchronize(domain, never) != 0)
        misuse(function, inside_guard);
}

bool checked_poll(Domain &domain, Generation generation, const char *function) {
    if (!domain.periods.was_requestable(generation))
        misuse(function, "this generation did not come from a poll_start of this domain");
    return poll_done(domain, generation);
}

void checked_barrier(Domain &domain, const char *function) {
    if (in_callback())
        misuse(function, "called inside a callback, so it would wait for itself; in a destructor, "
                         "give what the container's values use to its keep_alive instead");
    if (is_in_guard(domain))
        misuse(function, inside_guard);
    barrier(domain);
}

} // namespace

void twophase_synchronize() {
    synchronize_or_abort(default_domain, __func__);
}

int twophase_synchronize_timeout(uint64_t nanoseconds) {
    return synchronize(default_domain, nanoseconds);
}

twophase_generation_t twophase_poll_start() {
    return poll_start(default_domain);
}

bool twophase_poll_done(twophase_generation_t generation) {
    return checked_poll(default_domain, generation, __func__);
}

void twophase_barrier() {
    checked_barrier(default_domain, __func__);
}

void twophase_domain_synchronize(twophase_domain *domain) {
    synchronize_or_abort(domain_of(domain, __func__), __func__);
}

int twophase_domain_synchronize_timeout(twophase_domain *domain, uint64_t nanoseconds) {
    Domain *live = domain_or_null(domain);
    return live != nullptr ? synchronize(*live, nanoseconds) : EINVAL;
}

twophase_generation_t twophase_domain_poll_start(twophase_domain *domain) {
    return poll_start(domain_of(domain, __func__));
}

bool twophase_domain_poll_done(twophase_domain *domain, twophase_generation_t generation) {
    return checked_poll(domain_of(domain, __func__), generation, __func__);
}

void twophase_domain_barrier(twophase_domain *domain) {
    checked_barrier(domain_of(domain, __func__), __func__);
}
