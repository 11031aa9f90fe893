// One thread's deferred work of one kind, oldest first.
//
//     done ....... ready_end ....... current_end ....... queued
//        |  ready     |    current      |     next        |
//
// The owner appends to a chain of blocks with plain stores. Whoever holds the runner's turn takes
// from the other end. The batches are only positions, which the lane moves forward.
#pragma once

#include "os/memory.hpp"
#include "os/mutex.hpp"

#include <algorithm>
#include <array>
#include <cstdlib>
#include <span>

struct twophase_head;

namespace twophase::runtime {

// A call runs only on a worker. A retire may run inside its owner's later retires, and a free
// inside its later frees.
enum class Work : uint8_t { call, retire, free };

inline constexpr Work kinds_of_work[] = {Work::call, Work::retire, Work::free};

template <class T>
struct PerKind : std::array<T, std::size(kinds_of_work)> {
    T &operator[](Work kind) { return this->data()[static_cast<size_t>(kind)]; }
    const T &operator[](Work kind) const { return this->data()[static_cast<size_t>(kind)]; }
};

using Callback = void (*)(twophase_head *);
using Destroy = void (*)(void *);

struct Entry {
    void *object;
    // For a call, it is really a Callback. A free has none.
    Destroy function;
    size_t bytes;
};

inline Entry call_entry(void *head, Callback callback, size_t bytes = 0) {
    return {head, reinterpret_cast<Destroy>(callback), bytes};
}

// The layout of twophase_head.
struct [[gnu::may_alias]] Head {
    Head *next;
    Callback callback;
};

void run_entry(Work kind, const Entry &entry);

struct Position {
    uint64_t entries = 0;
    uint64_t bytes = 0;
};

class Queue {
public:
    // ---- The owner ----

    bool has_room() const { return cursor_ != limit_; }
    // False if there is none: when out of memory, and until all that was spilled has been taken.
    bool make_room(unsigned quad);
    // Gives how far the queue is now filled, spills aside.
    [[gnu::always_inline]] Position append(Work kind, const Entry &entry) {
        Entry &slot = *cursor_++;
        slot.object = entry.object;
        slot.bytes = entry.bytes;
        if (kind != Work::free)
            slot.function = entry.function;
        const Position filled{appended_.load(relaxed) + 1,
                              appended_bytes_.load(relaxed) + entry.bytes};
        appended_bytes_.store(filled.bytes, relaxed);
        // order: queue-append pairs with queue-end. Else a batch takes in an unwritten entry, or
        // its grace period misses the update that unlinked the object.
        appended_.store(filled.entries, release);
        return filled;
    }
    // The last entry, if it has surely not run, and lies on the same page as `object`. Frees only.
    const Entry *last_beside(const void *object) const {
        const bool has_last = ready_end_.load(relaxed) != appended_.load(relaxed);
        return has_last && (uintptr_t(cursor_[-1].object) ^ uintptr_t(object)) < 4096 ? cursor_ - 1
                                                                                      : nullptr;
    }
    // Queues a call through its own head, with no memory; its bytes go uncounted. Safe from several
    // threads.
    void spill(const Entry &call);

    // ---- The lane, under its lock ----

    // Makes all that is queued current. False if there is nothing new.
    bool close_batch();
    void make_current_ready();

    // ---- The runner ----

    bool try_take_turn() {
        // order: turn-take pairs with turn-give. Else two runners take the same entry.
        return !has_runner_.load(relaxed) && !has_runner_.exchange(true, acquire);
    }
    // order: turn-give pairs with turn-take. Else two runners take the same entry.
    void give_up_turn() { has_runner_.store(false, release); }
    // Runs at most `most` ready entries.
    void run(struct Domain &domain, Work kind, uint64_t most) noexcept;
    // The same for the commonest case, unrolled: exactly `Count` ready frees, if they lie
    // in one block and the allocator is one that calls no code of the program's.
    template <uint64_t Count>
    bool try_run_frees() noexcept;
    // Also needs the owner kept out, and the queue drained.
    void free_blocks();

