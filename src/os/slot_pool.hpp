// Records that are built once and then reused, never freed, so a late access finds a record of
// the same type. Claiming, releasing and marking take no lock and are safe in a signal handler.
#pragma once

#include "os/memory.hpp"

#include <bit>
#include <new>

namespace twophase::runtime::os {

// Heads up to 64 slots, with one bit for each in its masks.
struct alignas(cache_line) PoolChunk {
    Atomic<uint64_t> taken{0};
    Atomic<uint64_t> marked{0};
    void *pool = nullptr;
    PoolChunk *older = nullptr;
    uint32_t first_ordinal = 0;
    uint32_t capacity = 0;
};

// The base of a pooled record.
struct Slot {
    PoolChunk *chunk = nullptr;
    uint32_t ordinal = 0; // counts from 0 in each pool

    uint64_t bit() const { return uint64_t{1} << (ordinal - chunk->first_ordinal); }
    // order: slot-taken pairs with slot-release. Else a record is inspected half released.
    bool is_taken() const { return (chunk->taken.load(acquire) & bit()) != 0; }
};

template <class Record>
class SlotPool {
public:
    // A free record as its last user left it, or null when out of memory.
    Record *claim() {
        // order: hint-read pairs with hint-write. Else a chunk is seen before it is built.
        if (PoolChunk *likely = hint_.load(acquire))
            if (Record *record = claim_in(*likely))
                return record;
        do {
            for (PoolChunk *chunk = newest(); chunk != nullptr; chunk = chunk->older)
                if (Record *record = claim_in(*chunk)) {
                    set_hint(chunk);
                    return record;
                }
        } while (grow());
        return nullptr;
    }

    static bool try_claim(Record &record) {
        // order: slot-claim pairs with slot-release. Else two users share a record.
        return (record.chunk->taken.fetch_or(record.bit(), acquire) & record.bit()) == 0;
    }

    static void give_back(Record &record) {
        // order: slot-release pairs with slot-claim, slot-taken. Else two users share a record.
        record.chunk->taken.fetch_and(~record.bit(), release);
        static_cast<SlotPool *>(record.chunk->pool)->set_hint(record.chunk);
    }

    // Marking twice is the same as marking once, so a signal handler may interrupt it.
    static void mark(Record &record) {
        // order: slot-mark pairs with slot-collect. Else the collector sees an outdated record.
        record.chunk->marked.fetch_or(record.bit(), release);
    }

    // Visits the marked records and clears their marks.
    void collect_marked(auto visit) {
        for (PoolChunk *chunk = newest(); chunk != nullptr; chunk = chunk->older) {
            if (chunk->marked.load(relaxed) == 0)
                continue;
            // order: slot-collect pairs with slot-mark. Else it sees an outdated record.
            for (uint64_t bits = chunk->marked.exchange(0, acquire); bits != 0; bits &= bits - 1)
                visit(records(*chunk)[std::countr_zero(bits)]);
        }
    }

    // Visits every record, taken or free.
    void for_each(auto visit) {
        for (PoolChunk *chunk = newest(); chunk != nullptr; chunk = chunk->older)
            for (uint32_t index = 0; index < chunk->capacity; ++index)
                visit(records(*chunk)[index]);
    }

    // The record after `record` in the order of for_each, and the first after null or the last.
    Record *after(Record *record) {
        PoolChunk *chunk = record != nullptr ? record->chunk : nullptr;
        if (chunk != nullptr && record != &records(*chunk)[chunk->capacity - 1])
            return record + 1;
        chunk = chunk != nullptr && chunk->older != nullptr ? chunk->older : newest();
        return chunk != nullptr ? records(*chunk) : nullptr;
    }

private:
    static Record *records(PoolChunk &chunk) { return reinterpret_cast<Record *>(&chunk + 1); }

    // order: chunk-read pairs with chunk-add. Else a chunk is seen before it is built.
    PoolChunk *newest() { return newest_.load(acquire); }

    void set_hint(PoolChunk *chunk) {
        if (hint_.load(relaxed) != chunk)
            // order: hint-write pairs with hint-read. Else a chunk is seen before it is built.
            hint_.store(chunk, release);
    }

    static Record *claim_in(PoolChunk &chunk) {
        uint64_t taken = chunk.taken.load(relaxed);
        for (;;) {
            const auto index = static_cast<uint32_t>(std::countr_one(taken));
            if (index >= chunk.capacity)
                return nullptr;
            // order: slot-claim pairs with slot-release. Else two users share a record.
            if (chunk.taken.compare_exchange_weak(taken, taken | uint64_t{1} << index, acquire,
                                                  relaxed))
                return &records(chunk)[index];
        }
    }

    // Chunks start small, because most domains have few threads.
    bool grow() {
        PoolChunk *older = newest();
        const uint32_t capacity = older == nullptr       ? 4
                                  : older->capacity < 64 ? older->capacity * 4
                                                         : 64;
        void *pages = map_pages(sizeof(PoolChunk) + capacity * sizeof(Record));
        if (pages == nullptr)
            return false;
        auto *chunk = new (pages) PoolChunk;
        chunk->pool = this;
        chunk->capacity = capacity;
        for (uint32_t index = 0; index < capacity; ++index)
            (new (&records(*chunk)[index]) Record)->chunk = chunk;
        for (;; older = newest()) {
            chunk->older = older;
            chunk->first_ordinal = older == nullptr ? 0 : older->first_ordinal + older->capacity;
            for (uint32_t index = 0; index < capacity; ++index)
                records(*chunk)[index].ordinal = chunk->first_ordinal + index;
            // order: chunk-add pairs with chunk-read. Else a chunk is seen before it is built.
            if (newest_.compare_exchange_strong(older, chunk, release, relaxed))
                return true;
        }
    }

    Atomic<PoolChunk *> newest_{nullptr};
    Atomic<PoolChunk *> hint_{nullptr};
};

} // namespace twophase::runtime::os
