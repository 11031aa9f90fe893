# A sanitizer is slow, has its own heap, and does not survive a fork beside other threads.
sanitized_args = sanitizers == 'none' ? [] : ['-DSANITIZED']

container_tests = executable('container_tests', 'c_api_test.cpp', 'cpp_api_test.cpp',
  'failing_new.cpp', 'hash_map_test.cpp', 'hold_test.cpp',
  dependencies: [catch_dep, twophase_dep], cpp_args: sanitized_args,
  override_options: ['optimization=0'] + one_unit_if_variant)
foreach tag : ['cell', 'hash', 'hash_map', 'hazard', 'hold', 'list', 'lock', 'rcu', 'ref']
  test(tag, container_tests, args: '[' + tag + ']', suite: 'containers', timeout: 300)
endforeach

test('holds and hazard pointers without membarrier', container_tests, args: '[hazard],[hold]',
  env: {'TWOPHASE_MEMBARRIER': 'off'}, suite: 'containers', timeout: 300)

test('cpp17', executable('cpp17_check', 'cpp17_check.cpp', dependencies: twophase_dep,
    cpp_args: ['-Wpedantic', '-Wshadow', '-Wconversion'],
    override_options: ['cpp_std=c++17', 'cpp_eh=none', 'cpp_rtti=false']),
  suite: 'containers')

test('refused retire', executable('refused_retire_test', 'refused_retire_test.cpp',
    dependencies: twophase_dep),
  suite: 'containers')

test('process', executable('process_test', 'process_test.c',
    dependencies: [twophase_dep, threads_dep], c_args: ['-Wpedantic'] + sanitized_args,
    override_options: ['c_std=c99']),
  env: {'TWOPHASE_STALL_TIMEOUT': '50ms'}, suite: 'containers', timeout: 300)

# The torture run calls it too, with other seeds and for longer.
container_stress = executable('container_stress', 'stress.cpp',
  dependencies: [twophase_dep, threads_dep])
test('stress', container_stress, args: ['--seconds', '2'], suite: 'containers', timeout: 300)

# The ordered map. Each SCENARIO is one test, listed under where it can run.
ordered_args = {'c_args': process_args, 'include_directories': '../process',
  'link_with': scenario_lib, 'dependencies': [twophase_dep, threads_dep],
  'override_options': ['optimization=0', 'unity=off']}
ordered_programs = [
  [executable('ordered_tests', 'ordered_c_api.c', 'ordered_map_test.cpp', 'ordered_properties.cpp',
    cpp_args: sanitized_args, kwargs: ordered_args), {'anywhere': [
    'signed_keys_match_std_map', 'narrow_keys_match_std_map', 'unsigned_keys_match_std_map',
    'byte_keys_match_std_map', 'ip_prefixes_match_std_map', 'own_keys_match_std_map',
    'auditor_never_sees_half_a_transfer', 'writers_take_turns', 'reentry_is_refused',
    'key_over_the_limit_is_refused', 'updates_have_the_manners_of_hash_map',
    'throwing_copy_changes_nothing', 'values_may_be_of_any_type',
    'one_barrier_covers_nested_maps_and_snapshots', 'snapshot_outlives_its_map_and_thread',
    'view_outlives_its_map', 'snapshots_that_end_together_free_what_they_share_at_once',
    'destructor_may_use_its_map', 'map_may_go_while_a_snapshots_values_do',
    'ip_prefixes_read_and_write_text', 'misuse_of_the_map_aborts', 'c_queries_follow_byte_order',
    'c_disposer_runs_once_for_each_accepted_value', 'c_cursor_goes_on_after_an_update',
    'c_errors_leave_the_value_with_the_caller', 'c_misuse_aborts',
  ], 'plain': [
    'child_uses_the_map_and_its_snapshots', 'child_of_a_transaction_commits_it',
    'child_reads_beside_a_lost_transaction',
  ]}],
  [executable('ordered_memory', 'counted_new.cpp', 'ordered_memory.cpp', kwargs: ordered_args),
    {'anywhere': [
    'failed_allocation_changes_and_leaks_nothing', 'failed_construction_leaks_nothing',
    'c_api_reports_each_failed_allocation', 'snapshots_and_destructors_need_no_memory',
    'memory_stays_flat_beside_a_snapshot', 'snapshot_keeps_only_the_values_of_its_version',
    'erasing_gives_memory_back', 'backlog_counts_what_will_be_freed',
  ]}],
]
foreach program : ordered_programs
  listed = 0
  foreach place, names : program[1]
    listed += names.length()
    foreach name : can_run[place] ? names : []
      test(name, program[0], args: name, suite: ['containers', 'ordered'], timeout: 120)
    endforeach
  endforeach
  test('all @0@ are listed'.format(program[0].name()), program[0],
    args: ['--count', listed.to_string()], suite: ['containers', 'ordered'])
endforeach
