#include "containers/value_owner.hpp"

#include "containers/unloads.hpp"
#include "diagnostics/lock_owner.hpp"
#include "waits/barrier.hpp"

namespace twophase::runtime {
namespace {

constinit os::Mutex closing_lock;
constinit ValueOwner *closing_owners = nullptr;
constinit uint64_t closed_so_far = 0;

[[gnu::tls_model("initial-exec")]] constinit thread_local ValueOwner *destroying = nullptr;

// Addresses share these counts, so a destroyed container may now and then be taken for a new one.
Atomic<uint32_t> &constructions_at(const void *container) {
    static constinit Atomic<uint32_t> counts[4096] = {};
    return counts[reinterpret_cast<uintptr_t>(container) * 0x9e3779b97f4a7c15 >> 52];
}

} // namespace

void FormerAddress::set(const void *container) noexcept {
    constructions_there_.store(constructions_at(container).load(relaxed), relaxed);
    // order: owner-closed pairs with owner-closed. Else the rest of it is read before it is set.
    container_.store(container, release);
}

const void *FormerAddress::get() const noexcept {
    // order: owner-closed pairs with owner-closed. Else the rest of it is read before it is set.
    return container_.load(acquire);
}

bool FormerAddress::is_vacant() const noexcept {
    return constructions_there_.load(relaxed) == constructions_at(get()).load(relaxed);
}

ValueOwner::ValueOwner() noexcept : fork_era_(fork_era()) {}

// A fork drops the queued work, and with it the references that it had.
void ValueOwner::forget_parents_work() noexcept {
    // order: owner-era pairs with owner-era. Else a reference is added before the count is reset.
    if (fork_era_.load(acquire) == fork_era()) [[likely]]
        return;
    const os::LockedVisibly lock(closing_lock);
    if (fork_era_.load(relaxed) == fork_era())
        return;
    state_.store(1, relaxed);
    // order: owner-era pairs with owner-era. Else a reference is added before the count is reset.
    fork_era_.store(fork_era(), release);
}

void ValueOwner::add_reference() noexcept {
    forget_parents_work();
    state_.fetch_add(1, relaxed);
}

void ValueOwner::retire(OwnedValue &value, size_t bytes) noexcept {
    add_reference();
    value.owner = reinterpret_cast<twophase_internal_owner *>(this);
    stamp_with_unloads(value);
    call_later(default_domain, &value.head, run, bytes, Teardown::part, "a container's update");
}

void ValueOwner::keep(OwnedValue &value) noexcept {
    ensure_reset_if_forked();
    const os::LockedVisibly lock(closing_lock);
    value.head.next = reinterpret_cast<twophase_head *>(std::exchange(kept_, &value));
}

void ValueOwner::note_construction(const void *container) noexcept {
    constructions_at(container).fetch_add(1, relaxed);
}

bool ValueOwner::is_gone(const void *container) noexcept {
    for (const ValueOwner *each = destroying; each != nullptr; each = each->outer_) {
        if (const FormerAddress *other = each->other_container_;
            other != nullptr && other->get() == container)
            return other->is_vacant();
        const void *closed = each->container_.get();
        if (closed == container)
            return each->container_.is_vacant();
        if (closed == nullptr)
            break;
    }
    return false;
}

void ValueOwner::begin_closing(const void *container, const OwnedValue &last) noexcept {
    forget_parents_work();
    if (destroying != nullptr)
        destroying->add_reference();
    const os::LockedVisibly lock(closing_lock);
    outer_ = destroying;
    if (outer_ != nullptr)
        state_.fetch_or(outer_->state_.load(relaxed) & abandoned, relaxed);
    serial_ = ++closed_so_far;
    code_ = reinterpret_cast<const void *>(last.destroy);
    link_ = &closing_owners;
    if ((next_ = std::exchange(closing_owners, this)) != nullptr)
        next_->link_ = &next_;
    container_.set(container);
}

void ValueOwner::retire_last(OwnedValue &last, size_t bytes) noexcept {
    last.owner = reinterpret_cast<twophase_internal_owner *>(this);
    stamp_with_unloads(last);
    call_later(default_domain, &last.head, run, bytes, Teardown::whole, "a container's destructor");
}

void ValueOwner::run(twophase_head *head) noexcept {
    auto &value = *reinterpret_cast<OwnedValue *>(head);
    if (has_lost_its_code(value))
        reinterpret_cast<ValueOwner *>(value.owner)->drop_reference();
    else if (!hand_to_unloader(value))
        dispose_of(value);
}

void ValueOwner::dispose_of(OwnedValue &value) noexcept {
    auto &owner = *reinterpret_cast<ValueOwner *>(value.owner);
    const ForkCheck fork;
    owner.destroy(value);
    if (!fork.is_in_child())
        owner.drop_reference();
}

void ValueOwner::destroy_part(OwnedValue &value) noexcept {
    if (!may_be_held(&value))
        return value.destroy(&value);
    destroying->add_reference();
    value.owner = reinterpret_cast<twophase_internal_owner *>(destroying);
    stamp_with_unloads(value);
    if (!set_aside_if_held(default_domain, &value, Work::call, call_entry(&value.head, run)))
        dispose_of(value);
}

void ValueOwner::note_leak() noexcept {
    for (ValueOwner *each = this; each != nullptr; each = each->outer_)
        each->has_leaked_.store(true, relaxed);
}

void ValueOwner::destroy(OwnedValue &value) noexcept {
    const ForkCheck fork;
    if ((state_.fetch_add(one_running, relaxed) & abandoned) == 0) {
        const os::UserCode scope;
        ValueOwner *const outer = std::exchange(destroying, this);
        value.destroy(&value);
        destroying = outer;
    }
    if (!fork.is_in_child())
        // order: owner-drop pairs with owner-drop, owner-look. Else a plugin is unmapped under a
        // destructor.
        state_.fetch_sub(one_running, release);
}

void ValueOwner::drop_reference() noexcept {
    for (ValueOwner *owner = this; owner != nullptr;) {
        os::annotate_release(owner);
        // order: owner-drop pairs with owner-drop, owner-look. Else what the values use is
        // destroyed under one of them.
        if (owner->state_.fetch_sub(1, acq_rel) % one_running != 1)
            return;
        os::annotate_acquire(owner);
        owner->finish();
        delete std::exchange(owner, owner->outer_);
    }
}

// What was kept counts as part of the enclosing value, as this owner is past counting.
void ValueOwner::finish() noexcept {
    const ForkCheck fork;
    const bool is_abandoned = (state_.fetch_add(one_running, relaxed) & abandoned) != 0;
    ValueOwner *const enclosing = std::exchange(destroying, outer_);
    while (kept_ != nullptr && !is_abandoned && !has_leaked_.load(relaxed)) {
        const os::UserCode scope;
        OwnedValue *value = std::exchange(kept_, reinterpret_cast<OwnedValue *>(kept_->head.next));
        value->destroy(value);
    }
    destroying = enclosing;
    const os::LockedVisibly lock(closing_lock);
    if (fork.is_in_child())
        outer_ = nullptr;
    else if (link_ != nullptr && (*link_ = next_) != nullptr)
        next_->link_ = link_;
}

bool ValueOwner::has_only_its_container() const noexcept {
    // order: owner-look pairs with owner-drop. Else a global is destroyed under a value.
    const bool is_alone = state_.load(acquire) % one_running == 1;
    os::annotate_acquire(const_cast<ValueOwner *>(this));
    return is_alone;
}

ValueOwner *ValueOwner::now_destroying() noexcept {
    return destroying;
}

ValueOwner::Selection ValueOwner::Selection::closing_now(os::Module code) {
    ensure_reset_if_forked();
    const os::LockedVisibly lock(closing_lock);
    return {nullptr, closed_so_far, code};
}

bool ValueOwner::Selection::includes(const ValueOwner &owner) const {
    for (const ValueOwner *each = &owner; each != nullptr; each = each->outer_)
        if (each == only ||
            (each->link_ != nullptr && each->serial_ <= last_serial && code.contains(each->code_)))
            return true;
    return false;
}

bool ValueOwner::any_is_left(const Selection &selection) noexcept {
    const os::LockedVisibly lock(closing_lock);
    for (const ValueOwner *owner = closing_owners; owner != nullptr; owner = owner->next_)
        if ((owner->state_.load(relaxed) & abandoned) == 0 && selection.includes(*owner))
            return true;
    return false;
}

ValueOwner::Remainder ValueOwner::remainder_of(const Selection &selection) noexcept {
    Remainder sum;
    const os::LockedVisibly lock(closing_lock);
    for (const ValueOwner *owner = closing_owners; owner != nullptr; owner = owner->next_) {
        if (!selection.includes(*owner))
            continue;
        // order: owner-look pairs with owner-drop. Else a plugin is unmapped under a destructor.
        const uint64_t state = owner->state_.load(acquire);
        sum.references += (state & abandoned) == 0 ? state % one_running : 0;
        sum.running += (state & ~abandoned) / one_running;
    }
    return sum;
}

bool ValueOwner::leak_held(const Selection &selection, os::Module unloading) noexcept {
    twophase_head *leaked = nullptr;
    bool found = false;
    auto is_chosen = [&](const Entry &entry) {
        if (reinterpret_cast<Callback>(entry.function) != run)
            return unloading.contains(reinterpret_cast<void *>(entry.function)) && (found = true);
        auto &value = *static_cast<OwnedValue *>(entry.object);
        auto &owner = *reinterpret_cast<ValueOwner *>(value.owner);
        if (!selection.includes(owner) &&
            !unloading.contains(reinterpret_cast<void *>(value.destroy)))
            return false;
        owner.note_leak();
        value.head.next = std::exchange(leaked, &value.head);
        return found = true;
    };
    {
        const os::LockedVisibly lock(closing_lock);
        cancel_set_aside(
            [](const Entry &entry, void *test) {
                return (*static_cast<decltype(is_chosen) *>(test))(entry);
            },
            &is_chosen);
    }
    while (leaked != nullptr)
        reinterpret_cast<ValueOwner *>(
            reinterpret_cast<OwnedValue *>(std::exchange(leaked, leaked->next))->owner)
            ->drop_reference();
    return found;
}

void ValueOwner::abandon(const Selection &selection) noexcept {
    const os::LockedVisibly lock(closing_lock);
    for (ValueOwner *owner = closing_owners; owner != nullptr; owner = owner->next_)
        if (selection.includes(*owner))
            owner->state_.fetch_or(abandoned, relaxed);
}

void ValueOwner::reset_after_fork() noexcept {
    closing_lock.reset_after_fork();
    closing_owners = nullptr;
    destroying = nullptr;
    reset_unloads_after_fork();
}

} // namespace twophase::runtime
