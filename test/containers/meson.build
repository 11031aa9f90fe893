container_tests = executable('container_tests', 'c_api_test.cpp', 'cpp_api_test.cpp',
  'failing_new.cpp', 'hash_map_test.cpp', 'hold_test.cpp',
  dependencies: [catch_dep, twophase_dep],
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
    dependencies: [twophase_dep, threads_dep], c_args: '-Wpedantic',
    override_options: ['c_std=c99']),
  env: {'TWOPHASE_STALL_TIMEOUT': '50ms'}, suite: 'containers', timeout: 300)

# The torture run calls it too, with other seeds and for longer.
container_stress = executable('container_stress', 'stress.cpp',
  dependencies: [twophase_dep, threads_dep])
test('stress', container_stress, args: ['--seconds', '2'], suite: 'containers', timeout: 300)
