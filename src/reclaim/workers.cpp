#include "reclaim/workers.hpp"

#include "os/helper.hpp"
#include "reclaim/inbox.hpp"

#include <boost/lockfree/spsc_queue.hpp>

namespace twophase::runtime {
namespace {

constexpr unsigned most_pools = 256;
constexpr unsigned most_workers = 1024;

struct Job {
    Lane *lane;
    Work kind;
};

struct Pool {
    static constexpr uint32_t closing = 1U << 31;

    explicit Pool(unsigned its_quad) : quad(its_quad) {}
    bool is_overloaded() const { return unfinished.load(relaxed) > size.load(relaxed); }

    const unsigned quad;
    // The detector pushes with no lock. The workers take turns at being the one consumer.
    boost::lockfree::spsc_queue<Job, boost::lockfree::capacity<1023>> jobs;
    os::Mutex taking;
    // The jobs in the queue, and the flag. Workers sleep while it is 0.
    Atomic<uint32_t> waiting{0};
    Atomic<uint32_t> unfinished{0};
    Nanoseconds overloaded_since = never; // the detector's

    Atomic<uint32_t> size{0};
    pthread_t workers[most_workers];
    // In the order in which they began to run.
    Atomic<uint32_t> id_count{0};
    Atomic<os::ThreadId> ids[most_workers] = {};
};

constinit os::Mutex growing;
constinit Atomic<bool> stopping{false};
constinit Atomic<bool> has_no_worker{false}; // the last attempt to find one failed
constinit Atomic<Pool *> pools[most_pools] = {};
constinit Atomic<unsigned> pool_limit{0}; // no pool has this index or a higher one

Pool *pool_at(unsigned index) {
    // order: pool-use pairs with pool-made. Else a half-built pool is used.
    return pools[index].load(acquire);
}

void for_each_pool(auto visit) {
    for (unsigned index = 0; index < pool_limit.load(relaxed); ++index)
        if (Pool *pool = pool_at(index))
            visit(*pool);
}

// Freeing on one CPU what another is allocating makes both several times slower. So a worker that
// falls far behind moves over to its producer, unless a real-time one there would never let it run.
void join_producer(const Lane &lane) {
    const unsigned cpu = lane.cpu();
    const os::CpuSet allowed = os::affinity_of(0);
    bool is_free = allowed[cpu] && os::is_time_shared(lane.owner());
    for_each_open_domain([&](Domain &domain) {
        lanes_of(domain).owned.for_each([&](const Lane &each) {
            if (is_free && each.is_taken() && each.cpu() == cpu && each.owner() != lane.owner())
                is_free = os::is_time_shared(each.owner());
        });
    });
    if (is_free && os::bind_this_thread(os::CpuSet().set(cpu)))
        os::bind_this_thread(allowed);
}

void run_job(Pool &pool, Lane &lane, Work kind, const ForkCheck &fork) {
    const Queue &queue = lane.queue(kind);
    Nanoseconds next_move = 0;
    // An owner runs its own destroys when it can, and other lanes get their turn.
    for (const uint64_t end = queue.ready_end();
         queue.done() < end ||
         (kind == Work::call && queue.ready() != 0 && pool.waiting.load(relaxed) == 0);) {
        if (queue.ready() > 16 * block_entries && lane.cpu() != os::current_cpu() &&
            os::now() >= next_move && lane.is_streaming()) {
            next_move = os::now() + 10 * millisecond;
            join_producer(lane);
        }
        if (!lane.try_run(kind, 2 * block_entries))
            break;
        if (fork.is_in_child())
            return;
    }
    pool.unfinished.fetch_sub(1, relaxed);
    lane.is_scheduled[kind].store(false, relaxed);
    // order: job-fence pairs with idle-fence. Else a batch that is ready meanwhile finds no worker.
    full_fence();
    if (queue.ready() != 0)
        inbox.post(lane);
    if (queue.ready() != 0 && kind == Work::call)
        inbox.poke();
}

// False if the pool is closing, and has no more.
bool await_job(Pool &pool, Job &job) {
    for (;; os::futex_wait(pool.waiting, 0)) {
        const os::Locked lock(pool.taking);
        // order: job-count pairs with job-post. Else a worker sleeps beside a job.
        const uint32_t waiting = pool.waiting.load(acquire);
        if (waiting == Pool::closing)
            return false;
        if (waiting != 0 && pool.jobs.pop(job)) {
            pool.waiting.fetch_sub(1, relaxed);
            return true;
        }
    }
}

void *work(void *its_pool) {
    Pool &pool = *static_cast<Pool *>(its_pool);
    begin_helper("twophase-work", cpus_of_quad(pool.quad));
    pool.ids[pool.id_count.fetch_add(1, relaxed)].store(os::this_thread_id(), relaxed);
    [[maybe_unused]] const void *volatile reachable = os::tls_list_block();
    const ForkCheck fork;
    for (Job job{}; !fork.is_in_child() && await_job(pool, job);)
        run_job(pool, *job.lane, job.kind, fork);
    return nullptr;
}

unsigned largest_pool() {
    if (settings().workers != 0)
        return static_cast<unsigned>(settings().workers);
    // A few even on a small machine, so that one blocked callback does not stop the others.
    const TopologySummary topology = summarise_topology();
    return std::clamp(topology.cpus / std::max(topology.quads, 1U), 4U, 64U);
}

// Adds a worker to the quad's pool unless that has `size`. False during a stop.
bool grow(unsigned quad, unsigned size) {
    // Whoever is stopping the workers holds no lock, so a callback can come through here.
    const os::Locked lock(growing);
    if (stopping.load(relaxed))
        return false;
    Pool *pool = pool_at(quad);
    if (void *pages = pool == nullptr ? os::map_pages(sizeof(Pool)) : nullptr) {
        pool = new (pages) Pool(quad);
        pool_limit.store(std::max(pool_limit.load(relaxed), quad + 1), relaxed);
        // order: pool-made pairs with pool-use. Else a half-built pool is used.
        pools[quad].store(pool, release);
    }
    unsigned in_all = 0;
    for_each_pool([&](Pool &each) { in_all += each.size.load(relaxed); });
    // Each would pin a stack.
    if (pool == nullptr || (in_all >= 8 && settings().workers == 0 && os::is_new_memory_locked()))
        return true;
    const uint32_t present = pool->size.load(relaxed);
    if (present < std::min(size, most_workers) &&
        os::start_helper(pool->workers[present], work, pool) == 0)
        pool->size.store(present + 1, relaxed);
    return true;
}

// The quad's pool if that has or can get a worker, and otherwise any that has one.
Pool *pool_for(unsigned quad) {
    const auto has_worker = [](Pool *pool) {
        return pool != nullptr && pool->size.load(relaxed) != 0;
    };
    if (!has_worker(pool_at(quad)) && !grow(quad, 1))
        return nullptr;
    Pool *found = has_worker(pool_at(quad)) ? pool_at(quad) : nullptr;
    for_each_pool(
        [&](Pool &pool) { found = found == nullptr && has_worker(&pool) ? &pool : found; });
    if (!has_no_worker.exchange(found == nullptr, relaxed) && found == nullptr)
        log(LogLevel::warn, Line() << "a worker thread could not start; until one can, callbacks "
                                      "run only in twophase_barrier");
    return found;
}

} // namespace

void dispatch(Lane &lane, Work kind) {
    Pool *pool =
        lane.is_scheduled[kind].load(relaxed) ? nullptr : pool_for(lane.quad() % most_pools);
    if (pool == nullptr || pool->jobs.write_available() == 0)
        return;
    lane.is_scheduled[kind].store(true, relaxed);
    pool->unfinished.fetch_add(1, relaxed);
    pool->jobs.push({&lane, kind});
    // order: job-post pairs with job-count. Else a worker sleeps beside a job.
    pool->waiting.fetch_add(1, release);
    os::futex_wake(pool->waiting, 1);
}

Nanoseconds grow_pools(Nanoseconds now) {
    // How long jobs wait behind busy workers before another starts.
    constexpr Nanoseconds patience = 2 * millisecond;
    Nanoseconds next = never;
    for_each_pool([&](Pool &pool) {
        const uint32_t size = pool.size.load(relaxed);
        const bool may_grow = pool.is_overloaded() && size < largest_pool();
        if (may_grow && now >= later(pool.overloaded_since, patience)) {
            grow(pool.quad, size + 1);
            pool.overloaded_since = pool.size.load(relaxed) > size ? now : now + 50 * millisecond;
        } else if (!may_grow || pool.overloaded_since == never) {
            pool.overloaded_since = may_grow ? now : never;
        }
        next = std::min(next, later(pool.overloaded_since, patience));
    });
    return next;
}

void grow_full_pools() {
    for_each_pool([](Pool &pool) {
        for (uint32_t size = pool.size.load(relaxed);
             settings().workers == 0 && size < pool.unfinished.load(relaxed); ++size)
            grow(pool.quad, size + 1);
    });
}

bool ensure_worker() {
    return !stopping.load(relaxed) &&
           (worker_count() != 0 ||
            pool_for(locate(os::current_cpu(), 0).quad % most_pools) != nullptr);
}

void stop_workers() {
    growing.lock();
    stopping.store(true, relaxed);
    growing.unlock();
    for_each_pool([](Pool &pool) {
        pool.waiting.fetch_or(Pool::closing, relaxed);
        os::futex_wake(pool.waiting);
        for (uint32_t size = pool.size.load(relaxed); size > 0; --size) {
            os::join_helper(pool.workers[size - 1]);
            pool.size.store(size - 1, relaxed);
        }
        pool.waiting.store(0, relaxed);
        pool.id_count.store(0, relaxed);
    });
}

void allow_workers() {
    const os::Locked lock(growing);
    stopping.store(false, relaxed);
}

unsigned worker_count() {
    const os::Locked lock(growing);
    unsigned count = 0;
    for_each_pool([&](Pool &pool) { count += pool.size.load(relaxed); });
    return count;
}

bool are_workers_busy() {
    bool found = false;
    for_each_pool([&](Pool &pool) { found |= pool.unfinished.load(relaxed) != 0; });
    return found;
}

bool is_worker(os::ThreadId thread) {
    bool found = false;
    for_each_pool([&](Pool &pool) {
        for (uint32_t index = 0; index < pool.id_count.load(relaxed); ++index)
            found |= pool.ids[index].load(relaxed) == thread;
    });
    return found;
}

void reset_workers_after_fork() {
    growing.reset_after_fork();
    stopping.store(false, relaxed);
    for_each_pool([](Pool &pool) { new (&pool) Pool(unsigned{pool.quad}); });
}

void begin_helper(const char *name, const os::CpuSet &preferred) {
    os::name_this_thread(name);
    log(LogLevel::debug, Line() << name << " started as thread " << os::this_thread_id());
    if (!os::reset_priority())
        log(LogLevel::warn,
            Line() << name
                   << " lacks the privilege to leave the low priority of the "
                      "thread that started it; call twophase_init before lowering that");
    const bool is_chosen = settings().cpus.any();
    const os::CpuSet allowed = is_chosen ? settings().cpus : os::cpus_at_load();
    if (((allowed & preferred).any() && os::bind_this_thread(allowed & preferred)) ||
        os::bind_this_thread(allowed) || !is_chosen)
        return;
    log(LogLevel::warn, Line() << "TWOPHASE_CPUS names no CPU that this process may use; " << name
                               << " keeps the CPUs that it inherited");
}

} // namespace twophase::runtime
