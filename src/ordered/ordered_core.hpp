// An ordered map: its writers' lock, and the work that it queues for its history.
//
// The end of a version's last snapshot is treated as the destruction of a container of its own. So
// it has the same guarantees at exit and in dlclose, and does not need the map to be alive.
#pragma once

#include "containers/owned_mutex.hpp"
#include "containers/value_owner.hpp"
#include "ordered/btree_draft.hpp"
#include "ordered/version_history.hpp"

namespace twophase::runtime::ordered {

using Reclaim = twophase_internal_reclaim_t;
using DestroyRecord = void (*)(Record *);

// How the C API keeps a value. The key's bytes follow it.
struct PointerRecord : Record {
    void *value;
};
struct Disposer {
    void (*dispose)(void *value, void *context) = nullptr;
    void *context = nullptr;
};

class Map {
public:
    // Null when out of memory.
    static Map *create(Shape shape, Disposer disposer) noexcept;
    // Destroys the value after all the others.
    void keep(OwnedValue &value) noexcept;
    void close(const void *container, Reclaim reclaim) noexcept;

    const Version &current() const noexcept { return history_.current(); }
    static void release(const Version &snapshot, const void *container, Reclaim reclaim) noexcept;

    // Returns 0, ENOMEM or EDEADLK.
    int begin_change() noexcept;
    // The rest abort unless this thread has begun one. `function` is the public one.
    Draft &draft(const char *function) noexcept;
    const Version &draft_version(const char *function) noexcept;
    void end_change(bool commits, Reclaim reclaim, const char *function) noexcept;

    // What a Reclaim function calls. With no `destroy`, the records are the C API's.
    static void run(OwnedValue &work, DestroyRecord destroy) noexcept;

private:
    struct QueuedVersion;
    struct Work;
    struct Reference : OwnedValue {
        Map *map;
    };

    Map(QueuedVersion &first, ValueOwner &owner, Disposer disposer);
    // False in the child of a value's destructor that forked, where the rest is the parent's work.
    bool free_garbage(Garbage garbage, DestroyRecord destroy) const noexcept;
    void forget(Work &work, DestroyRecord destroy) noexcept;
    void drop_user() noexcept;

    History history_;
    const Disposer disposer_;
    Reference owners_reference_{};
    Atomic<OwnedValue *> kept_{nullptr};
    FormerAddress former_address_;

    alignas(cache_line) OwnedMutex writer_;
    ValueOwner &owner_;
    QueuedVersion *next_version_ = nullptr;
    NodePool pool_;
    Draft draft_{pool_};
};

} // namespace twophase::runtime::ordered
