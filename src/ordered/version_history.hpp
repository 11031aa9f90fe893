// The versions of an ordered map, and which of their nodes and records the snapshots still need.
//
// A part of the tree is in every version from its birth until a commit replaces it. So nodes need
// no reference counts: a grace period after that commit, the part is needed only if the newest
// older version with a snapshot is not older than the part. That version, its *keeper*, takes it.
// When the keeper's last snapshot ends, the same question goes to the next older keeper.
//
// A version's first snapshot is taken in a read section, so it shows once that grace period is
// over.
#pragma once

#include "ordered/garbage.hpp"
#include "os/atomic.hpp"
#include "os/sanitizers.hpp"

namespace twophase::runtime::ordered {

class Version : public Btree {
public:
    uint64_t number = 1;
    bool is_draft = false;

    // In the section that found it, or under another snapshot of it.
    void add_snapshot() const { snapshots_.fetch_add(1, relaxed); }
    enum class Release { done, must_be_forgotten, was_not_open };
    Release drop_snapshot() const;

    size_t kept_bytes() const { return kept_bytes_.load(relaxed); }

private:
    friend class History;
    static constexpr uint64_t is_keeper = uint64_t{1} << 63;

    // Set by the commit that replaces it.
    Version *successor_ = nullptr;
    Garbage replaced_;

    // Under the history's lock.
    Garbage kept_;
    Version *older_keeper_ = nullptr, *newer_keeper_ = nullptr;

    Atomic<size_t> kept_bytes_{0};
    // The count, and the flag.
    mutable Atomic<uint64_t> snapshots_{0};
    mutable Atomic<uint32_t> released_in_era_{0};
};

class History {
public:
    explicit History(Version &first) : current_(&first), oldest_unexamined_(&first) {}

    // In a read section, or as the writer.
    Version &current() const {
        // order: version-load pairs with version-publish. Else a tree is seen half built.
        Version &version = *current_.load(acquire);
        os::annotate_acquire(const_cast<History *>(this));
        return version;
    }

    // For the one writer. Gives the old version, which must `expire` after a grace period.
    Version &publish(Version &fresh, Garbage replaced);

    // Each gives what may now be freed. Versions may expire in any order.
    struct Expiry {
        Garbage unneeded;
        bool became_keeper;
    };
    Expiry expire(Version &old);
    // Instead, for the current version of a map that has been destroyed.
    Expiry expire_last();
    // For a keeper whose last snapshot has ended. It may not have expired yet.
    Garbage forget(Version &keeper);

    // The map is one user, and each keeper another. True for the last.
    bool drop_user();

private:
    class Locked;
    void examine_through(uint64_t number);
    static Version *skip_released(Version *keeper, size_t most_steps);
    static Garbage give_to_keeper(Garbage garbage, Version *keeper);

    // Readers share its cache line with nothing that workers write.
    alignas(cache_line) Atomic<Version *> current_;

    // The fork era of the thread that holds it, or 0.
    alignas(cache_line) Atomic<uint32_t> lock_{0};
    Atomic<size_t> users_{1};
    Version *oldest_unexamined_;
    Version *newest_keeper_ = nullptr;
};

} // namespace twophase::runtime::ordered
