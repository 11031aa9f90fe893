#include "containers/sloppy_count.hpp"

#include "waits/barrier.hpp"

namespace twophase::runtime {

void SloppyCount::get_central() noexcept {
    if (!killed())
        widen_own_row();
    if (central_.fetch_add(1, relaxed) <= 0)
        misuse("twophase_ref_get", "the count was released, or never initialised");
}

void SloppyCount::put_central() noexcept {
    if (!killed())
        widen_own_row();
    subtract(1);
}

void SloppyCount::subtract(int64_t amount) noexcept {
    os::annotate_release(&central_);
    // order: ref-drop pairs with ref-drop. Else the object is released under another's last use.
    const int64_t left = central_.fetch_sub(amount, acq_rel) - amount;
    if (left < 0)
        misuse("twophase_ref_put", "the count had more puts than gets");
    if (left != 0)
        return;
    os::annotate_acquire(&central_);
    const BalancedSections balanced(default_domain, "twophase_ref_put");
    const os::UserCode scope;
    release_(reinterpret_cast<twophase_ref *>(this));
}

int SloppyCount::kill() noexcept {
    if (release_ == nullptr)
        misuse("twophase_ref_kill", "the count was never initialised");
    if (live_column_.exchange(no_column, relaxed) == no_column)
        return EALREADY;
    call_later(default_domain, this, fold, 0, Teardown::whole, "twophase_ref_kill");
    return 0;
}

void SloppyCount::fold(twophase_head *head) noexcept {
    auto *self = static_cast<SloppyCount *>(head);
    self->subtract(bias - close_column(self->column_));
}

} // namespace twophase::runtime
