// xenium's hazard pointers, with its default settings.
#include <xenium/reclamation/hazard_pointer.hpp>

namespace {

using scheme = xenium::reclamation::hazard_pointer<>;

struct object : scheme::enable_concurrent_ptr<object> {
    explicit object(uint64_t number) : value(number) {}
    // As ck_hp's side does.
    static void *operator new(size_t bytes) { return std::malloc(bytes); }
    static void operator delete(void *memory) { std::free(memory); }

    uint64_t value, rest[5];
};

using pointer = scheme::concurrent_ptr<object>;
alignas(128) pointer current;

struct side {
    uint64_t read() const {
        pointer::guard_ptr guard;
        guard.acquire(current, std::memory_order_acquire);
        return guard->value;
    }
    void replace(uint64_t value) const {
        // It has no exchange, and retires only through a guard.
        pointer::marked_ptr old = current.load(std::memory_order_relaxed);
        current.compare_exchange_strong(old, new object(value));
        if (old)
            pointer::guard_ptr(old).reclaim();
    }
};

} // namespace

#include "containers/hazard_workloads.hpp"
