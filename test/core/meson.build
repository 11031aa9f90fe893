core_objects = static_library('core_tests', 'grace_periods.cpp', 'deferral.cpp', 'pointers.c',
  dependencies: [catch_dep, twophase_dep], c_args: '-pedantic',
  override_options: ['c_std=c99', 'optimization=0'] + one_unit_if_variant)
core_tests = executable('core', link_whole: core_objects, dependencies: [catch_dep, twophase_dep])

test('core', core_tests, suite: 'core', timeout: 180)
test('core, fenced readers', core_tests, args: '~[.],[fenced]', suite: 'core', timeout: 180,
  env: {'TWOPHASE_MEMBARRIER': 'off'})
test('core, wrap-around', core_tests, args: '[fresh]', suite: 'core', timeout: 180)
large_machine = {'HWLOC_SYNTHETIC': 'pack:4 l3:4 core:8 pu:2'}
test('core, 256 synthetic CPUs', core_tests, env: large_machine, suite: 'core', timeout: 180)
test('core, tree shape', core_tests, args: '[synthetic]', env: large_machine, suite: 'core')

# A sanitizer brings its own malloc, and compiles the headers no differently.
if get_option('b_sanitize') == 'none' and not meson.is_cross_build()
  if jemalloc_dep.found() and get_option('jemalloc').allowed()
    test('core, on jemalloc',
      executable('core_jemalloc', link_whole: core_objects,
        dependencies: [jemalloc_dep, catch_dep, twophase_dep], link_args: '-Wl,--no-as-needed'),
      args: '~[.],[jemalloc]', suite: 'core', timeout: 180)
  endif
  test('core headers', find_program('python3'), suite: 'core', timeout: 180,
    args: [files('headers.py'), meson.project_source_root(), cxx.cmd_array()])
  test('README examples', find_program('python3'), suite: 'core', timeout: 180,
    depends: twophase_lib,
    args: [files('readme.py'), meson.project_source_root(), meson.project_build_root() / 'capi',
           cxx.cmd_array()])
endif
