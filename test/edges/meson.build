# Where the library meets the loader, the compiler, the program's own code, and static lifetimes.
# Each SCENARIO is one test. Its arguments are the plugins.
edge_args = {'c_args': process_args, 'include_directories': '../process'}
edge_programs = []

edge_programs += [[executable('guests', 'guests.c', kwargs: edge_args,
  link_with: [actors_lib, scenario_lib], dependencies: twophase_dep), [], [
  'destroy_cannot_report_for_its_host', 'destroy_cannot_take_its_host_offline',
  'destroy_cannot_wait_for_its_host', 'destroy_leaves_its_host_offline',
  'destroy_with_an_unlock_too_many_aborts', 'log_handler_cannot_report_for_its_host',
]]]

# The sanitizers refuse RTLD_DEEPBIND and a second malloc, and report the leaks that are tested for.
if can_run['plain'] and get_option('default_library') == 'shared'
  reader_plugin = shared_module('reader_plugin', 'reader_plugin.c', dependencies: twophase_dep)
  plugin_with_copy = shared_module('plugin_with_copy', 'reader_plugin.c',
    objects: twophase_lib.extract_all_objects(recursive: true), link_language: 'cpp',
    include_directories: public_includes, dependencies: runtime_deps,
    link_args: ['-Wl,-Bsymbolic', stay_loaded])
  registering_plugin = shared_module('registering_plugin', 'registering_plugin.c')
  container_plugin = shared_module('container_plugin', 'container_plugin.cpp',
    dependencies: twophase_dep, cpp_args: cxx.get_supported_arguments('-fno-gnu-unique'),
    gnu_symbol_visibility: 'hidden')

  edge_programs += [
    [executable('linked_host', 'linked_host.c', kwargs: edge_args, export_dynamic: true,
      link_with: [actors_lib, scenario_lib], dependencies: [twophase_dep, dl_dep]),
      [reader_plugin, plugin_with_copy, registering_plugin], [
      'deeply_bound_plugin_holds_up_grace_periods', 'second_copy_is_reported',
      'first_update_beside_a_plugins_constructor', 'section_before_the_constructor',
    ]],
    [executable('unlinked_host', 'unlinked_host.c', kwargs: edge_args, link_with: scenario_lib,
      dependencies: [threads_dep, dl_dep]), [reader_plugin, container_plugin], [
      'late_key_leaves_the_fast_path', 'older_fork_handler_queues_work',
      'dlclose_destroys_a_plugins_values', 'dlclose_leaks_beside_a_stuck_reader',
    ]],
    [executable('containers', 'containers.cpp', include_directories: '../process',
      link_with: scenario_lib, dependencies: [twophase_dep, dl_dep],
      override_options: 'optimization=0'), [container_plugin], [
      'plugin_updates_a_container_of_its_host', 'value_unloads_a_plugin',
      'snapshot_outlives_the_plugin_that_filled_it',
      'exit_destroys_values_before_earlier_globals', 'exit_on_another_thread_does_too',
      'exit_while_online_does_too', 'exit_leaks_beside_a_stuck_reader',
      'exit_leaks_beside_a_stuck_online_thread', 'exit_keeps_what_its_own_guard_found',
      'exit_waits_for_a_joined_threads_container', 'exit_handler_keeps_its_online_section',
      'exit_shares_a_grace_period_among_many_containers',
      'barrier_covers_nested_containers', 'owner_is_torn_down_anywhere',
      'barrier_in_a_destructor_names_the_way_out', 'snapshots_that_swap_threads_abort',
      'views_that_swap_threads_abort', 'exit_leaks_only_the_values_that_have_holds',
    ]],
  ]
endif

foreach program : edge_programs
  foreach name : program[2]
    test(name, program[0], args: [name, program[1]], suite: 'process', timeout: 120)
  endforeach
  test('all @0@ are listed'.format(program[0].name()), program[0],
    args: ['--count', program[2].length().to_string()], suite: 'process')
endforeach

# In the core suite, which is also built for aarch64.
if sanitizers == 'none'
  test('a fiber counts on the thread that it is on', executable('fiber', 'fiber.c',
    c_args: process_args + cc.get_supported_arguments('-mno-tls-direct-seg-refs'),
    dependencies: twophase_dep, override_options: 'optimization=2'), suite: 'core')
endif

if can_run['plain']
  executable('strict_use', 'strict_use.cpp', dependencies: twophase_dep, build_by_default: false)
  foreach name : ['g++', 'clang++']
    if find_program(name, required: false).found()
      test('headers in a strict project, ' + name, find_program('python3'), suite: 'core',
        args: [files('headers.py'), meson.project_source_root(), name], timeout: 180)
    endif
  endforeach
endif
