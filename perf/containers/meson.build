tbb_dep = dependency('tbb', required: want_perf, include_type: 'system')
urcu_cds_dep = dependency('liburcu-cds', required: want_perf, include_type: 'system')
absl_dep = dependency('absl_flat_hash_map', required: want_perf, include_type: 'system')
btree_dep = dependency('absl_btree', required: want_perf, include_type: 'system')
lmdb_dep = dependency('lmdb', required: want_perf, include_type: 'system')
if (not lmdb_dep.found() or not tbb_dep.found() or not absl_dep.found()
    or not cxx.has_header('libcuckoo/cuckoohash_config.hh', required: want_perf)
    or not urcu_cds_dep.found()
    or not cxx.has_header('xenium/parameter.hpp', required: want_perf))
  subdir_done()
endif

foreach name, deps : {
  'our_map': twophase_dep,
  'our_hazards': twophase_dep,
  'xenium_hazards': [],
  'sharing': twophase_dep,
  'absl_map': absl_dep,
  'cuckoo_map': [],
  'tbb_map': tbb_dep,
  'our_ordered': twophase_dep,
  'absl_ordered': btree_dep,
  'tbb_ordered': tbb_dep,
  'locked_ordered': [],
  'lmdb_ordered': lmdb_dep,
  'urcu_map': [urcu_cds_dep, peer_deps['liburcu-memb'], inlined_urcu],
}
  bench_programs += executable(name, name + '.cpp', dependencies: [bench_dep, deps],
    cpp_args: '-DNDEBUG')
endforeach
bench_programs += executable('ck_hazards', 'ck_hazards.c', dependencies: [bench_dep, peer_deps['ck']])

if cxx.has_header('boost/unordered/concurrent_flat_map.hpp', dependencies: boost_dep)
  bench_programs += executable('boost_map', 'boost_map.cpp', dependencies: [bench_dep, boost_dep],
    cpp_args: '-DNDEBUG')
endif
