// A hash set with linear probing, at most half full.
#include "reclaim/queued_objects.hpp"

#include "os/memory.hpp"
#include "os/mutex.hpp"
#include "os/sanitizers.hpp"

#include <algorithm>
#include <utility>

namespace twophase::runtime {
namespace {

struct Set {
    const void **slots = nullptr;
    size_t capacity = 0;
    size_t count = 0;

    size_t next(size_t index) const { return (index + 1) & (capacity - 1); }

    // The slot that holds `object`, or the empty one where it belongs.
    const void *&find(const void *object) const {
        size_t index =
            (reinterpret_cast<uintptr_t>(object) * 0x9e3779b97f4a7c15 >> 24) & (capacity - 1);
        while (slots[index] != nullptr && slots[index] != object)
            index = next(index);
        return slots[index];
    }

    void free_slots() const { os::free_block(slots, capacity * sizeof *slots); }

    bool grow() {
        Set larger{nullptr, std::max<size_t>(256, 2 * capacity), count};
        larger.slots =
            static_cast<const void **>(os::allocate_block(larger.capacity * sizeof *slots, 0));
        if (larger.slots == nullptr)
            return false;
        std::fill_n(larger.slots, larger.capacity, nullptr);
        for (size_t index = 0; index < capacity; ++index)
            if (slots[index] != nullptr)
                larger.find(slots[index]) = slots[index];
        std::exchange(*this, larger).free_slots();
        return true;
    }

    void erase(const void *&slot) {
        slot = nullptr;
        --count;
        // Those that probed past the gap must be found again.
        for (size_t index = next(static_cast<size_t>(&slot - slots)); slots[index] != nullptr;
             index = next(index)) {
            const void *moved = std::exchange(slots[index], nullptr);
            find(moved) = moved;
        }
    }
};

constinit os::Mutex lock;
constinit Set queued;

// ThreadSanitizer sees the table's malloc and free, but not the lock.
class Access {
public:
    Access() { os::annotate_acquire(&queued); }
    ~Access() { os::annotate_release(&queued); }

private:
    os::Locked locked_{lock};
};

} // namespace

bool note_queued(const void *object) {
    if (object == nullptr)
        return true;
    const Access access;
    if (queued.count != 0 && queued.find(object) != nullptr)
        return false;
    if (2 * queued.count < queued.capacity || queued.grow()) {
        queued.find(object) = object;
        ++queued.count;
    }
    return true;
}

void forget_queued(const void *object) {
    const Access access;
    if (queued.count == 0)
        return;
    if (const void *&slot = queued.find(object); slot != nullptr)
        queued.erase(slot);
}

void trim_queued_objects() {
    const Access access;
    if (queued.count == 0)
        std::exchange(queued, {}).free_slots();
}

void reset_queued_objects_after_fork() {
    lock.reset_after_fork();
    queued = {};
}

} // namespace twophase::runtime
