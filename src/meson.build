# Each folder includes only those listed before it.
runtime_sources = files(
  'os/barrier.cpp',
  'os/clock.cpp',
  'os/futex.cpp',
  'os/lifeline.cpp',
  'os/memory.cpp',
  'os/modules.cpp',
  'os/thread.cpp',
  'log/line.cpp',
  'log/log.cpp',
  'settings/parse.cpp',
  'settings/settings.cpp',
  'topology/small_machine.cpp',
  'topology/topology.cpp',
  'grace/force.cpp',
  'grace/periods.cpp',
  'grace/sections.cpp',
  'grace/tree.cpp',
  'reclaim/backlog.cpp',
  'reclaim/inbox.cpp',
  'reclaim/lane.cpp',
  'reclaim/queue.cpp',
  'reclaim/queued_objects.cpp',
  'reclaim/workers.cpp',
  'domains/domain.cpp',
  'domains/fork_watch.cpp',
  'domains/inline_words.cpp',
  'domains/startup.cpp',
  'readers/leases.cpp',
  'readers/sections.cpp',
  'readers/thread_exit.cpp',
  'readers/threads.cpp',
  'diagnostics/dump.cpp',
  'diagnostics/lock_owner.cpp',
  'diagnostics/lock_wait.cpp',
  'diagnostics/stall.cpp',
  'diagnostics/statistics.cpp',
  'diagnostics/wait_graph.cpp',
  'updaters/barrier.cpp',
  'updaters/deferral.cpp',
  'updaters/detector.cpp',
  'updaters/waits.cpp',
  'process/copies.cpp',
  'process/hooks.cpp',
  'process/life_cycle.cpp',
)
subdir('containers')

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
