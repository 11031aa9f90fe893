if not is_variable('twophase_urcu_dep') or not urcu_cds_dep.found() or meson.is_cross_build()
  subdir_done()
endif

urcu_python = find_program('python3')
urcu_check = [files('check.py'), urcu_drop_in_folder]
urcu_test = {'suite': 'urcu', 'depends': urcu_drop_ins, 'timeout': 180}
gnu_source = ['-D_GNU_SOURCE']
# Stock binaries cannot load sanitized libraries, and ThreadSanitizer cannot see into liburcu-cds.
with_stock = get_option('b_sanitize') == 'none'
with_tsan = get_option('b_sanitize').contains('thread')
# These tests fork while a worker starts. A sanitizer's allocator may then be locked in the child.
can_fork = with_stock

stock_deps = {'memb': dependency('liburcu'), 'qsbr': dependency('liburcu-qsbr'),
              'bp': dependency('liburcu-bp')}
stock_programs = {}
conformance_cpp = import('fs').copyfile('conformance.c', 'conformance.cpp')

# [source, flavour, whether to rebuild it as C++ with _LGPL_SOURCE too]
foreach item : [['conformance', 'memb', true], ['conformance', 'qsbr', true],
                ['conformance', 'bp', true], ['hash_table', 'memb', false],
                ['hash_table', 'qsbr', false], ['mixed_flavors', 'all', false]]
  source = item[0] + '.c'
  name = item[0] + '-' + item[1]
  flags = gnu_source + ['-DFLAVOR_' + item[1].to_upper()]
  if with_tsan and item[0] == 'hash_table'
    continue
  endif
  rebuilt = [executable(name + '-rebuilt', source, c_args: flags, dependencies: twophase_urcu_dep)]
  if not with_stock
    test('urcu ' + name, urcu_python, args: urcu_check + ['passes', rebuilt], kwargs: urcu_test,
      env: ['URCU_TEST_NO_FORK=1'])
    continue
  endif
  if item[2]
    rebuilt += executable(name + '-rebuilt-cpp', conformance_cpp,
      cpp_args: flags + ['-D_LGPL_SOURCE'], dependencies: twophase_urcu_dep,
      override_options: ['cpp_std=c++11'])
  endif
  stock = executable(name + '-stock', source, c_args: flags, dependencies: [urcu_cds_dep, threads_dep,
    stock_deps.get(item[1], [stock_deps['memb'], stock_deps['qsbr'], stock_deps['bp']])])
  stock_programs += {name: stock}
  test('urcu ' + name, urcu_python, args: urcu_check + ['same', stock, rebuilt], kwargs: urcu_test)
endforeach

beyond = executable('beyond', 'beyond.c', c_args: gnu_source, dependencies: [twophase_urcu_dep, dl_dep])
# case: [how it ends, what it says]
foreach name, outcome : {
  'polling_rebuilt': ['well', ''],
  'polling_drop_in': ['well', ''],
  'native_calls': ['well', ''],
  'worker_thread': ['well', ''],
  'free_while_reading': ['well', ''],
  'free_during_barriers': ['well', ''],
  'fork_without_hooks': ['well', ''],
  'fork_with_nested_hooks': ['well', ''],
  'fork_with_atfork_hooks': ['well', ''],
  'fork_in_a_callback': ['well', ''],
  'no_threads': ['well', 'cannot start a worker thread'],
  'barrier_in_reader': ['well', 'rcu_barrier: called inside a read section'],
  'barrier_in_callback': ['badly', 'rcu_barrier: called by a callback'],
  'foreign_handle': ['badly', 'the handle is of another flavour'],
  'double_free': ['badly', 'the handle is already freed'],
}
  if can_fork or not name.startswith('fork')
    test('urcu ' + name, urcu_python, args: urcu_check + ['says', outcome, beyond, name],
      kwargs: urcu_test)
  endif
endforeach

