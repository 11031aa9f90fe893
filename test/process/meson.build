# Whole-process tests. Each SCENARIO of a program is one test, listed under where it can run.
sanitizers = get_option('b_sanitize')
is_native = not meson.is_cross_build()
can_run = {
  'anywhere': true,
  # qemu-user has no seccomp, and /proc shows the emulator's threads.
  'native': is_native,
  # After a fork beside other threads, neither ThreadSanitizer nor qemu-user can start a thread, and
  # AddressSanitizer's allocator may stay locked. Valgrind checks the memory of these instead.
  'forking': is_native and sanitizers == 'none',
  # These replace malloc, measure memory, fork while others allocate, deny calls that a sanitizer
  # needs, exit with threads unjoined, cancel a thread (which leaves AddressSanitizer's marks on its
  # stack), or run at the very end of a thread, when a sanitizer has let go of it.
  'plain': is_native and sanitizers == 'none',
}

process_args = ['-D_GNU_SOURCE']
scenario_lib = static_library('scenario', 'scenario.c', c_args: process_args)
actors_lib = static_library('actors', 'actors.c', c_args: process_args,
  include_directories: public_includes)
scenarios = executable('scenarios',
  'backlog.c', 'diagnosis.c', 'fork.c', 'fork_counts.c', 'helpers.c', 'holds.c', 'misuse.c',
  'neighbours.c', 'sandbox.c', 'scale.c', 'settings.c', 'signals.c', 'threads.c', 'throttle.c',
  c_args: process_args, link_with: [actors_lib, scenario_lib], dependencies: twophase_dep,
  override_options: 'unity=off')

programs = [[scenarios, files('../../docs/tuning.md'), {
  'anywhere': [
    'backlog_levels_off_by_count', 'backlog_levels_off_by_bytes', 'backlog_limit_of_one',
    'backlog_levels_off_inside_sections', 'backlog_without_a_limit_grows',
    'backlog_stops_at_the_limit_while_a_reader_stalls', 'throttle_pauses_each_call_then_accepts_it',
    'deferred_frees_count_their_bytes', 'throttle_never_waits_for_its_own_thread',
    'work_of_a_sleeping_thread_runs', 'slow_callback_delays_no_grace_period_or_other_thread',
    'workers_keep_to_their_limit', 'callback_reads_retires_and_synchronizes',
    'stall_names_each_reader_and_the_waiter', 'stall_is_reported_when_only_callbacks_wait',
    'stall_reports_are_rate_limited', 'stall_reports_can_be_off',
    'barrier_reports_a_blocked_callback', 'dump_shows_settings_counts_and_open_sections',
    'log_handler_may_use_the_library', 'log_levels', 'summary_at_exit', 'hwloc_fails',
    'chosen_cpus_do_not_exist', 'shutdown_drains_joins_and_starts_afresh',
    'shutdown_beside_other_threads', 'shutdown_strands_no_work', 'domain_destroy_beside_shutdown',
    'domain_destroy_while_its_callbacks_read', 'waiting_inside_a_guard',
    'draining_inside_a_callback', 'nesting_overflow', 'destroying_a_domain_in_use', 'bad_arguments',
    'check_finds_unbalanced_unlocks', 'check_finds_an_object_queued_twice',
    'check_accepts_correct_use', 'settings_take_values_as_people_type_them',
    'bad_settings_get_one_line_and_the_default', 'unknown_settings_are_named',
    'settings_are_read_once', 'quad_setting_divides_the_machine',
    'hwloc_agrees_about_this_machine', 'handlers_read_inside_every_call',
    'signals_end_no_wait_early', 'threads_start_and_exit_during_a_stall',
    'thread_exits_inside_a_section', 'no_call_is_a_cancellation_point',
    'key_destructor_ends_a_section', 'exit_waits_for_nothing',
    'stalled_domain_throttles_no_other', 'pause_stops_when_callbacks_wait_for_the_updater',
    'pause_stops_for_the_updaters_own_section', 'large_values_stay_under_twice_the_limit',
    'one_value_over_the_limit_causes_no_pause', 'no_retire_pays_for_many_destroys',
    'barrier_finds_a_worker_when_all_are_blocked', 'background_barriers_keep_to_their_budget',
    'large_values_stay_limited_behind_a_slow_callback',
    'reader_does_not_pause_for_a_callback_that_waits_for_it',
    'hold_keeps_one_object_and_delays_no_other', 'cleanup_after_a_hold_needs_no_grace_period',
    'barrier_covers_a_hold_that_has_ended', 'many_holds_are_not_scanned_again',
    'hold_wait_returns_after_the_last_hold', 'hold_outlives_its_thread_and_a_shutdown',
    'domain_is_busy_while_a_cleanup_waits_for_a_hold', 'misused_hold_aborts',
    'barrier_does_not_wait_for_a_later_call_in_the_same_batch',
    'cleanup_that_waits_for_a_hold_is_no_leak',
  ],
  'native': [
    'membarrier_denied_from_the_start', 'membarrier_off_is_never_called', 'membarrier_denied_later',
    'membarrier_and_affinity_denied_later', 'init_before_the_sandbox_closes',
    'reading_and_waiting_start_no_thread',
    'helpers_have_names_and_block_outside_signals', 'idle_process_has_no_wake_ups',
    'process_without_cpu_0', 'cpus_change_under_all_threads',
    'helpers_do_not_inherit_a_pinned_threads_cpu', 'helpers_keep_to_the_chosen_cpus',
  ],
  'forking': [
    'fork_keeps_holds_and_drops_their_cleanups',
    'fork_leaves_readers_and_work_behind', 'fork_keeps_the_callers_sections',
    'fork_during_a_poll_and_a_wait', 'fork_in_a_callback', 'fork_in_a_destroy_inside_retire',
    'fork_in_a_destroy_inside_barrier', 'fork_beside_a_blocked_callback_and_barrier',
  ],
  'plain': [
    'ten_times_the_threads', 'ten_times_the_domains', 'ten_times_the_backlog',
    'threads_come_and_go_with_flat_memory', 'fork_at_any_moment', 'fork_during_start_up',
    'fork_beside_counts', 'fork_holds_no_lock_for_an_earlier_handler',
    'use_in_every_round_of_key_destructors', 'handlers_read_while_threads_start_and_exit',
    'exit_while_threads_read_retire_and_start', 'no_files_can_be_opened',
    'helpers_do_not_outlive_the_last_thread', 'main_thread_exits_without_using_the_library',
    'membarrier_and_threads_denied_later', 'thread_is_cancelled_inside_a_section',
    'shutdown_leaves_no_backlog_in_another_domain',
    'unprovable_reader_is_waited_for_and_reported', 'sandbox_table_is_complete',
    'worker_is_not_started_where_it_would_die', 'domains_share_a_barrier',
    'fault_in_a_callback_reaches_the_handler', 'workers_have_the_usual_stack_or_the_chosen_one',
    'helpers_start_under_the_usual_lock_limit', 'helpers_inherit_no_policy_nice_value_or_cpu',
    'helper_says_that_it_keeps_a_low_priority', 'real_time_poll_needs_no_helper',
    'real_time_thread_never_yields', 'lease_end_never_sleeps',
  ],
}]]

