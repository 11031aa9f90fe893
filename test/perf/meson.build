if not have_perf
  subdir_done()
endif

foreach lock, lock_dep : baseline_locks
  test('exclusion of ' + lock, executable('exclusion_' + lock, 'exclusion.c', dependencies: lock_dep),
    args: 'exclusion', suite: 'perf', timeout: 120)
endforeach
test('exclusion sees a broken lock', executable('exclusion_broken', 'exclusion.c',
    c_args: '-DBASELINE_LOCK="broken_lock.h"', dependencies: bench_dep),
  args: 'until_caught', suite: 'perf', timeout: 120)

python = find_program('python3', required: want_tests)
if python.found()
  driver_env = {'PYTHONPATH': meson.project_source_root() / 'perf', 'PYTHONDONTWRITEBYTECODE': '1',
                'BENCH_BUILD': meson.project_build_root()}
  foreach name : ['cost_model', 'driver', 'tree']
    test('bench ' + name, python, args: files(name + '_test.py'), env: driver_env, suite: 'perf',
      depends: name == 'tree' ? tree_simulation : [], timeout: 120)
  endforeach
  # The smoke run uses valgrind and preloads jemalloc, and a sanitizer allows neither.
  if get_option('b_sanitize') == 'none' and jemalloc_dep.found() and find_program(
      'valgrind', required: false).found()
    test('bench smoke', python, args: files('smoke_test.py'), env: driver_env, suite: 'perf',
      depends: bench_programs, timeout: 600)
  endif
endif
