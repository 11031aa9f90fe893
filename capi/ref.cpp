// The entry points of ref.h. The read section around a share is opened here, by the inline path.
#include <twophase/ref.h>

#include "containers/sloppy_count.hpp"
#include "opaque.hpp"

#include <cerrno>
#include <new>

using namespace twophase::capi;

namespace {

[[gnu::always_inline]] inline bool add_to_share(SloppyCount &count, int change) {
    twophase_read_lock();
    const bool added = count.add_to_share(change);
    twophase_read_unlock();
    return added;
}

} // namespace

int twophase_ref_init(twophase_ref *ref, void (*on_zero)(twophase_ref *)) {
    if (ref == nullptr || on_zero == nullptr)
        return EINVAL;
    const ShareColumn column = open_column();
    if (column == no_column)
        return ENOMEM;
    new (&inside<SloppyCount>(ref, __func__)) SloppyCount(column, on_zero);
    return 0;
}

void twophase_ref_get(twophase_ref *ref) {
    auto &count = inside<SloppyCount>(ref, __func__);
    if (!add_to_share(count, 1)) [[unlikely]]
        count.get_central();
}

int twophase_ref_tryget(twophase_ref *ref) {
    if (ref == nullptr)
        return EINVAL;
    if (inside<SloppyCount>(ref, __func__).killed())
        return ENOENT;
    twophase_ref_get(ref);
    return 0;
}

void twophase_ref_put(twophase_ref *ref) {
    auto &count = inside<SloppyCount>(ref, __func__);
    if (!add_to_share(count, -1)) [[unlikely]]
        count.put_central();
}

int twophase_ref_kill(twophase_ref *ref) {
    return ref != nullptr ? inside<SloppyCount>(ref, __func__).kill() : EINVAL;
}
