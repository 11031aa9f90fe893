#include "ordered/ordered_core.hpp"

#include "containers/teardown.hpp"
#include "waits/barrier.hpp"

#include <new>

namespace twophase::runtime::ordered {

struct Map::Work : OwnedValue {
    enum class Kind { expire, expire_last, abandon, forget } kind;
    QueuedVersion *version;

    Work &prepare(Kind of_kind, QueuedVersion &of_version, Reclaim reclaim) {
        *this = {{{}, reclaim, nullptr}, of_kind, &of_version};
        return *this;
    }
};

// It lives in the memory of a node, so that the pool serves both.
struct Map::QueuedVersion : Version {
    Map *map = nullptr;
    Work expiry, forgetting;
    Garbage abandoned;
    Atomic<bool> has_one_ended{false};

    static QueuedVersion *make_in(Node *memory) {
        static_assert(sizeof(QueuedVersion) <= sizeof(Node));
        static_assert(alignof(QueuedVersion) <= alignof(Node));
        return memory != nullptr ? new (memory) QueuedVersion : nullptr;
    }
    Node &dissolve() {
        this->~QueuedVersion();
        return *new (this) Node;
    }

    // A keeper's two pieces of work end in either order.
    void end_work_of_keeper() {
        os::annotate_release(&has_one_ended);
        // order: keeper-work pairs with keeper-work. Else a version is freed under a worker.
        if (!has_one_ended.exchange(true, acq_rel))
            return;
        os::annotate_acquire(&has_one_ended);
        delete &dissolve();
    }
};

Map::Map(QueuedVersion &first, ValueOwner &owner, Disposer disposer)
    : history_(first), disposer_(disposer), owner_(owner) {
    first.map = owners_reference_.map = this;
    owners_reference_.destroy = [](OwnedValue *last) {
        static_cast<Reference *>(last)->map->drop_user();
    };
    owner.keep(owners_reference_);
}

Map *Map::create(Shape shape, Disposer disposer) noexcept {
    ValueOwner *owner = create_owner();
    QueuedVersion *first = QueuedVersion::make_in(new (std::nothrow) Node);
    if (owner != nullptr && first != nullptr) {
        first->shape = shape;
        if (auto *map = new (std::nothrow) Map(*first, *owner, disposer))
            return map;
    }
    if (first != nullptr)
        delete &first->dissolve();
    if (owner != nullptr)
        owner->drop_reference();
    return nullptr;
}

void Map::keep(OwnedValue &value) noexcept {
    value.head.next = reinterpret_cast<twophase_head *>(kept_.exchange(&value, relaxed));
}

void Map::close(const void *container, Reclaim reclaim) noexcept {
    if (writer_.is_held_by_this_thread())
        misuse("twophase_ordered_destroy", "this thread has a change of the map open");
    former_address_.set(container);
    auto &last = static_cast<QueuedVersion &>(history_.current());
    close_owner(owner_, container, last.expiry.prepare(Work::Kind::expire_last, last, reclaim),
                sizeof(Map) + sizeof(Node) + last.bytes);
}

void Map::release(const Version &snapshot, const void *container, Reclaim reclaim) noexcept {
    const Version::Release outcome = snapshot.drop_snapshot();
    if (outcome == Version::Release::was_not_open)
        misuse("twophase_ordered_release", "the version has no snapshot: it was released already, "
                                           "or came from twophase_ordered_read");
    if (outcome == Version::Release::done)
        return;
    auto &keeper = const_cast<QueuedVersion &>(static_cast<const QueuedVersion &>(snapshot));
    Work &work = keeper.forgetting.prepare(Work::Kind::forget, keeper, reclaim);
    const size_t bytes = sizeof(Node) + keeper.kept_bytes();
    // Not create_owner: it calls atexit, whose lock a fork on another thread would leave taken.
    if (auto *owner = new (std::nothrow) ValueOwner)
        return close_owner(*owner, container, work, bytes);
    const auto run_without_owner = [](twophase_head *head) {
        auto *value = reinterpret_cast<OwnedValue *>(head);
        value->destroy(value);
    };
    call_later(default_domain, &work.head, run_without_owner, bytes, Teardown::whole,
               "twophase_ordered_release");
}

int Map::begin_change() noexcept {
    if (writer_.is_held_by_this_thread())
        return EDEADLK;
    writer_.lock();
    pool_.begin_change();
    QueuedVersion *next = QueuedVersion::make_in(pool_.take());
    if (next == nullptr) {
        pool_.end_change(false);
        writer_.unlock();
        return ENOMEM;
    }
    const Version &last = current();
    static_cast<Btree &>(*next) = last;
    next->number = last.number + 1;
    next->is_draft = true;
    next->map = this;
    draft_.begin(*next, next->number);
    next_version_ = next;
    return 0;
}

Draft &Map::draft(const char *function) noexcept {
    if (!writer_.is_held_by_this_thread()) [[unlikely]]
        misuse(function, "the change has ended, or another thread began it");
    return draft_;
}

const Version &Map::draft_version(const char *function) noexcept {
    draft(function);
    return *next_version_;
}

// The work is queued after the lock is dropped, since that may pause.
void Map::end_change(bool commits, Reclaim reclaim, const char *function) noexcept {
    draft(function);
    QueuedVersion &next = *next_version_;
    if (next.edits == 0) {
        pool_.give_back(next.dissolve());
        pool_.end_change(false);
        writer_.unlock();
        return;
    }
    pool_.end_change(true);
    if (commits) {
        const Garbage replaced = draft_.commit();
        next.is_draft = false;
        auto &old = static_cast<QueuedVersion &>(history_.publish(next, replaced));
        writer_.unlock();
        owner_.retire(old.expiry.prepare(Work::Kind::expire, old, reclaim),
                      sizeof(Node) + replaced.bytes);
    } else {
        next.abandoned = draft_.abandon();
        writer_.unlock();
        owner_.retire(next.expiry.prepare(Work::Kind::abandon, next, reclaim),
                      sizeof(Node) + next.abandoned.bytes);
    }
}

void Map::run(OwnedValue &queued, DestroyRecord destroy) noexcept {
    auto &work = static_cast<Work &>(queued);
    QueuedVersion &version = *work.version;
    Map &map = *version.map;
    if (work.kind == Work::Kind::forget)
        return map.forget(work, destroy);
    const Work::Kind kind = work.kind;
    History::Expiry expiry = kind == Work::Kind::expire ? map.history_.expire(version)
                             : kind == Work::Kind::expire_last
                                 ? map.history_.expire_last()
                                 : History::Expiry{version.abandoned, false};
    Node *const memory = expiry.became_keeper ? nullptr : &version.dissolve();
    if (expiry.became_keeper)
        version.end_work_of_keeper();
    kind != Work::Kind::expire_last ? map.pool_.recycle(expiry.unneeded, memory) : delete memory;
    map.free_garbage(expiry.unneeded, destroy);
}

void Map::forget(Work &work, DestroyRecord destroy) noexcept {
    ValueOwner *owner = ValueOwner::now_destroying();
    if (owner != nullptr)
        owner->stand_in_for(former_address_);
    if (!free_garbage(history_.forget(*work.version), destroy))
        return;
    work.destroy = [](OwnedValue *last) {
        QueuedVersion &keeper = *static_cast<Work *>(last)->version;
        keeper.map->drop_user();
        keeper.end_work_of_keeper();
    };
    // Containers inside those values have yet to go, and may use what the map keeps alive.
    owner != nullptr ? owner->keep(work) : work.destroy(&work);
}

bool Map::free_garbage(Garbage garbage, DestroyRecord destroy) const noexcept {
    const ForkCheck fork;
    garbage.drain([&]<class Part>(Part &part) {
        if constexpr (std::is_same_v<Part, Node>) {
            delete &part;
        } else if (fork.is_in_child()) {
            garbage = {};
        } else if (destroy != nullptr) {
            destroy(&part);
        } else {
            if (disposer_.dispose != nullptr)
                disposer_.dispose(static_cast<PointerRecord &>(part).value, disposer_.context);
            ::operator delete(&part);
        }
    });
    return !fork.is_in_child();
}

void Map::drop_user() noexcept {
    if (!history_.drop_user())
        return;
    for (OwnedValue *rest = kept_.load(relaxed); rest != nullptr;) {
        OwnedValue *value = std::exchange(rest, reinterpret_cast<OwnedValue *>(rest->head.next));
        value->destroy(value);
    }
    delete this;
}

} // namespace twophase::runtime::ordered
