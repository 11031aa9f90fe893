// twophase::hazard_pointer, and a hold on a cell.
#include <twophase/cell.hpp>
#include <twophase/hazard_pointer.hpp>

namespace {

struct object : twophase::hazard_pointer_obj_base<object> {
    explicit object(uint64_t number) : value(number) {}
    // As ck_hp's side does.
    static void *operator new(size_t bytes) { return std::malloc(bytes); }
    static void operator delete(void *memory) { std::free(memory); }

    uint64_t value, rest[5];
};

alignas(128) std::atomic<object *> current;

struct side {
    side() { twophase_init(); }
    uint64_t read() const {
        twophase::hazard_pointer hazard = twophase::make_hazard_pointer();
        return hazard.protect(current)->value;
    }
    void replace(uint64_t value) const {
        if (object *old = current.exchange(new object(value)))
            old->retire();
    }
};

} // namespace

#include "containers/hazard_workloads.hpp"

namespace {

inline uint64_t hold_once(void *value) {
    return *static_cast<twophase::cell<uint64_t> *>(value)->hold();
}

BENCH_PLACED(hold_loops, hold_once);

} // namespace

BENCH_WORKLOAD(hold) {
    bench_bind(0, 1);
    twophase::cell<uint64_t> value;
    BENCH_KEEP(hold_once(&value));
    bench_time_placed(hold_loops, &value);
}
