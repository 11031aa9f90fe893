// Counts the cache traffic of a grace period on a machine that hwloc makes up: the library's own
// src/grace/, beside a flat scan of every registered thread.
//
// Each active reader is inside a section when the grace period starts. At each turn of the waiter's
// spin one of them, in random order, leaves and enters again. So the waiter polls between any two
// reports, which is the worst case for the lines that it polls.
#include "grace/periods.hpp"
#include "harness/bench.h"
#include "os/membarrier.hpp"

#include <cstdio>
#include <cstdlib>
#include <vector>

namespace simulation {
namespace {

namespace runtime = twophase::runtime;

class Scheme {
public:
    virtual void enter(unsigned thread) = 0;
    virtual void leave(unsigned thread) = 0;
    virtual void synchronize() = 0;
    // The word in which the end of a grace period shows, if there is one.
    virtual const void *root() const { return nullptr; }

protected:
    ~Scheme() = default;
};

unsigned option(const char *name, unsigned fallback) {
    return static_cast<unsigned>(bench_option(name, fallback));
}

struct World {
    Scheme *scheme = nullptr;
    std::vector<Cpu> cpus;
    std::vector<unsigned> yet_to_run;
    runtime::Nanoseconds now = 1;
    uint64_t barriers = 0;

    const Cpu &cpu_of(unsigned thread) const { return cpus[thread % cpus.size()]; }
} world;

class RealTree final : public Scheme {
public:
    explicit RealTree(unsigned threads) {
        for (unsigned thread = 0; thread < threads; ++thread)
            readers_.push_back(set_.attach(runtime::ReaderKind::thread, 1, nullptr, nullptr));
    }

    void enter(unsigned thread) override { set_.lock(*readers_[thread]); }
    void leave(unsigned thread) override { set_.unlock(*readers_[thread]); }

    void synchronize() override {
        if (!periods_.drive(periods_.request(), nullptr))
            bench_fail("a grace period outlasted its readers");
    }

    const void *root() const override {
        const runtime::TreeMember *member = readers_.front();
        const runtime::TreeNode *node = nullptr;
        while (const uintptr_t link = member->link.load(runtime::relaxed))
            member = node = reinterpret_cast<runtime::TreeNode *>(link & -runtime::cache_line);
        return node != nullptr ? &node->reports : nullptr;
    }

private:
    runtime::ReaderSet set_;
    runtime::GracePeriods periods_{set_};
    std::vector<runtime::Reader *> readers_;
};

// The usual design at its best: a counter a thread, and a single pass over them.
class FlatScan final : public Scheme {
public:
    explicit FlatScan(unsigned threads) : counters_(threads) {}

    void enter(unsigned thread) override { counters_[thread].set(generation_.get()); }
    void leave(unsigned thread) override { counters_[thread].set(idle); }

    void synchronize() override {
        const uint64_t generation = generation_.get() + 1;
        generation_.set(generation);
        bool saw_idle = false;
        for (const Counter &counter : counters_) {
            while (counter.get() != idle && counter.get() != generation)
                runtime::cpu_relax();
            saw_idle |= counter.get() == idle;
        }
        // An idle counter can be trusted only after a barrier.
        world.barriers += saw_idle ? 1 : 0;
    }

private:
    static constexpr uint64_t idle = 0;

    struct alignas(runtime::cache_line) Counter {
        runtime::Word word;

        uint64_t get() const { return word.load(runtime::relaxed); }
        void set(uint64_t value) { word.store(value, runtime::relaxed); }
    };

