#include "reclaim/workers.hpp"

#include "reclaim/callback_scope.hpp"
#include "reclaim/inbox.hpp"
#include "settings/settings.hpp"

#include <boost/lockfree/spsc_queue.hpp>

namespace twophase::runtime {
namespace {

constexpr unsigned most_crews = 256;
constexpr unsigned most_workers = 1024;
// How long jobs wait behind busy workers before another starts.
constexpr Nanoseconds patience = millisecond;

struct Job {
    Lane *lane;
    Work kind;
};

struct Crew {
    explicit Crew(unsigned its_quad) : quad(its_quad) {}

    const unsigned quad;
    // The detector pushes with no lock. The workers take turns at being the one consumer.
    boost::lockfree::spsc_queue<Job, boost::lockfree::capacity<1023>> jobs;
    os::Mutex taking;
    Atomic<uint32_t> waiting_jobs{0};
    Atomic<uint32_t> busy_workers{0};
    os::Doorbell bell;
    Nanoseconds overloaded_since = never; // the detector's

    Atomic<uint32_t> size{0};
    pthread_t workers[most_workers];
    // In the order in which they began to run.
    Atomic<uint32_t> id_count{0};
    Atomic<os::ThreadId> ids[most_workers] = {};
};

constinit os::Mutex hiring;
constinit Atomic<bool> stopping{false};
constinit Atomic<bool> is_unstaffed{false}; // the last attempt to find a worker failed
constinit Atomic<Crew *> crews[most_crews] = {};
constinit Atomic<unsigned> crew_limit{0}; // no crew has this index or a higher one

Crew *crew_at(unsigned index) {
    // order: crew-use pairs with crew-made. Else a half-built crew is used.
    return crews[index].load(acquire);
}

template <class Visit>
void for_each_crew(Visit visit) {
    for (unsigned index = 0; index < crew_limit.load(relaxed); ++index)
        if (Crew *crew = crew_at(index))
            visit(*crew);
}

// Freeing on one CPU what another is allocating makes both several times slower. So a worker that
// falls far behind moves over to its producer, now and then; the scheduler may part them again.
void join_producer(const Lane &lane, Nanoseconds &not_before) {
    const unsigned cpu = lane.cpu() % os::most_cpus;
    const Nanoseconds now = os::now();
    if (cpu == os::current_cpu() || now < not_before)
        return;
    not_before = now + 10 * millisecond;
    const os::CpuSet allowed = os::affinity_of(0);
    if (allowed[cpu] && os::bind_this_thread(os::CpuSet().set(cpu)))
        os::bind_this_thread(allowed);
}

void run_job(Crew &crew, const Job &job, const ForkCheck &fork) {
    Lane &lane = *job.lane;
    const Queue &queue = lane.queue(job.kind);
    // An owner runs its own destroys when it can, and other lanes get their turn.
    const uint64_t end = queue.ready_end();
    const auto has_more = [&] {
        return queue.done() < end ||
               (job.kind == Work::call && queue.ready() != 0 &&
                crew.waiting_jobs.load(relaxed) == 0 && !stopping.load(relaxed));
    };
    constexpr uint64_t far_behind = 64 * block_entries;
    for (Nanoseconds next_move = 0; has_more();) {
        if (queue.ready() > far_behind && lane.is_watched())
            join_producer(lane, next_move);
        if (!lane.try_run(job.kind, 2 * block_entries))
            os::nap(200 * microsecond);
        if (fork.is_in_child())
            return;
    }
    // order: job-end pairs with job-give. Else a batch that is ready meanwhile finds no worker.
    lane.is_scheduled[static_cast<size_t>(job.kind)].store(false, seq_cst);
    if (!lane.is_watched() || (job.kind == Work::call && queue.ready() != 0))
        inbox.poke();
}

bool take_job(Crew &crew, Job &job) {
    // order: job-count pairs with job-post. Else a worker sleeps beside a job.
    if (crew.waiting_jobs.load(seq_cst) == 0)
        return false;
    const os::Locked lock(crew.taking);
    if (crew.waiting_jobs.load(seq_cst) == 0 || !crew.jobs.pop(job))
        return false;
    crew.busy_workers.fetch_add(1, relaxed);
    crew.waiting_jobs.fetch_sub(1, relaxed);
    return true;
}

void *work(void *its_crew) {
    Crew &crew = *static_cast<Crew *>(its_crew);
    settle_in_as_helper("twophase-work", cpus_of_quad(crew.quad));
    crew.ids[crew.id_count.fetch_add(1, relaxed)].store(os::this_thread_id(), relaxed);
    [[maybe_unused]] const void *volatile reachable = os::tls_list_block();
    const ForkCheck fork;
    for (Job job{};;) {
        if (!take_job(crew, job)) {
            const uint32_t ticket = crew.bell.listen();
            // order: stop-read pairs with stop-set. Else a worker sleeps through the shutdown.
            const bool must_stop = stopping.load(seq_cst);
            if (!take_job(crew, job)) {
                if (must_stop)
                    return nullptr;
                crew.bell.sleep(ticket);
                continue;
            }
        }
        run_job(crew, job, fork);
        if (fork.is_in_child())
            return nullptr;
        crew.busy_workers.fetch_sub(1, relaxed);
    }
}

unsigned largest_crew() {
    if (settings().workers != 0)
        return static_cast<unsigned>(settings().workers);
    // A few even on a small machine, so that one blocked callback does not stop the others.
    const TopologySummary topology = summarise_topology();
    return std::clamp(topology.cpus / std::max(topology.quads, 1U), 4U, 64U);
}

// Brings the quad's crew up to `size` workers. Null if it has none, and empty during a stop.
std::optional<Crew *> hire(unsigned quad, unsigned size) {
    // Whoever is stopping the workers holds no lock, so a callback can come through here.
    const os::Locked lock(hiring);
    if (stopping.load(relaxed))
        return std::nullopt;
    Crew *crew = crew_at(quad);
    if (crew == nullptr) {
        void *pages = os::map_pages(sizeof(Crew));
        if (pages == nullptr)
            return nullptr;
        crew = new (pages) Crew(quad);
        crew_limit.store(std::max(crew_limit.load(relaxed), quad + 1), relaxed);
        // order: crew-made pairs with crew-use. Else a half-built crew is used.
        crews[quad].store(crew, release);
    }
    const uint32_t present = crew->size.load(relaxed);
    if (present < size && os::start_helper(crew->workers[present], work, crew) == 0)
        crew->size.store(present + 1, relaxed);
    return crew->size.load(relaxed) != 0 ? crew : nullptr;
}

Crew *any_staffed_crew() {
    Crew *found = nullptr;
    for_each_crew([&](Crew &crew) { found = crew.size.load(relaxed) != 0 ? &crew : found; });
    return found;
}

Crew *crew_for(unsigned quad) {
    Crew *crew = crew_at(quad % most_crews);
    if (crew != nullptr && crew->size.load(relaxed) != 0)
        return crew;
    const std::optional<Crew *> hired = hire(quad % most_crews, 1);
    crew = hired.value_or(nullptr) != nullptr ? *hired : any_staffed_crew();
    if (hired && !is_unstaffed.exchange(crew == nullptr, relaxed) && crew == nullptr)
        log(LogLevel::warn, Line() << "a worker thread could not start; until one can, callbacks "
                                      "run only in twophase_barrier");
    return crew;
}

} // namespace

void dispatch(Lane &lane, Work kind) {
    Atomic<bool> &is_scheduled = lane.is_scheduled[static_cast<size_t>(kind)];
    // order: job-give pairs with job-end. Else a batch that is ready meanwhile finds no worker.
    if (is_scheduled.load(seq_cst))
        return;
    Crew *crew = crew_for(lane.quad());
    if (crew == nullptr || crew->jobs.write_available() == 0)
        return;
    is_scheduled.store(true, relaxed);
    crew->jobs.push({&lane, kind});
    // order: job-post pairs with job-count. Else a worker sleeps beside a job.
    crew->waiting_jobs.fetch_add(1, seq_cst);
    crew->bell.ring();
}

bool has_undispatched_work(Lane &lane) {
    return std::any_of(std::begin(kinds_of_work), std::end(kinds_of_work), [&](Work kind) {
        // order: job-give pairs with job-end. Else a batch that is ready meanwhile finds no worker.
        return !lane.is_scheduled[static_cast<size_t>(kind)].load(seq_cst) &&
               lane.queue(kind).ready() != 0;
    });
}

Nanoseconds tend_crews(Nanoseconds now) {
    Nanoseconds next = never;
    for_each_crew([&](Crew &crew) {
        const uint32_t size = crew.size.load(relaxed);
        const uint32_t waiting = crew.waiting_jobs.load(relaxed);
        if (waiting == 0 || waiting + crew.busy_workers.load(relaxed) <= size ||
            size >= largest_crew()) {
            crew.overloaded_since = never;
            return;
        }
        if (now >= later(crew.overloaded_since, patience)) {
            hire(crew.quad, size + 1);
            crew.overloaded_since = never;
        }
        crew.overloaded_since = std::min(crew.overloaded_since, now);
        next = std::min(next, crew.overloaded_since + patience);
    });
    return next;
}

bool ensure_worker() {
    return !stopping.load(relaxed) && (any_staffed_crew() != nullptr ||
                                       crew_for(locate(os::current_cpu(), 0).quad) != nullptr);
}

void stop_workers() {
    {
        const os::Locked lock(hiring);
        // order: stop-set pairs with stop-read. Else a worker sleeps through the shutdown.
        stopping.store(true, seq_cst);
    }
    for_each_crew([](Crew &crew) {
        crew.bell.ring();
        for (uint32_t size = crew.size.load(relaxed); size > 0; --size) {
            os::join_helper(crew.workers[size - 1]);
            crew.size.store(size - 1, relaxed);
        }
        crew.id_count.store(0, relaxed);
    });
}

void allow_workers() {
    const os::Locked lock(hiring);
    stopping.store(false, relaxed);
}

unsigned worker_count() {
    unsigned count = 0;
    for_each_crew([&](Crew &crew) { count += crew.size.load(relaxed); });
    return count;
}

bool has_workers() {
    const os::Locked lock(hiring);
    return any_staffed_crew() != nullptr;
}

bool is_worker(os::ThreadId thread) {
    bool found = false;
    for_each_crew([&](Crew &crew) {
        for (uint32_t index = 0; index < crew.id_count.load(relaxed); ++index)
            found |= crew.ids[index].load(relaxed) == thread;
    });
    return found;
}

void reset_workers_after_fork() {
    hiring.reset_after_fork();
    stopping.store(false, relaxed);
    for_each_crew([](Crew &crew) { new (&crew) Crew(unsigned{crew.quad}); });
}

void settle_in_as_helper(const char *name, const os::CpuSet &preferred) {
    os::name_this_thread(name);
    log(LogLevel::debug, Line() << name << " started as thread " << os::this_thread_id());
    // Not the mask of whichever thread happened to start it, which may be pinned.
    const bool is_chosen = settings().cpus.any();
    const os::CpuSet allowed = is_chosen ? settings().cpus : os::process_affinity();
    if (((allowed & preferred).any() && os::bind_this_thread(allowed & preferred)) ||
        os::bind_this_thread(allowed) || !is_chosen)
        return;
    log(LogLevel::warn, Line() << "TWOPHASE_CPUS names no CPU that this process may use; " << name
                               << " keeps the CPUs that it inherited");
}

} // namespace twophase::runtime
