runtime_sources = files(
  'os/clock.cpp', 'os/exit_detector.cpp', 'os/futex.cpp', 'os/helper.cpp', 'os/membarrier.cpp',
  'os/exposed_thread.cpp', 'os/memory.cpp', 'os/modules.cpp', 'os/thread.cpp',
  'log/line.cpp', 'log/log.cpp',
  'settings/parse.cpp', 'settings/settings.cpp',
  'topology/small_machine.cpp', 'topology/topology.cpp',
  'grace/force.cpp', 'grace/periods.cpp', 'grace/reader_set.cpp', 'grace/tree.cpp',
  'domains/fork_watch.cpp', 'domains/inline_words.cpp', 'domains/startup.cpp',
  'readers/leases.cpp', 'readers/sections.cpp', 'readers/thread_exit.cpp', 'readers/threads.cpp',
  'diagnostics/lock_owner.cpp', 'diagnostics/lock_wait.cpp', 'diagnostics/stall.cpp',
  'diagnostics/wait_graph.cpp',
  'holds/hazards.cpp', 'holds/hold_index.cpp', 'holds/slots.cpp',
  'reclaim/append.cpp', 'reclaim/detector.cpp', 'reclaim/detector_thread.cpp', 'reclaim/lane.cpp',
  'reclaim/queue.cpp', 'reclaim/queued_objects.cpp', 'reclaim/throttle.cpp', 'reclaim/workers.cpp',
  'reclaim/set_aside.cpp',
  'waits/barrier.cpp', 'waits/hold_wait.cpp', 'waits/waiter.cpp',
  'serial/serial_append.cpp', 'serial/serial_barrier.cpp', 'serial/serial_fork.cpp',
  'serial/serial_queue.cpp', 'serial/serial_report.cpp', 'serial/serial_set.cpp',
  'serial/serial_worker.cpp',
  'process/copies.cpp', 'process/created_domains.cpp', 'process/dump.cpp', 'process/hooks.cpp',
  'process/shutdown.cpp', 'process/statistics.cpp',
)
subdir('containers')
subdir('ordered')

runtime_includes = include_directories('.')
runtime_args = ['-DTWOPHASE_VERSION_TEXT="@0@"'.format(meson.project_version())]
if get_option('jemalloc').allowed()
  runtime_args += '-DTWOPHASE_WITH_JEMALLOC'
endif

hwloc_dep = dependency('hwloc', version: '>=2.5', include_type: 'system')
boost_dep = dependency('boost', required: false, include_type: 'system')
if not cxx.has_header('boost/lockfree/spsc_queue.hpp', dependencies: boost_dep)
  error('The Boost headers are missing (libboost-dev on Debian, boost-devel on Fedora)')
endif
runtime_deps = [hwloc_dep, boost_dep, threads_dep, dl_dep]
