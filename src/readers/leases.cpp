#include "readers/leases.hpp"

#include "readers/sections.hpp"

namespace twophase::runtime {

Reader *begin_lease(Domain &domain) {
    Attachment *attachment = find_attachment(domain);
    if (attachment == nullptr && (attachment = enrol(domain)) == nullptr)
        return nullptr;
    const os::ThreadId thread = local.state->id.load(relaxed);
    Reader *lease = std::exchange(attachment->spare_lease, nullptr);
    if (lease == nullptr &&
        (lease = domain.readers.attach(ReaderKind::lease, thread, nullptr, nullptr)) == nullptr)
        return nullptr;
    lease->thread.store(thread, relaxed);
    lease->lease_of.store(domain.index.load(relaxed) + 1, relaxed);
    domain.readers.lock(*lease);
    os::annotate_acquire(updater_channel(domain));
    return lease;
}

void end_lease(Reader &lease) {
    const uint32_t index_after = lease.lease_of.load(relaxed);
    if (index_after == 0)
        misuse("twophase_lease_end", "this lease has already ended");
    lease.lease_of.store(0, relaxed);
    os::annotate_release(lease.set);
    // A fork may have closed its section.
    if (lease.depth() != 0)
        lease.set->unlock(lease);
    Attachment *attachment =
        local.state != nullptr ? local.state->attachments.find(index_after - 1) : nullptr;
    if (attachment != nullptr && attachment->spare_lease == nullptr)
        attachment->spare_lease = &lease;
    else
        lease.set->detach(lease);
}

} // namespace twophase::runtime