    // ---- Anyone ----

    // order: queue-end pairs with queue-append, queue-spill. Else a batch takes in an unwritten
    // entry, or its grace period misses the update that unlinked the object.
    uint64_t queued() const { return appended_.load(acquire) + spilled_.load(acquire); }
    // order: ready-read pairs with ready-write. Else an object is freed under a reader's loads.
    uint64_t ready_end() const { return ready_end_.load(acquire); }
    // order: done-read pairs with done-write. Else a barrier returns before a callback's writes.
    uint64_t done() const { return done_.load(acquire); }

    [[gnu::always_inline]] uint64_t ready() const {
        const uint64_t behind = done();
        return ready_end() - behind;
    }
    uint64_t pending() const {
        const uint64_t behind = done();
        return queued() - behind;
    }
    uint64_t pending_bytes() const;

    // Where ThreadSanitizer is told of the order from owner to runner, and from runner onwards.
    void *input_channel() { return &appended_; }
    void *output_channel() { return &done_; }

private:
    struct Block {
        Block *next;
        Entry entries[block_entries];
    };

    // From one to `most` entries that lie side by side. A spilled one is copied to `scratch`.
    std::span<const Entry> take(uint64_t most, Entry &scratch);
    Entry take_spilled();
    void leave_first_block();
    void count_as_done(uint64_t entries, uint64_t bytes) {
        // order: bytes-write pairs with bytes-read. Else more bytes seem done than were queued.
        done_bytes_.store(done_bytes_.load(relaxed) + bytes, release);
        // order: done-write pairs with done-read. Else a barrier returns before a callback's
        // writes.
        done_.store(done_.load(relaxed) + entries, release);
    }

    // The owner's.
    alignas(cache_line) Entry *cursor_ = nullptr;
    Entry *limit_ = nullptr;
    Block *last_ = nullptr;
    Atomic<uint64_t> appended_{0};
    Atomic<uint64_t> appended_bytes_{0};
    // Everything spilled is younger than everything in the blocks.
    os::Mutex spilling_;
    Head *first_spilled_ = nullptr;
    Head *last_spilled_ = nullptr;

    // The runner's.
    alignas(cache_line) Atomic<bool> has_runner_{false};
    Block *first_ = nullptr;
    uint64_t taken_from_first_ = 0;
    uint64_t taken_spilled_ = 0;
    uint64_t taken_appended_ = 0;
    Atomic<uint64_t> done_{0};
    Atomic<uint64_t> done_bytes_{0};

    // Both sides read these often, and they change once a batch or block.
    alignas(cache_line) Atomic<uint64_t> ready_end_{0};
    uint64_t current_end_ = 0;
    Atomic<uint64_t> spilled_{0};
    Atomic<Block *> spare_{nullptr};
};

template <uint64_t Count>
[[gnu::always_inline]] inline bool Queue::try_run_frees() noexcept {
    if (ready() < Count || taken_from_first_ + Count > block_entries) [[unlikely]]
        return false;
    const Entry *entries = first_->entries + taken_from_first_;
    uint64_t bytes = 0;
    const auto run_all = [&](auto free_one) {
#pragma GCC unroll 8
        for (const Entry &entry : std::span<const Entry, Count>(entries, Count)) {
            free_one(entry);
            bytes += entry.bytes;
        }
    };
    if (os::has_size_words())
        run_all([](const Entry &entry) { std::free(entry.object); });
    else if (os::runs_on_jemalloc())
        run_all([](const Entry &entry) {
            entry.bytes != 0 ? sdallocx(entry.object, entry.bytes, 0) : std::free(entry.object);
        });
    else
        return false;
    taken_from_first_ += Count;
    taken_appended_ += Count;
    count_as_done(Count, bytes);
    return true;
}

} // namespace twophase::runtime
