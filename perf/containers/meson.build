tbb_dep = dependency('tbb', required: want_perf, include_type: 'system')
urcu_cds_dep = dependency('liburcu-cds', required: want_perf, include_type: 'system')
if not tbb_dep.found() or not urcu_cds_dep.found()
  subdir_done()
endif

foreach name, deps : {
  'our_map': twophase_dep,
  'sharing': twophase_dep,
  'tbb_map': tbb_dep,
  'urcu_map': [urcu_cds_dep, peer_deps['liburcu-memb'], inlined_urcu],
}
  bench_programs += executable(name, name + '.cpp', dependencies: [bench_dep, deps])
endforeach
