// Each address gets Relacy's records at its first access. The real bytes hold the latest value.
#include "checker/memory.hpp"

#include "checker/image.hpp"
#include "checker/relacy.hpp"
#include "checker/threads.hpp"
#include "checker/trace.hpp"

#include <bitset>
#include <cstring>

namespace model {
namespace {

using Fiber = rl::thread_info_base;

struct History {
    rl::atomic_data_impl<most_threads> stores;
    uint64_t values[rl::atomic_history_size];
};

struct Location {
    const void *address;
    unsigned bucket;
    History *history;
    rl::var_data_impl<most_threads> accesses;
};

// Emptied at once, with no destructors.
template <class T, unsigned capacity>
class Stock {
public:
    T &add() {
        require(count_ < capacity, "the execution touches too many addresses");
        return *new (begin() + count_++) T;
    }
    T *begin() { return reinterpret_cast<T *>(bytes_); }
    T *end() { return begin() + count_; }
    void clear() { count_ = 0; }

private:
    alignas(T) char bytes_[capacity * sizeof(T)];
    unsigned count_ = 0;
};

constexpr unsigned bucket_count = 1 << 15;
Location *buckets[bucket_count];
Stock<Location, bucket_count / 2> locations;
Stock<History, 4096> histories;

constexpr size_t granule = 128;
alignas(granule) char heap[1 << 20];
size_t heap_used;
std::bitset<sizeof heap / granule> is_freed;

Fiber &fiber() {
    return *rl::ctx().threadx_;
}

size_t heap_offset(const void *address) {
    return reinterpret_cast<uintptr_t>(address) - reinterpret_cast<uintptr_t>(heap);
}

Location *&bucket_of(const void *address) {
    uint64_t index = reinterpret_cast<uintptr_t>(address) * 0x9e3779b97f4a7c15 >> 40;
    while (buckets[index % bucket_count] != nullptr &&
           buckets[index % bucket_count]->address != address)
        ++index;
    return buckets[index % bucket_count];
}

void require_of(const memory::Access &access, bool condition, const char *otherwise) {
    if (!condition) {
        trace::add(access.site, "bad access", access.address);
        require(false, otherwise);
    }
}

Location &locate(const memory::Access &access) {
    const size_t offset = heap_offset(access.address);
    require_of(access, offset >= sizeof heap || !is_freed[offset / granule], "a use after free");
    Location *&bucket = bucket_of(access.address);
    if (bucket == nullptr) {
        bucket = &locations.add();
        bucket->address = access.address;
        bucket->bucket = static_cast<unsigned>(&bucket - buckets);
        bucket->history = nullptr;
    }
    return *bucket;
}

// Stacks and thread-locals are private.
bool is_shared(const void *address) {
    return heap_offset(address) < sizeof heap || image::is_global(address);
}

uint64_t latest(const memory::Access &access) {
    uint64_t value = 0;
    std::memcpy(&value, access.address, access.bytes);
    return value;
}

History &begin_atomic(const memory::Access &access) {
    step(access.site);
    require_of(access, is_shared(access.address), "an atomic outside the globals and the heap");
    Location &location = locate(access);
    require_of(access, location.accesses.load(fiber()), "a data race with an initialisation");
    if (location.history == nullptr) {
        History &history = *(location.history = &histories.add());
        const unsigned index = fiber().atomic_init(&history.stores);
        std::ranges::fill(history.stores.history_[index].first_seen_order_, ~rl::timestamp_t{0});
        history.values[index] = latest(access);
    }
    return *location.history;
}

uint64_t load_from(History &history, const memory::Access &access, int order) {
    const unsigned index = order == __ATOMIC_RELAXED ? fiber().atomic_load_relaxed(&history.stores)
                           : order == __ATOMIC_SEQ_CST
                               ? fiber().atomic_load_seq_cst(&history.stores)
                               : fiber().atomic_load_acquire(&history.stores);
    const uint64_t value = history.values[index];
    trace::add(access.site, value == latest(access) ? "load" : "stale load", access.address, value);
    return value;
}

void put(History &history, unsigned index, const memory::Access &access, uint64_t value,
         const char *what) {
    std::memcpy(access.address, &value, access.bytes);
    history.values[index] = latest(access);
    trace::add(access.site, what, access.address, history.values[index]);
}

void replace(History &history, const memory::Access &access, uint64_t value, int order) {
    constexpr unsigned (Fiber::*by_order[])(rl::atomic_data *, bool &) = {
        &Fiber::atomic_rmw_relaxed, &Fiber::atomic_rmw_acquire, &Fiber::atomic_rmw_acquire,
        &Fiber::atomic_rmw_release, &Fiber::atomic_rmw_acq_rel, &Fiber::atomic_rmw_seq_cst};
    bool is_aba = false;
    put(history, (fiber().*by_order[order])(&history.stores, is_aba), access, value, "modify");
}

} // namespace

void memory::reset() {
    for (const Location &location : locations)
        buckets[location.bucket] = nullptr;
    locations.clear();
    histories.clear();
    std::memset(heap, 0, std::exchange(heap_used, 0));
    is_freed.reset();
}

void memory::read_plain(const Access &access) {
    if (is_shared(access.address))
        require_of(access, locate(access).accesses.load(fiber()), "a data race, in a read");
}

void memory::write_plain(const Access &access) {
    if (!is_shared(access.address))
        return;
    Location &location = locate(access);
    require_of(access, location.accesses.store(fiber()), "a data race, in a write");
    location.history = nullptr;
}

uint64_t memory::load(const Access &access, int order) {
    return load_from(begin_atomic(access), access, order);
}

void memory::store(const Access &access, uint64_t value, int order) {
    History &history = begin_atomic(access);
    // C++20 ends a release sequence at any store. Relacy lets the same thread's continue it.
    auto &last = history.stores.history_[history.stores.current_index_ % rl::atomic_history_size];
    const rl::thread_id_t last_writer = std::exchange(last.thread_id_, -1);
    const unsigned index = order == __ATOMIC_RELAXED ? fiber().atomic_store_relaxed(&history.stores)
                           : order == __ATOMIC_SEQ_CST
                               ? fiber().atomic_store_seq_cst(&history.stores)
                               : fiber().atomic_store_release(&history.stores);
    last.thread_id_ = last_writer;
    put(history, index, access, value, "store");
}

uint64_t memory::modify(const Access &access, uint64_t (*combine)(uint64_t, uint64_t),
                        uint64_t operand, int order) {
    History &history = begin_atomic(access);
    const uint64_t old = latest(access);
    replace(history, access, combine(old, operand), order);
    return old;
}

uint64_t memory::compare_exchange(const Access &access, uint64_t expected, uint64_t desired,
                                  int order, int failure_order) {
    History &history = begin_atomic(access);
    if (latest(access) == expected) {
        replace(history, access, desired, order);
        return expected;
    }
    // A failure is only a load, so it too may give an old value.
    for (;;)
        if (const uint64_t seen = load_from(history, access, failure_order); seen != expected)
            return seen;
}

void fence() {
    step(__builtin_return_address(0));
    trace::add(__builtin_return_address(0), "fence");
    static_cast<rl::thread_info<most_threads> &>(fiber()).atomic_thread_fence_seq_cst(
        rl::ctx().seq_cst_fence_order_);
}

void fence_all_threads() {
    step(__builtin_return_address(0));
    trace::add(__builtin_return_address(0), "membarrier");
    rl::systemwide_fence(RL_INFO);
}

void *allocate(size_t bytes) {
    require(bytes <= sizeof heap - heap_used, "the execution allocates too much");
    return heap + std::exchange(heap_used, heap_used + (bytes + granule - 1) / granule * granule);
}

void deallocate(void *block, size_t bytes) {
    const void *site = __builtin_return_address(0);
    trace::add(site, "free", block, bytes);
    memory::write_plain({site, block, 1});
    for (size_t offset = 0; offset < bytes; ++offset)
        if (char *byte = static_cast<char *>(block) + offset; bucket_of(byte) != nullptr)
            memory::write_plain({site, byte, 1});
    for (size_t offset = 0; offset < bytes; offset += granule)
        is_freed.set((heap_offset(block) + offset) / granule);
}

} // namespace model
