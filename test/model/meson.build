test('order tags', find_program('python3'), args: files('order_tags_test.py'), suite: 'model')

# The checker takes the place of a sanitizer's runtime, and its fibers do not survive one.
if (get_option('b_sanitize') != 'none' or meson.is_cross_build()
    or not cxx.has_header('relacy/context.hpp', required: want_tests))
  subdir_done()
endif

model_checker = executable('checker', 'checker/hooks.cpp', 'checker/image.cpp', 'checker/main.cpp',
  'checker/memory.cpp', 'checker/threads.cpp', 'checker/trace.cpp',
  # Relacy's fibers jump between stacks, which a fortified longjmp refuses.
  cpp_args: '-U_FORTIFY_SOURCE',
  dependencies: dl_dep, export_dynamic: true,
  # gcc 14 warns inside Relacy's allocator.
  override_options: ['debug=false', 'werror=false'])

# The library as shipped, except what subject/system.cpp replaces and what no scenario calls.
fs = import('fs')
model_sources = files('../../src/log/line.cpp', '../../src/ordered/ordered_core.cpp') + tree_sources
foreach source : runtime_sources + capi_sources
  folder = fs.name(fs.parent(source))
  if (folder not in ['os', 'log', 'settings', 'topology', 'diagnostics', 'serial']
      and fs.stem(source) not in ['queued_objects', 'copies', 'dump', 'statistics',
                                  'hooks', 'diagnosis', 'inline_readers', 'serial'])
    model_sources += source
  endif
endforeach

# The forms of new and delete in subject/ordered_system.cpp.
model_wraps = []
foreach name : ['_ZnwmRKSt9nothrow_t', '_ZnwmSt11align_val_tRKSt9nothrow_t', '_ZdlPv', '_ZdlPvm',
                '_ZdlPvSt11align_val_t', '_ZdlPvmSt11align_val_t']
  model_wraps += '-Wl,--wrap=' + name
endforeach

model_subject = shared_module('subject', model_sources, 'subject/deferral.cpp',
  'subject/grace_periods.cpp', 'subject/holds.cpp', 'subject/subject.cpp', 'subject/system.cpp',
  'subject/tables.cpp', 'subject/ordered_maps.cpp', 'subject/ordered_system.cpp',
  cpp_args: [runtime_args, '-fsanitize=thread', '-g1', cxx.get_supported_arguments('-Wno-tsan'),
    '-fno-semantic-interposition',
    '-DTWOPHASE_SEAM="subject/seam.hpp"', '-Dtwophase_internal_word=*model_inline_word'],
  link_args: ['-Wl,--wrap=pthread_sigmask', model_wraps],
  include_directories: library_includes, dependencies: boost_dep,
  override_options: ['optimization=1', 'debug=false', 'b_lto=false'])

test('model checks', model_checker, args: [model_subject, '10000'], suite: 'model', timeout: 600,
  priority: 1)
