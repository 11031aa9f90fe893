#include "handles.hpp"

#include "readers/leases.hpp"
#include "readers/sections.hpp"

#include <cerrno>

using namespace twophase::capi;

static_assert(TWOPHASE_INTERNAL_DEPTH_MASK == word::depth_mask &&
              TWOPHASE_INTERNAL_IS_FENCE_ENOUGH(word::strict));
static_assert(offsetof(InlineReader, published) ==
                  offsetof(twophase_internal_reader, twophase_published) &&
              offsetof(InlineReader, handle) ==
                  offsetof(twophase_internal_reader, twophase_handle));

void twophase_internal_lock_slow() {
    default_lock_slow();
}

void twophase_internal_unlock_slow() {
    default_unlock_slow();
}

void twophase_internal_quiescent_slow() {
    quiescent(default_domain);
}

void twophase_internal_online_words(twophase_domain *domain, twophase_internal_words *words) {
    const Domain &live = domain_of(domain, __func__);
    if (!is_default(live) && is_online(live))
        *words = {reinterpret_cast<const uint64_t *>(&find_reader(live)->own_word),
                  reinterpret_cast<const uint64_t *>(&live.readers.published())};
}

void twophase_thread_online() {
    go_online(default_domain);
}

void twophase_thread_offline() {
    go_offline(default_domain);
}

bool twophase_thread_is_online() {
    return is_online(default_domain);
}

twophase_lease *twophase_lease_begin() {
    return reinterpret_cast<twophase_lease *>(begin_lease(default_domain));
}

void twophase_lease_end(twophase_lease *lease) {
    if (lease != nullptr)
        end_lease(*reinterpret_cast<Reader *>(lease));
}

void twophase_internal_domain_lock(twophase_domain *domain) {
    Domain &live = domain_of(domain, "twophase_domain_read_lock");
    read_lock(live);
    cache_reader(live, reinterpret_cast<uintptr_t>(domain));
}

void twophase_internal_domain_unlock(twophase_domain *domain) {
    read_unlock(domain_of(domain, "twophase_domain_read_unlock"));
}

void twophase_internal_domain_entered(twophase_internal_reader *reader) {
    domain_lock_slow(static_cast<Reader &>(*reinterpret_cast<InlineReader *>(reader)));
}

void twophase_internal_domain_left(twophase_internal_reader *reader) {
    domain_unlock_slow(static_cast<Reader &>(*reinterpret_cast<InlineReader *>(reader)));
}

bool twophase_domain_read_held(twophase_domain *domain) {
    return read_held(domain_of(domain, __func__));
}

int twophase_domain_thread_online(twophase_domain *domain) {
    Domain *live = domain_or_null(domain);
    if (live == nullptr)
        return EINVAL;
    return go_online(*live) ? 0 : ENOMEM;
}

void twophase_domain_quiescent(twophase_domain *domain) {
    quiescent(domain_of(domain, __func__));
}

void twophase_domain_thread_offline(twophase_domain *domain) {
    go_offline(domain_of(domain, __func__));
}

bool twophase_domain_thread_is_online(twophase_domain *domain) {
    return is_online(domain_of(domain, __func__));
}

twophase_lease *twophase_domain_lease_begin(twophase_domain *domain) {
    return reinterpret_cast<twophase_lease *>(begin_lease(domain_of(domain, __func__)));
}
