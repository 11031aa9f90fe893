#include "holds/hazards.hpp"

#include "domains/startup.hpp"
#include "holds/slots.hpp"
#include "readers/sections.hpp"

#include <span>

namespace twophase::runtime {

constexpr uint64_t most_unscanned_bytes = 4 << 20;
// As many as glibc's cache holds of one size.
constexpr unsigned reclaim_stride = std::min(7U, block_entries);

struct RetiredChain {
    Retired *first = nullptr;
    Atomic<uint64_t> count{0};

    uint64_t size() const { return count.load(relaxed); }
    void push(Retired &object) {
        object.next = std::exchange(first, &object);
        count.store(size() + 1, relaxed);
    }
    Retired &take(Retired *&link) {
        count.store(size() - 1, relaxed);
        return *std::exchange(link, link->next);
    }
    void move_if(RetiredChain &to, auto is_chosen) {
        for (Retired **link = &first; *link != nullptr;)
            if (is_chosen(**link))
                to.push(take(*link));
            else
                link = &(*link)->next;
    }
};

// Whether any deleter does more than free memory, and so may have a cancellation point.
static constinit Atomic<bool> any_may_block{false};

// The list whose deleters this thread is running. What they retire joins that same list.
[[gnu::tls_model("initial-exec")]] static constinit thread_local RetiredList *reclaiming = nullptr;

// Its lock is held while its deleters run, so that a clean-up can wait for them.
class alignas(cache_line) RetiredList : public os::Slot {
public:
    // For the owner, with no lock. True if it must now call do_share.
    bool stage(Retired &object, size_t bytes) {
        const uint64_t position = staged_.load(relaxed);
        staging_[position % std::size(staging_)] = &object;
        os::annotate_release(&staged_);
        // order: hazard-stage pairs with hazard-stage. Else a scan misses the unlinking update.
        staged_.store(position + 1, release);
        staged_bytes_ += bytes;
        return position + 1 >= next_share_ || staged_bytes_ >= most_unscanned_bytes / 8;
    }
    // For a deleter of this list.
    void add(Retired &object, size_t bytes) {
        unscanned_.push(object);
        bytes_ += bytes;
    }
    uint64_t size() const {
        const uint64_t behind = unstaged_.load(relaxed);
        return unscanned_.size() + safe_.size() +
               (std::max(staged_.load(relaxed), behind) - behind);
    }

    // For the owner: reclaims as many as it has staged, or scans. True if it has scanned.
    bool do_share() {
        unstage();
        next_share_ = staged_.load(relaxed) + reclaim_stride;
        bytes_ += std::exchange(staged_bytes_, 0);
        const bool are_large = bytes_ >= most_unscanned_bytes;
        if (unscanned_.size() < kept_ + threshold && !are_large) [[likely]] {
            if (safe_.first != nullptr)
                reclaim(reclaim_stride);
            return false;
        }
        do {
            if (!reclaim(UINT64_MAX))
                return false;
            if (unscanned_.size() != 0)
                scan();
        } while (safe_.size() > (are_large ? 0 : 2 * threshold));
        return true;
    }

    // Deleters may retire more, so it goes on until nothing is safe.
    void drain() {
        unstage();
        while (reclaim(UINT64_MAX) && unscanned_.size() != 0 && (scan(), safe_.size() != 0)) {
        }
    }

    bool leak_from(os::Module module) {
        const uint64_t before = leaked_.size();
        unscanned_.move_if(leaked_, [&](const Retired &each) {
            return module.contains(reinterpret_cast<void *>(each.reclaim));
        });
        kept_ = unscanned_.size();
        return leaked_.size() != before;
    }

    void reset_after_fork() {
        const os::Slot slot = *this;
        static_cast<os::Slot &>(*new (this) RetiredList) = slot;
    }

