# The library's own grace periods and topology, compiled against counting atomics.
tree_simulation = executable('simulation', 'caches.cpp', 'simulation.cpp', 'system.cpp',
  '../../src/grace/force.cpp', '../../src/grace/periods.cpp', '../../src/grace/reader_set.cpp',
  '../../src/grace/tree.cpp', '../../src/topology/topology.cpp',
  cpp_args: '-DTWOPHASE_SEAM="tree/seam.hpp"', include_directories: '../../src',
  dependencies: [bench_dep, dependency('hwloc', include_type: 'system')],
  override_options: ['optimization=1', 'debug=false'])
bench_programs += tree_simulation
