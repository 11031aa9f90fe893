#include "readers/leases.hpp"

namespace twophase::runtime {

[[gnu::noinline]] Reader *attach_lease(Domain &domain) {
    if (find_attachment(domain) == nullptr && enrol(domain) == nullptr)
        return nullptr;
    return domain.readers.attach(ReaderKind::lease, local.state->id.load(relaxed), nullptr,
                                 nullptr);
}

[[gnu::noinline]] void detach_lease(Reader &lease) {
    lease.set->detach(lease);
}

} // namespace twophase::runtime
