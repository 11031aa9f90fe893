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
      env: with_tsan ? ['URCU_TEST_NO_FORK=1'] : [])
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
  if not (with_tsan and name.startswith('fork'))
    test('urcu ' + name, urcu_python, args: urcu_check + ['says', outcome, beyond, name],
      kwargs: urcu_test)
  endif
endforeach

if not with_stock
  subdir_done()
endif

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