    Counter generation_{1};
    std::vector<Counter> counters_;
};

void make_machine() {
    const unsigned quads = option("quads", 2), groups = option("groups", 2);
    const unsigned cores = option("cores", 2);
    char description[64];
    snprintf(description, sizeof description, "package:%u l3:%u core:%u pu:1", quads, groups,
             cores);
    const double cpus = 1.0 * quads * groups * cores;
    if (cpus < 1 || cpus > most_cpus)
        bench_fail("'%s' does not have 1 to %u CPUs", description, most_cpus);
    setenv("HWLOC_SYNTHETIC", description, 1);
    runtime::load_topology_with_hwloc();
    const runtime::TopologySummary loaded = runtime::summarise_topology();
    if (loaded.cpus != cpus || loaded.quads != quads)
        bench_fail("hwloc did not build '%s'", description);
    // The library spreads threads over such a machine by their ordinals.
    for (unsigned number = 0; number < loaded.cpus; ++number)
        world.cpus.push_back({number, runtime::locate(0, number).quad});
}

void set_reading(unsigned thread, bool reading) {
    const RunOn cpu(world.cpu_of(thread));
    reading ? world.scheme->enter(thread) : world.scheme->leave(thread);
}

void run_grace_period(unsigned readers, uint64_t random) {
    std::vector<unsigned> &order = world.yet_to_run;
    for (unsigned thread = 0; thread < readers; ++thread) {
        order.push_back(thread);
        std::swap(order.back(), order[bench_random(&random) % order.size()]);
    }
    const Cpu waiter{0, world.cpus[0].quad, true};
    const RunOn cpu(waiter);
    world.scheme->synchronize();
    if (!order.empty())
        bench_fail("a grace period ended under %zu readers", order.size());
}

// Of `registered` threads, which have all read once, the first `active` keep reading. The next
// `fitful` read in every fourth grace period and sleep through the rest.
template <class Chosen>
void simulate() {
    constexpr int periods = 16, fitful_cycle = 4;
    make_machine();
    const unsigned active = option("active", static_cast<unsigned>(world.cpus.size()));
    const unsigned fitful = option("fitful", 0), registered = option("registered", active + fitful);
    if (active < 1 || registered < active + fitful)
        bench_fail("active must be 1 or more, and active plus fitful at most registered");
    Chosen scheme(registered);
    world.scheme = &scheme;
    for (unsigned thread = 0; thread < registered; ++thread) {
        set_reading(thread, true);
        if (thread >= active)
            set_reading(thread, false);
    }

    // Leaves that stay parked are dropped from the tree only after some dozens of grace periods.
    const int warm_up = registered > active + fitful ? 128 : 16;
    for (int period = -warm_up; period < periods; ++period) {
        restart_counting();
        world.barriers = 0;
        const unsigned woken = period % fitful_cycle == 0 ? fitful : 0;
        for (unsigned thread = active; thread < active + woken; ++thread)
            set_reading(thread, true);
        run_grace_period(active + woken, bench_seed(std::abs(period)));
        for (unsigned thread = active; thread < active + woken; ++thread)
            set_reading(thread, false);
        if (period < 0)
            continue;
        const Traffic counted = traffic();
        for (const auto &[metric, count] : {std::pair{"lines", counted.lines},
                                            {"misses", counted.misses},
                                            {"crossings", counted.crossings},
                                            {"waiter_misses", counted.waiter_misses},
                                            {"root_misses", misses_at(scheme.root())},
                                            {"barriers", world.barriers}})
            bench_report(metric, static_cast<double>(count));
    }
    world.scheme = nullptr;
}

BENCH_WORKLOAD(tree) {
    simulate<RealTree>();
}

BENCH_WORKLOAD(flat) {
    simulate<FlatScan>();
}

} // namespace
} // namespace simulation

namespace twophase::runtime {

using simulation::world;

// Time passes only once every active reader has run, so none of them is taken for a straggler.
void cpu_relax() {
    if (world.yet_to_run.empty()) {
        world.now += microsecond;
        return;
    }
    const unsigned thread = world.yet_to_run.back();
    world.yet_to_run.pop_back();
    simulation::set_reading(thread, false);
    simulation::set_reading(thread, true);
}

Nanoseconds os::now() {
    return world.now;
}

bool os::heavy_barrier() {
    ++world.barriers;
    return true;
}

} // namespace twophase::runtime
