// What the checker finds in the shared object: the scenarios, and each thread's start and end.
#include "domains/inline_words.hpp"
#include "readers/thread_exit.hpp"
#include "readers/threads.hpp"
#include "subject/scenarios.hpp"
#include "subject/system.hpp"

namespace model {
namespace {

using namespace twophase::runtime;

constexpr Scenario scenarios[] = {
    {"reader-with-membarrier", reader_with_membarrier},
    {"reader-with-fences", reader_with_fences},
    {"membarrier-skipped", membarrier_skipped},
    {"membarrier-lost", membarrier_lost},
    {"park-against-wake", park_against_wake},
    {"straggler-against-sleep", straggler_against_sleep},
    {"shared-waits", shared_waits},
    {"sleeper-overtaken", sleeper_overtaken},
    {"signal-handlers", signal_handlers},
    {"online-readers", online_readers},
    {"leases-and-domains", leases_and_domains},
    {"thread-churn", thread_churn},
    {"readers-without-memory", readers_without_memory},
    {"true-poll", true_poll},
    {"batch-against-owner", batch_against_owner},
    {"calls-without-barrier", calls_without_barrier},
    {"detector-forces", detector_forces},
    {"streaming-stops", streaming_stops},
    {"append-against-draining", append_against_draining},
    {"calls-without-memory", calls_without_memory},
    {"shutdown-against-owner", shutdown_against_owner},
    {"calls-across-shutdown", calls_across_shutdown},
    {"lanes-change-hands", lanes_change_hands},
    {"hold-against-cleanup", hold_against_cleanup},
    {"hold-against-wait", hold_against_wait},
    {"hold-against-barrier", hold_against_barrier},
    {"hazard-against-scan", hazard_against_scan},
    {"table-against-updater", table_against_updater},
    {"version-against-commit", version_against_commit},
    {"snapshot-against-expiry", snapshot_against_expiry},
    {},
};

void begin_thread() {
    // Other threads read this thread-local, so the build makes its name stand for a heap word.
    model_inline_word = static_cast<uint64_t *>(allocate(sizeof(uint64_t)));
    if (this_thread() != 0)
        return;
    model::settings().spin = choose(2) == 0 ? 0 : 100 << choose(5);
    model::settings().batch_interval = microsecond << choose(6);
    model::settings().workers = 1;
    model::settings().stall_timeout = never;
}

void end_thread() {
    // As the C library does, for as long as the hook asks to be called again.
    for (int round = 0; round < PTHREAD_DESTRUCTOR_ITERATIONS && local.state != nullptr; ++round)
        on_thread_exit();
    block_signals(true);
    // order: model-exits pairs with model-exits. Else an exit is seen before the exit hook's work.
    exited_threads.fetch_or(uint64_t{1} << this_thread(), release);
    deallocate(model_inline_word, sizeof(uint64_t));
}

// Before the checker copies the globals.
[[gnu::constructor]] void at_load() {
    create_exit_key([](void *) {});
}

} // namespace

extern "C" const Subject model_subject{scenarios, begin_thread, end_thread};

} // namespace model