    os::Mutex lock;
    uint64_t threshold = 8 * block_entries;
    // Of the last scan.
    bool lacks_barrier = false;
    // The thread that uses it, or last did.
    Atomic<ThreadState *> owner{nullptr};

private:
    void unstage() {
        // order: hazard-stage pairs with hazard-stage. Else a scan misses the unlinking update.
        const uint64_t end = staged_.load(acquire);
        os::annotate_acquire(&staged_);
        for (uint64_t next = unstaged_.load(relaxed); next != end; ++next)
            unscanned_.push(*staging_[next % std::size(staging_)]);
        unstaged_.store(end, relaxed);
    }

    // False in the child of a deleter that forked.
    bool reclaim(uint64_t most) {
        const os::KeepErrno keep;
        std::optional<os::DeferCancellation> defer;
        if (any_may_block.load(relaxed))
            defer.emplace();
        const BalancedSections balanced(default_domain, "hazard_pointer_obj_base::retire");
        const ForkCheck fork;
        const os::UserCode deleters;
        reclaiming = this;
        for (; most > 0 && safe_.first != nullptr && !fork.is_in_child(); --most) {
            Retired &object = safe_.take(safe_.first);
            __builtin_prefetch(safe_.first);
            object.reclaim(&object);
        }
        reclaiming = nullptr;
        return !fork.is_in_child();
    }

    // With nothing safe left.
    void scan() {
        bytes_ = 0;
        lacks_barrier = !hazard_slots.fence_owners();
        if (!lacks_barrier) {
            safe_.first = std::exchange(unscanned_.first, nullptr);
            safe_.count.store(unscanned_.count.exchange(0, relaxed), relaxed);
            keep_protected();
        }
        kept_ = unscanned_.size();
    }

    // Without memory to sort all the hazard pointers at once, it takes them in parts.
    void keep_protected() {
        uintptr_t few[64];
        const size_t wanted = hazard_slots.capacity() * sizeof *few;
        auto *many =
            wanted > sizeof few ? static_cast<uintptr_t *>(os::allocate_block(wanted, 0)) : nullptr;
        const std::span room = many != nullptr ? std::span(many, wanted / sizeof *few) : few;
        size_t count = 0;
        const auto keep_named = [&] {
            const std::span named = room.first(std::exchange(count, 0));
            std::ranges::sort(named);
            uint64_t summary = 0;
            for (const uintptr_t address : named)
                summary |= uint64_t{1} << (address / 16 % 64);
            safe_.move_if(unscanned_, [&](const Retired &each) {
                const auto address = reinterpret_cast<uintptr_t>(&each);
                return (summary >> (address / 16 % 64) & 1) != 0 &&
                       std::ranges::binary_search(named, address);
            });
        };
        hazard_slots.for_each([&](ProtectionSlot &slot) {
            if ((room[count] = slot.load()) > ProtectionSlot::vacant && ++count == room.size())
                keep_named();
        });
        if (count != 0)
            keep_named();
        os::free_block(many, wanted);
    }

    // The newest few wait here, where the owner adds them with plain stores.
    Retired *staging_[std::bit_ceil(reclaim_stride)] = {};
    Atomic<uint64_t> staged_{0}, unstaged_{0};
    uint64_t staged_bytes_ = 0, next_share_ = reclaim_stride;

