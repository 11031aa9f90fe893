# One program for each side; perf/README.md says how they fit together.
peer_deps = {}
have_perf = true
foreach name : ['liburcu-memb', 'liburcu-qsbr', 'liburcu-mb', 'liburcu-bp', 'ck']
  peer_deps += {name: dependency(name, required: want_perf, include_type: 'system')}
  have_perf = have_perf and peer_deps[name].found()
endforeach
if not have_perf
  subdir_done()
endif

# The harness places loops itself, so the compiler must not.
bench_args = ['-D_GNU_SOURCE'] + cc.get_supported_arguments('-falign-loops=1', '-falign-jumps=1')
bench_includes = include_directories('.')
bench_harness = static_library('bench_harness',
  'harness/neighbours.c', 'harness/placed.c', 'harness/program.c', 'harness/team.c',
  'harness/timing.c',
  c_args: bench_args, dependencies: [threads_dep, dl_dep])
bench_main = static_library('bench_main', 'harness/main.c')
# Gives a program main() and harness/bench.h.
bench_dep = declare_dependency(link_with: [bench_main, bench_harness], compile_args: bench_args,
  include_directories: bench_includes, dependencies: [threads_dep, dl_dep])

inlined_urcu = declare_dependency(compile_args: '-D_LGPL_SOURCE')
bench_sides = {
  'twophase': twophase_dep,
  'twophase_call': twophase_dep,
  'twophase_online': twophase_dep,
  'twophase_domain': twophase_dep,
  'twophase_lease': twophase_dep,
  'twophase_locked': twophase_dep,
  'urcu_memb': [peer_deps['liburcu-memb'], inlined_urcu],
  'urcu_qsbr': [peer_deps['liburcu-qsbr'], inlined_urcu],
  'urcu_mb': [peer_deps['liburcu-mb'], inlined_urcu],
  'urcu_bp': [peer_deps['liburcu-bp'], inlined_urcu],
  'ck_epoch': peer_deps['ck'],
  'floor': [],
  'latency': [],
}

# What `./dev bench` builds.
bench_programs = []
foreach side, deps : bench_sides
  bench_programs += executable(side, 'sides' / side + '.c', dependencies: [bench_dep, deps])
endforeach

if is_variable('twophase_urcu_dep')
  bench_programs += executable('twophase_bp', 'sides/urcu_bp.c',
    dependencies: [bench_dep, twophase_urcu_dep, inlined_urcu])
endif

# The same sides inside a user's shared library. The flag spares liburcu a call for each TLS access.
foreach side : ['twophase', 'urcu_memb']
  plugin = shared_library(side + '_plugin', 'sides' / side + '.c', link_whole: bench_harness,
    c_args: [bench_args, '-ftls-model=initial-exec'],
    dependencies: [bench_sides[side], threads_dep, dl_dep])
  bench_programs += executable(side + '_shared', 'harness/main.c', link_with: plugin)
endforeach

# Each gives a program one lock behind locks/baseline.h.
baseline_locks = {}
foreach lock : ['per_quad', 'per_cpu', 'spin', 'ticket', 'rwlock', 'mutex', 'mcs']
  baseline_locks += {lock: declare_dependency(dependencies: [bench_dep, twophase_dep],
    compile_args: '-DBASELINE_LOCK="locks/@0@.h"'.format(lock))}
  bench_programs += executable('lock_' + lock, 'sides/lock.c', dependencies: baseline_locks[lock])
endforeach

subdir('tree')
subdir('containers')
alias_target('bench_programs', bench_programs)
