#include "domains/startup.hpp"

#include "domains/domain.hpp"
#include "domains/inline_words.hpp"
#include "os/helper.hpp"
#include "os/membarrier.hpp"
#include "os/sanitizers.hpp"

#include <cstdlib>

namespace twophase::runtime {

using namespace detail;

constinit Atomic<uint32_t> detail::stage{untouched};

namespace {

bool try_move(uint32_t from, Stage to) {
    return stage.compare_exchange_strong(from, to, relaxed, relaxed);
}

void reach(Stage next) {
    // order: stage-write pairs with stage-read. Else settings are read before they are parsed.
    stage.store(next, release);
}

void announce_topology() {
    log_deferred_warnings();
    const TopologySummary topology = summarise_topology();
    log(LogLevel::info,
        Line() << "started: " << topology.cpus << " CPUs, " << topology.groups << " core groups, "
               << topology.quads << " quads (" << topology.source << "); readers "
               << (default_domain.readers.is_strict() ? "fence" : "rely on membarrier"));
    reach(ready_for_updaters);
}

void *load_in_background(void *) {
    os::name_this_thread("twophase-hwloc");
    load_topology_with_hwloc();
    os::annotate_release(&stage);
    announce_topology();
    os::futex_wake(stage);
    return nullptr;
}

bool topology_arrives_within(Nanoseconds limit) {
    const Nanoseconds deadline = os::now() + limit;
    while (current_stage() == loading_topology && os::now() < deadline)
        os::futex_wait(stage, loading_topology, deadline);
    os::annotate_acquire(&stage);
    return current_stage() == ready_for_updaters;
}

// hwloc loads its plugins with dlopen. Waiting leaves no thread behind in the usual case.
void load_on_helper(Nanoseconds limit) {
    pthread_t helper{};
    if (os::start_helper(helper, load_in_background, nullptr) != 0) {
        use_flat_topology();
        log(LogLevel::warn, Line() << "no thread could start for hwloc; using a flat tree");
        return announce_topology();
    }
    if (topology_arrives_within(std::min(limit, 250 * millisecond)))
        return os::join_helper(helper);
    pthread_detach(helper);
    // The destructors of hwloc's plugins must not run while it uses them.
    std::atexit([] { topology_arrives_within(500 * millisecond); });
}

} // namespace

void choose_fences(ReaderSet &readers) {
    // The checks of TWOPHASE_CHECK are in the slow path.
    if (!os::has_heavy_barrier() || settings().check)
        readers.start_strict();
}

void detail::start() {
    const os::KeepErrno keep;
    // A handler that read now would wait for its own thread.
    const os::BlockSignals blocked;
    if (!try_move(untouched, starting)) {
        while (!has_started())
            os::futex_wait(stage, starting);
        return;
    }
    claim_inline_words();
    read_settings();
    if (settings().membarrier)
        os::probe_heavy_barrier();
    os::helper_stack = settings().stack_size;
    default_domain.readers.publish_in(inline_published_word(), original_published_word());
    choose_fences(default_domain.readers);
    default_domain.is_open.store(true, relaxed);
    reach(started);
    os::futex_wake(stage);
    // This may be a signal handler, where a user's log handler must not run.
    if (!has_log_sink())
        log_setting_warnings();
}

void detail::start_updaters(Nanoseconds limit) {
    ensure_started();
    if (!try_move(started, loading_topology))
        return;
    const os::KeepErrno keep;
    if (load_topology_without_hwloc())
        announce_topology();
    else
        load_on_helper(limit);
}

void load_topology_here() {
    ensure_started();
    if (!try_move(started, loading_topology))
        return;
    const os::KeepErrno keep;
    const os::DeferCancellation defer;
    if (!load_topology_without_hwloc())
        load_topology_with_hwloc();
    announce_topology();
}

void log_deferred_warnings() {
    log_setting_warnings();
    if (const int error = os::take_heavy_barrier_loss())
        log(LogLevel::warn, Line() << "membarrier now fails with errno " << error
                                   << "; readers switch to fences, which are safe but slower");
}

void reset_startup_after_fork() {
    if (try_move(loading_topology, ready_for_updaters) && !topology_is_loaded())
        use_flat_topology(); // hwloc's own locks may be held
    try_move(starting, untouched);
}

} // namespace twophase::runtime