    RetiredChain unscanned_, safe_, leaked_;
    uint64_t bytes_ = 0;
    // How many the last scan found protected.
    uint64_t kept_ = 0;
};

namespace {

constinit os::SlotPool<RetiredList> retired_lists;
// For threads that could get none.
constinit RetiredList shared_list;

void for_each_list(auto visit) {
    visit(shared_list);
    retired_lists.for_each(visit);
}

RetiredList &enrol_list() {
    const os::KeepErrno keep;
    ensure_started();
    ThreadState *state = enrol_thread();
    if (state != nullptr && state->retired == nullptr &&
        (state->retired = retired_lists.claim()) != nullptr) {
        if (state->retired->owner.load(relaxed) == nullptr)
            os::add_leak_check_root(*state->retired);
        // order: list-owner pairs with list-owner. Else a thread's record is seen before it is
        // built.
        state->retired->owner.store(state, release);
    }
    return state != nullptr && state->retired != nullptr ? *state->retired : shared_list;
}

// Shares the bound among the threads that retire, and reclaims for those that have exited.
[[gnu::noinline]] void after_scan(RetiredList &own) {
    const os::KeepErrno keep;
    uint64_t busy_lists = 0;
    for_each_list([&](RetiredList &list) {
        // order: list-owner pairs with list-owner. Else a thread's record is seen before it is
        // built.
        const ThreadState *owner = list.owner.load(acquire);
        if (list.size() == 0)
            return;
        if (owner == nullptr || owner->is_taken()) {
            ++busy_lists;
            return;
        }
        const os::LockedVisibly lock(list.lock);
        list.drain();
    });
    const uint64_t share = std::clamp<uint64_t>(32 * block_entries / (busy_lists + 1),
                                                block_entries / 2, 8 * block_entries);
    own.lock.lock();
    own.threshold = std::max(share, hazard_slots.capacity() / 8);
    const bool lacks_barrier = own.lacks_barrier;
    own.lock.unlock();
    static constinit Atomic<bool> has_warned{false};
    if (lacks_barrier && !has_warned.exchange(true, relaxed))
        log(LogLevel::warn,
            Line() << "membarrier is lost and no thread can be moved between CPUs, so objects "
                      "retired for hazard pointers are not reclaimed; set TWOPHASE_MEMBARRIER=off");
}

[[gnu::noinline]] void do_share(RetiredList &list, Retired *for_shared_list = nullptr,
                                size_t bytes = 0) {
    {
        const os::LockedVisibly lock(list.lock);
        if (for_shared_list != nullptr)
            list.add(*for_shared_list, bytes);
        if (!list.do_share()) [[likely]]
            return;
    }
    after_scan(list);
}

[[gnu::noinline]] void retire_slowly(Retired &object, size_t bytes) {
    ensure_reset_if_forked();
    if (reclaiming != nullptr)
        return reclaiming->add(object, bytes);
    RetiredList &list = enrol_list();
    if (&list == &shared_list)
        do_share(list, &object, bytes);
    else if (list.stage(object, bytes))
        do_share(list);
}

} // namespace

void retire_hazard_object(Retired &object, size_t bytes, bool only_frees) {
    if (!only_frees && !any_may_block.load(relaxed)) [[unlikely]]
        any_may_block.store(true, relaxed);
    RetiredList *list = local.state != nullptr ? local.state->retired : nullptr;
    if (list == nullptr || reclaiming != nullptr || is_fork_under_way()) [[unlikely]]
        return retire_slowly(object, bytes);
    if (list->stage(object, bytes))
        do_share(*list);
}

void clean_up_hazard_objects(os::Module unloading) {
    ensure_reset_if_forked();
    bool has_leaked = false;
    for_each_list([&](RetiredList &list) {
        if (reclaiming != nullptr)
            return;
        const os::LockedVisibly lock(list.lock);
        list.drain();
        has_leaked |= list.leak_from(unloading);
    });
    if (has_leaked)
        log(LogLevel::warn, Line() << "leaking objects that a module retired, because hazard "
                                      "pointers still protect them at its dlclose");
}

uint64_t retired_hazard_objects() {
    uint64_t count = 0;
    for_each_list([&](RetiredList &list) { count += list.size(); });
    return count;
}

void reset_hazard_objects_after_fork() {
    reclaiming = nullptr;
    for_each_list([](RetiredList &list) {
        ThreadState *owner = list.owner.load(relaxed);
        list.reset_after_fork();
        list.owner.store(owner, relaxed);
    });
}

} // namespace twophase::runtime
