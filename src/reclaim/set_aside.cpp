#include "reclaim/set_aside.hpp"

#include "reclaim/detector_thread.hpp"
#include "reclaim/inbox.hpp"

namespace twophase::runtime {
namespace {

struct SetAside : Head, Cleanup, os::Slot {
    Entry entry{};
    Work kind = Work::call;
    // Null unless it waits, and has not been cancelled.
    LaneSet *lanes = nullptr;
    LaneSet *released_to = nullptr;
};

constinit os::Mutex index_lock;
constinit os::SlotPool<SetAside> records;
constinit Atomic<uint64_t> waiting_count{0};
constinit Atomic<bool> is_any_unconfirmed{false};

void run_released(twophase_head *head) {
    auto &record = static_cast<SetAside &>(*reinterpret_cast<Head *>(head));
    const Entry entry = record.entry;
    const Work kind = record.kind;
    LaneSet &lanes = *record.released_to;
    records.give_back(record);
    const ForkCheck fork;
    run_entry(kind, entry);
    if (!fork.is_in_child())
        lanes.set_aside.fetch_sub(1, relaxed);
}

// Holds the lock, and at its end finds a place for each cleanup that lost its hold meanwhile.
class IndexAccess : os::Scope {
public:
    ~IndexAccess() {
        place_dislodged();
        if (is_any_unconfirmed.load(relaxed) != hold_index.has_unconfirmed()) {
            is_any_unconfirmed.store(hold_index.has_unconfirmed(), relaxed);
            if (hold_index.has_unconfirmed())
                inbox.poke();
        }
        os::annotate_release(&hold_index);
    }

    static bool try_place(Cleanup &cleanup) {
        IndexEntry *holder = hold_index.find(cleanup.object);
        if (holder != nullptr) {
            cleanup.next_waiting = std::exchange(holder->cleanups, &cleanup);
            hold_index.flag(*holder);
        }
        return holder != nullptr;
    }

    static bool place_dislodged() {
        bool has_released = false;
        while (Cleanup *cleanup = hold_index.take_dislodged()) {
            auto &record = static_cast<SetAside &>(*cleanup);
            if (record.lanes == nullptr) {
                records.give_back(record);
            } else if (!try_place(record)) {
                release(record);
                has_released = true;
            }
        }
        return has_released;
    }

private:
    static void release(SetAside &record) {
        record.released_to = std::exchange(record.lanes, nullptr);
        Lane &lane = record.released_to->released;
        waiting_count.fetch_sub(1, relaxed);
        os::annotate_release(lane.queue(Work::call).input_channel());
        lane.queue(Work::call).spill(call_entry(static_cast<Head *>(&record), run_released));
        inbox.post(lane);
        if (inbox.wants_pokes())
            inbox.poke();
    }

    os::LockedVisibly lock_{index_lock};
};

// With no lock held, after an access that may have left the detector something to do.
void start_detector_if_needed(bool has_released) {
    // order: lane-fence pairs with idle-fence. Else no detector starts for new work.
    full_fence();
    if (has_released || has_unconfirmed_holds())
        ensure_detector(Attempt::unless_just_failed);
}

// Gives what `use` gave.
bool use_index(auto use) {
    const os::KeepErrno keep;
    ensure_reset_if_forked();
    bool result = false, has_released = false;
    {
        const IndexAccess access;
        result = use();
        has_released = IndexAccess::place_dislodged();
    }
    start_detector_if_needed(has_released);
    return result;
}

} // namespace

void scan_holds() {
    const IndexAccess access;
    hold_index.scan();
}

bool set_aside_if_held(Domain &domain, const void *object, Work kind, const Entry &entry) {
    // Without memory for a record, all that is safe is to wait for some, or for the hold's end.
    for (bool is_done = false;; os::nap(millisecond)) {
        const bool has_hold = use_index([&] {
            if (hold_index.find(reinterpret_cast<uintptr_t>(object)) == nullptr)
                return false;
            SetAside *record = records.claim();
            if (record == nullptr)
                return true;
            record->object = reinterpret_cast<uintptr_t>(object);
            record->entry = entry;
            record->kind = kind;
            if (!(is_done = IndexAccess::try_place(*record))) {
                records.give_back(*record);
                return false;
            }
            os::exempt_from_leak_check(entry.object);
            record->lanes = &lanes_of(domain);
            record->lanes->set_aside.fetch_add(1, relaxed);
            waiting_count.fetch_add(1, relaxed);
            return true;
        });
        if (is_done || !has_hold)
            return has_hold;
    }
}

bool is_held(const void *object) {
    return hold_slots.was_used() && use_index([&] {
               hold_index.scan();
               return hold_index.find(reinterpret_cast<uintptr_t>(object)) != nullptr;
           });
}

void note_hold_ended(ProtectionSlot &slot) {
    // order: slots-fence pairs with slots-fence. Else an owner that fences misses its flag.
    full_fence();
    if ((slot.flags.load(relaxed) & ProtectionSlot::is_awaited) == 0)
        return;
    use_index([&] {
        hold_index.refresh(slot.group().entries[slot.position]);
        return true;
    });
}

bool await_a_hold(const void *object) {
    return hold_slots.was_used() && use_index([&] {
               hold_index.scan();
               while (IndexEntry *holder = hold_index.find(reinterpret_cast<uintptr_t>(object))) {
                   hold_index.flag(*holder);
                   hold_index.refresh_unconfirmed(hold_slots.fence_owners());
                   if (holder->object == reinterpret_cast<uintptr_t>(object))
                       return true;
               }
               return false;
           });
}

bool has_unconfirmed_holds() {
    return is_any_unconfirmed.load(relaxed);
}

void confirm_holds() {
    const IndexAccess access;
    // With no barrier at all, only time makes an owner's last store visible.
    if (!hold_slots.fence_owners())
        os::nap(10 * millisecond);
    hold_index.refresh_unconfirmed(true);
}

// It takes the lock even if no flag is unconfirmed: whoever has the lock may have seen an end, and
// not yet have released the work.
void release_after_ended_holds() {
    if (hold_slots.was_used())
        use_index([] {
            hold_index.refresh_unconfirmed(false);
            return true;
        });
}

void cancel_set_aside(bool (*chosen)(const Entry &, void *), void *context) {
    if (set_aside_count() == 0)
        return;
    const IndexAccess access;
    records.for_each([&](SetAside &record) {
        if (record.lanes == nullptr || !chosen(record.entry, context))
            return;
        std::exchange(record.lanes, nullptr)->set_aside.fetch_sub(1, relaxed);
        waiting_count.fetch_sub(1, relaxed);
    });
}

uint64_t set_aside_count() {
    return waiting_count.load(relaxed);
}

void reset_holds_after_fork() {
    index_lock.reset_after_fork();
    hold_index.reset_after_fork();
    records.for_each([](SetAside &record) {
        record.lanes = nullptr;
        records.give_back(record);
    });
    waiting_count.store(0, relaxed);
    is_any_unconfirmed.store(false, relaxed);
}

} // namespace twophase::runtime
