torture_objects = static_library('torture_objects',
  'chance.c', 'main.c', 'objects.c', 'ordered.c', 'plan.c', 'readers.c', 'round.c', 'updaters.c',
  'upheavals.c',
  c_args: '-D_GNU_SOURCE', include_directories: public_includes)

stress_lib = static_library('twophase_stress', library_sources,
  include_directories: library_includes,
  cpp_args: [runtime_args, '-DTWOPHASE_SEAM="stress_seam.hpp"'],
  dependencies: runtime_deps,
  override_options: one_unit + ['optimization=1', 'debug=false'])

torture = executable('torture', link_whole: torture_objects, dependencies: twophase_dep)
torture_stress = executable('torture_stress', link_whole: [torture_objects, stress_lib],
  dependencies: runtime_deps)
alias_target('torture_programs', torture, torture_stress)

# Neither the sanitizers' runtimes nor qemu-user survive a fork among running threads.
is_plain = get_option('b_sanitize') == 'none' and not meson.is_cross_build()
foreach name, program : {'torture': torture, 'torture of the stress build': torture_stress}
  test(name, program, args: ['--seconds', '5', is_plain ? [] : '--no-fork'], suite: 'torture',
    timeout: 180)
endforeach

if is_plain
  fork_at_each_step = executable('fork_at_each_step', 'steps/fork_at_each_step.c',
    c_args: '-D_GNU_SOURCE', include_directories: public_includes, link_whole: stress_lib,
    dependencies: runtime_deps)
  foreach membarrier : ['auto', 'off']
    test('fork at each step, membarrier ' + membarrier, fork_at_each_step, suite: 'torture',
      env: {'TWOPHASE_MEMBARRIER': membarrier}, timeout: 180)
  endforeach
  test('fork at each step of a commit', fork_at_each_step, args: 'commit', suite: 'torture',
    timeout: 180)
endif

if is_plain and jemalloc_dep.found()
  test('torture on jemalloc',
    executable('torture_jemalloc', link_whole: torture_objects,
      dependencies: [jemalloc_dep, twophase_dep], link_args: '-Wl,--no-as-needed'),
    args: ['--seconds', '3'], suite: 'torture', timeout: 180)
endif

# A sanitizer would report these before the torture did.
if is_plain
  foreach fault : ['skipped-wait', 'dropped-callback', 'doubled-callback', 'stuck-reader']
    test('torture catches a ' + fault, torture, suite: 'torture', timeout: 180,
      args: ['--fault', fault, '--seconds', '60', fault == 'stuck-reader' ? '--patience=1' : []])
  endforeach
endif