insight = executable('insight', 'insight.c', c_args: gnu_source, dependencies: twophase_urcu_dep)
checked = ['TWOPHASE_CHECK=on']
impatient = ['TWOPHASE_STALL_TIMEOUT=20ms']
limited = ['TWOPHASE_MAX_PENDING=100', 'TWOPHASE_THROTTLE=1h']
opted_in = ['TWOPHASE_THROTTLE_CALL_RCU=on']
# [case, settings, how it ends, what it says]
foreach item : [
  ['statistics', [], 'well', ''],
  ['summary_at_exit', ['TWOPHASE_STATS=on'], 'well', 'backlog 0 (0 bytes), peak 1000,'],
  ['statistics_after_fork', [], 'well', ''],
  ['stalled_reader', impatient, 'well', ''],
  ['blocked_callback', impatient, 'well', ''],
  ['forgotten_fork_hook', impatient, 'well', ''],
  ['queued_again_in_time', checked, 'well', ''],
  ['queued_twice', checked, 'badly', 'call_rcu: the object at'],
  ['queued_twice_across_fork', checked, 'badly', 'call_rcu: the object at'],
  ['queued_and_retired', checked, 'badly', 'call_rcu: the object at'],
  ['freed_twice', checked, 'badly', 'defer_rcu: the object at'],
  ['deferred_twice', checked, 'well', 'both calls will run'],
  ['callback_keeps_a_lock', [], 'badly', 'call_rcu: one of its callbacks returned inside a read'],
  ['callback_keeps_a_lock', checked, 'badly', 'call_rcu: the callback at 0x'],
  ['barrier_in_reader', checked, 'badly', 'rcu_barrier: called inside a read section'],
  ['synchronize_in_reader', [], 'badly', 'synchronize_rcu: called inside a read section'],
  ['barrier_between_fork_hooks', [], 'badly', 'rcu_barrier: called after call_rcu_before_fork'],
  ['call_on_a_freed_handle', [], 'badly', 'handle was freed'],
  ['held_object', [], 'well', ''],
  ['no_limit_by_default', limited, 'well', ''],
  ['call_rcu_pauses', limited + opted_in, 'well', ''],
  ['defer_rcu_pauses', limited + opted_in, 'well', ''],
  ['no_pause_where_it_would_hurt', limited + opted_in, 'well', ''],
  ['blocked_callback_ends_the_pause', ['TWOPHASE_MAX_PENDING=100'] + opted_in, 'well', ''],
]
  if can_fork or not item[0].endswith('_fork')
    test('urcu ' + item[0] + (item[1] == checked ? ', checked' : ''), urcu_python, env: item[1],
      args: urcu_check + ['says', item[2], item[3], insight, item[0]], kwargs: urcu_test)
  endif
endforeach

# Whether liburcu itself passes the case in every release from 0.13 on.
promised = {
  'join_freed_workers': false,
  'join_worker_that_waits_for_the_caller': false,
  'defer_thread_comes_and_goes': true,
  'barrier_ignores_later_callbacks': true,
  'callback_may_leave_its_handle': true,
  'cpu_handles_come_and_go': false,
}
if with_stock
  # A sanitizer has threads, memory and system calls of its own.
  promised += {
    'unjoined_workers_leave_no_stack': false,
    'workers_start_early': true,
    'real_time_makes_no_system_call': false,
    'two_threads_fork': true,
    'first_table_waits_for_a_fork': false,
    'two_callbacks_fork': false,
  }
endif
promises = executable('promises', 'promises.c', c_args: gnu_source,
  dependencies: with_stock ? [stock_deps['memb'], urcu_cds_dep, threads_dep] : twophase_urcu_dep)
foreach name, by_liburcu : promised
  test('urcu ' + name, urcu_python, kwargs: urcu_test,
    args: urcu_check + ['keeps', promises, name, 'drop-in'] + (with_stock and by_liburcu ? ['stock'] : []))
endforeach

if not with_stock
  subdir_done()
endif

test('urcu needs little TLS', urcu_python, kwargs: urcu_test, args: urcu_check + ['small_tls'])

test('urcu hash_table notices an early free', urcu_python, kwargs: urcu_test,
  args: urcu_check + ['says', 'badly', 'mark) == alive', stock_programs['hash_table-memb'], 'early'])
test('urcu exports', urcu_python, kwargs: urcu_test,
  args: urcu_check + ['exports', urcu_cds_dep.get_variable('libdir')])
foreach flavor, dep : stock_deps
  inlined = executable('inlined_reader-' + flavor, 'inlined_reader.c',
    c_args: '-DFLAVOR_' + flavor.to_upper(), dependencies: dep)
  test('urcu inlined ' + flavor + ' reader is refused', urcu_python, kwargs: urcu_test,
    args: urcu_check + ['refused', flavor, inlined])
endforeach
test('urcu installed', urcu_python, kwargs: urcu_test,
  args: urcu_check + ['installed', meson.global_build_root(), stock_programs['hash_table-memb'],
                      cc.cmd_array()])
test('urcu knot', urcu_python, kwargs: urcu_test, is_parallel: false,
  args: [files('knot.py'), 'check', urcu_drop_in_folder])
