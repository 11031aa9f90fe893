// Ways for threads to share one thing: a value, a reference count, a lock. Ours and the standard
// library's are workloads of one program, since none leaves anything running.
#include "harness/bench.h"

#include <twophase/cell.hpp>
#include <twophase/ref.h>

#include <atomic>
#include <shared_mutex>

namespace {

template <class T>
struct BENCH_OWN_LINE alone {
    T it;
};

template <class Operation>
void time_each(Operation) {
    const auto member = [](int) {
        constexpr int stride = 16;
        uint64_t operations = 0;
        bench_ready();
        for (; bench_running(); operations += stride)
            for (int i = 0; i < stride; ++i)
                Operation()();
        return operations;
    };
    bench_report("ns",
                 bench_team_time(static_cast<int>(bench_option("threads", 2)), member, nullptr));
}

template <class Lock>
void time_lock() {
    static alone<std::pair<Lock, uint64_t>> counter;
    time_each([] {
        const std::lock_guard held(counter.it.first);
        ++counter.it.second;
    });
}

} // namespace

BENCH_WORKLOAD(cell) {
    static alone<twophase::cell<uint64_t>> value;
    time_each([] { BENCH_KEEP(*value.it.read()); });
}

BENCH_WORKLOAD(atomic_shared_ptr) {
    static alone<std::atomic<std::shared_ptr<uint64_t>>> value{std::make_shared<uint64_t>()};
    time_each([] { BENCH_KEEP(*value.it.load(std::memory_order_acquire)); });
}

BENCH_WORKLOAD(shared_mutex) {
    static alone<std::pair<std::shared_mutex, uint64_t>> value;
    time_each([] {
        const std::shared_lock held(value.it.first);
        BENCH_KEEP(value.it.second);
    });
}

BENCH_WORKLOAD(ref) {
    static alone<twophase_ref> count;
    if (twophase_ref_init(&count.it, [](twophase_ref *) {}) != 0)
        bench_fail("cannot start a count");
    time_each([] {
        twophase_ref_get(&count.it);
        twophase_ref_put(&count.it);
    });
}

BENCH_WORKLOAD(atomic_count) {
    static alone<std::atomic<long>> count{1};
    time_each([] {
        count.it.fetch_add(1, std::memory_order_relaxed);
        BENCH_KEEP(count.it.fetch_sub(1, std::memory_order_acq_rel));
    });
}

BENCH_WORKLOAD(mutex) {
    time_lock<twophase::mutex>();
}

BENCH_WORKLOAD(mcs_mutex) {
    time_lock<twophase::mcs_mutex>();
}

BENCH_WORKLOAD(std_mutex) {
    time_lock<std::mutex>();
}
