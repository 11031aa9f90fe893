// A lease is a reader record of its own, so any thread can end it. Each thread keeps the last one
// that it ended for its next.
#pragma once

#include "readers/sections.hpp"

namespace twophase::runtime {

// Null when out of memory.
Reader *attach_lease(Domain &domain);
void detach_lease(Reader &lease);

// The same.
[[gnu::always_inline]] inline Reader *begin_lease(Domain &domain) {
    const uint32_t index = is_default(domain) ? 0 : domain.index.load(relaxed);
    Attachment *attachment =
        local.state != nullptr ? local.state->attachments.find(index) : nullptr;
    Reader *lease =
        attachment != nullptr ? std::exchange(attachment->spare_lease, nullptr) : nullptr;
    if (lease == nullptr && (lease = attach_lease(domain)) == nullptr) [[unlikely]]
        return nullptr;
    lease->thread.store(local.state->id.load(relaxed), relaxed);
    lease->lease_of.store(index + 1, relaxed);
    domain.readers.lock_lease(*lease);
    os::annotate_acquire(updater_channel(domain));
    return lease;
}

[[gnu::always_inline]] inline void end_lease(Reader &lease) {
    const uint32_t index_after = lease.lease_of.load(relaxed);
    if (index_after == 0)
        misuse("twophase_lease_end", "this lease has already ended");
    lease.lease_of.store(0, relaxed);
    os::annotate_release(lease.set);
    // A fork may have closed its section.
    if (word::depth(lease.own_word.load(relaxed)) != 0) [[likely]]
        lease.set->unlock_lease(lease);
    Attachment *attachment =
        local.state != nullptr ? local.state->attachments.find(index_after - 1) : nullptr;
    if (attachment != nullptr && attachment->spare_lease == nullptr) [[likely]]
        attachment->spare_lease = &lease;
    else
        detach_lease(lease);
}

} // namespace twophase::runtime
