#include "ordered/version_history.hpp"

#include "diagnostics/lock_owner.hpp"
#include "os/clock.hpp"
#include "os/futex.hpp"

namespace twophase::runtime::ordered {

Version::Release Version::drop_snapshot() const {
    os::annotate_release(const_cast<Version *>(this));
    // order: snapshot-drop pairs with snapshot-drop, snapshot-look. Else a node is freed under a
    // snapshot's reader.
    const uint64_t before = snapshots_.fetch_sub(1, acq_rel);
    if (before != (is_keeper | 1))
        return before % is_keeper != 0 ? Release::done : Release::was_not_open;
    released_in_era_.store(fork_era(), relaxed);
    return Release::must_be_forgotten;
}

// Only workers take it. A forked child takes it over from a worker that it has lost, so its holder
// stores in an order that is safe to stop anywhere: at worst, some garbage is on no list.
class History::Locked {
public:
    explicit Locked(History &history) : history_(history) {
        const uint32_t era = fork_era();
        uint32_t before = 0;
        // order: history-lock pairs with history-unlock. Else two workers change one list.
        for (unsigned tries = 0; (before = history.lock_.exchange(era, acquire)) == era; ++tries)
            tries < lock_spins ? cpu_relax() : os::nap(50 * microsecond);
        os::annotate_acquire(&history.lock_);
        if (before != 0)
            for (Version *each = history.newest_keeper_, *newer = nullptr; each != nullptr;
                 each = each->older_keeper_)
                each->newer_keeper_ = std::exchange(newer, each);
    }
    Locked(const Locked &) = delete;
    Locked &operator=(const Locked &) = delete;
    ~Locked() {
        os::annotate_release(&history_.lock_);
        // order: history-unlock pairs with history-lock. Else two workers change one list.
        history_.lock_.store(0, release);
    }

private:
    History &history_;
};

Version &History::publish(Version &fresh, Garbage replaced) {
    Version &old = current();
    old.successor_ = &fresh;
    old.replaced_ = replaced;
    os::annotate_release(this);
    // order: version-publish pairs with version-load. Else a tree is seen half built.
    current_.store(&fresh, release);
    return old;
}

// The grace period of one version serves all those before it.
void History::examine_through(uint64_t number) {
    while (oldest_unexamined_ != nullptr && oldest_unexamined_->number <= number) {
        Version &version = *oldest_unexamined_;
        // order: snapshot-look pairs with snapshot-drop. Else a node is freed under a snapshot's
        // reader.
        uint64_t snapshots = version.snapshots_.load(acquire);
        while (snapshots != 0 &&
               // order: snapshot-look pairs with snapshot-drop. Else a node is freed under a
               // snapshot's reader.
               !version.snapshots_.compare_exchange_weak(snapshots, snapshots | Version::is_keeper,
                                                         acquire, acquire)) {
        }
        os::annotate_acquire(&version);
        if (snapshots != 0 && newest_keeper_ != &version) {
            users_.fetch_add(1, relaxed);
            if ((version.older_keeper_ = newest_keeper_) != nullptr)
                newest_keeper_->newer_keeper_ = &version;
            // order: history-fork pairs with history-fork. Else a forked child finds a keeper half
            // linked, or on no list.
            compiler_fence();
            newest_keeper_ = &version;
            compiler_fence();
        }
        oldest_unexamined_ = version.successor_;
    }
}

History::Expiry History::expire(Version &old) {
    const Locked locked(*this);
    examine_through(old.number);
    Version *keeper = newest_keeper_;
    while (keeper != nullptr && keeper->number > old.number)
        keeper = keeper->older_keeper_;
    return {give_to_keeper(old.replaced_, keeper), old.snapshots_.load(relaxed) != 0};
}

History::Expiry History::expire_last() {
    Version &last = current();
    // A fork may have cut a commit short.
    last.successor_ = nullptr;
    last.replaced_ = {};
    last.replaced_.add_subtree(last.root, last.shape);
    return expire(last);
}

Garbage History::forget(Version &keeper) {
    const Locked locked(*this);
    examine_through(keeper.number);
    os::annotate_acquire(&keeper);
    Version *const older = keeper.older_keeper_, *const newer = keeper.newer_keeper_;
    (newer != nullptr ? newer->older_keeper_ : newest_keeper_) = older;
    if (older != nullptr)
        older->newer_keeper_ = newer;
    // order: history-fork pairs with history-fork. Else a forked child adds to a list that is being
    // emptied.
    compiler_fence();
    return give_to_keeper(keeper.kept_, skip_released(older, keeper.kept_.bytes / sizeof(Node)));
}

// Snapshots often end together, and each would cost a walk over all that they share. The limit
// keeps this search from costing more than that walk.
Version *History::skip_released(Version *keeper, size_t most_steps) {
    // order: snapshot-look pairs with snapshot-drop. Else a node is freed under a snapshot's
    // reader.
    for (; keeper != nullptr && most_steps != 0 &&
           keeper->snapshots_.load(acquire) == Version::is_keeper;
         --most_steps) {
        os::annotate_acquire(keeper);
        keeper = keeper->older_keeper_;
    }
    return keeper;
}

bool History::drop_user() {
    os::annotate_release(&users_);
    // order: history-users pairs with history-users. Else the map is freed under a worker.
    const bool is_last = users_.fetch_sub(1, acq_rel) == 1;
    if (is_last)
        os::annotate_acquire(&users_);
    return is_last;
}

Garbage History::give_to_keeper(Garbage garbage, Version *keeper) {
    // One that was released just before a fork is never forgotten in the child.
    const auto is_parents = [](uint32_t era) { return era != 0 && era != fork_era(); };
    while (keeper != nullptr && is_parents(keeper->released_in_era_.load(relaxed)))
        keeper = keeper->older_keeper_;
    if (keeper == nullptr)
        return garbage;
    Garbage unneeded, kept = keeper->kept_;
    garbage.drain([&](auto &part) { (part.birth <= keeper->number ? kept : unneeded).add(part); });
    // order: history-fork pairs with history-fork. Else a forked child follows links that are not
    // yet set.
    compiler_fence();
    keeper->kept_ = kept;
    keeper->kept_bytes_.store(kept.bytes, relaxed);
    return unneeded;
}

} // namespace twophase::runtime::ordered
