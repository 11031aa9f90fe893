if get_option('b_sanitize') != 'none' or meson.is_cross_build() or get_option('default_library') != 'shared'
  subdir_done()
endif

# check.sh builds it with each compiler. This plain build is a test too, and the one that lint sees.
test('user program', executable('user', 'user.c', dependencies: twophase_dep), suite: 'tsan')
test('sharing program', executable('sharing', 'sharing.cpp', dependencies: twophase_dep),
  suite: 'tsan')

foreach name : ['gcc', 'clang']
  compiler = find_program(name, required: false)
  if compiler.found()
    test('user program under the ThreadSanitizer of ' + name, find_program('check.sh'),
      args: [compiler.full_path(), twophase_lib], suite: 'tsan', timeout: 300)
  endif
endforeach