if can_run['plain'] and cc.has_function('__libc_malloc')
  interpose_lib = static_library('interpose', 'interpose.c', c_args: process_args)
  faults = executable('faults', 'faults.c', c_args: process_args, export_dynamic: true,
    link_with: [actors_lib, scenario_lib], link_whole: interpose_lib,
    dependencies: [twophase_dep, dl_dep])
  programs += [[faults, [], {'plain': [
    'each_allocation_fails_in_turn', 'all_allocations_fail_from_each_in_turn',
    'heap_too_small_for_hwloc', 'threads_cannot_start', 'workers_start_once_they_can',
    'retires_need_no_helper', 'thread_exits_inside_sections_that_had_no_memory',
    'fork_inside_a_section_that_had_no_memory', 'futex_waits_return_early',
    'first_read_in_a_handler_that_interrupted_malloc',
  ]}]]

  if get_option('default_library') == 'shared'
    plugin = shared_module('plugin', 'plugin.c', dependencies: twophase_dep)
    loader = executable('loader', 'loader.c', c_args: process_args, export_dynamic: true,
      link_with: scenario_lib, link_whole: interpose_lib, dependencies: [threads_dep, dl_dep])
    programs += [[loader, [twophase_lib, plugin], {'plain': [
      'plugin_is_loaded_thousands_of_times', 'library_is_loaded_thousands_of_times',
      'loaded_after_40_keys_are_taken', 'loaded_after_all_keys_are_taken',
    ]}]]
  endif
endif

foreach program : programs
  listed = 0
  foreach place, names : program[2]
    listed += names.length()
    foreach name : can_run[place] ? names : []
      test(name, program[0], args: [name, program[1]], suite: 'process', timeout: 120)
    endforeach
  endforeach
  test('all @0@ are listed'.format(program[0].name()), program[0],
    args: ['--count', listed.to_string()], suite: 'process')
endforeach

test('use before and after main', executable('lifetimes', 'lifetimes.cpp',
  dependencies: twophase_dep), suite: 'process', timeout: 120)

test('retired objects are no leak at exit', executable('retired_at_exit', 'retired_at_exit.cpp',
  dependencies: twophase_dep), suite: 'process')

parser = executable('parser', 'parser.cpp', '../../src/settings/parse.cpp',
  include_directories: runtime_includes, override_options: ['optimization=0', 'unity=off'])
foreach seed : ['1', '2']
  test('parser properties, seed ' + seed, parser, args: seed, suite: 'process', timeout: 120)
endforeach

valgrind = find_program('valgrind', required: false)
if can_run['plain'] and valgrind.found()
  test('shutdown leaves nothing for Valgrind', valgrind, suite: 'process', timeout: 120,
    args: ['--quiet', '--error-exitcode=1', '--leak-check=full', '--show-leak-kinds=all',
           '--errors-for-leak-kinds=all', scenarios, 'shutdown_drains_joins_and_starts_afresh'])
  foreach name : programs[0][2]['forking']
    test(name + ' under Valgrind', valgrind, suite: 'process', timeout: 120,
      args: ['--quiet', '--error-exitcode=1', '--fair-sched=yes', scenarios, name])
  endforeach
endif

if cxx.has_header('sys/sdt.h') and get_option('default_library') == 'shared'
  test('USDT probes', find_program('probes.sh'), args: twophase_lib, suite: 'process')
endif
