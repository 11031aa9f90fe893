// Each is a small program against the public API. subject.cpp gives them their names.
#pragma once

namespace model {

// grace_periods.cpp
void reader_with_membarrier();
void reader_with_fences();
void membarrier_skipped();
void membarrier_lost();
void park_against_wake();
void straggler_against_sleep();
void shared_waits();
void sleeper_overtaken();
void signal_handlers();
void online_readers();
void leases_and_domains();
void thread_churn();
void readers_without_memory();

// deferral.cpp
void true_poll();
void batch_against_owner();
void calls_without_barrier();
void detector_forces();
void streaming_stops();
void append_against_draining();
void calls_without_memory();
void shutdown_against_owner();
void calls_across_shutdown();
void lanes_change_hands();

// holds.cpp
void hold_against_cleanup();
void hold_against_wait();
void hold_against_barrier();
void hazard_against_scan();

// ordered_maps.cpp
void version_against_commit();
void snapshot_against_expiry();

// tables.cpp
void table_against_updater();

} // namespace model
