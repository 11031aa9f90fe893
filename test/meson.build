catch2_dep = dependency('catch2', version: '>=2.13', required: want_tests, include_type: 'system')
if not catch2_dep.found()
  subdir_done()
endif

test_includes = include_directories('.')
catch_main = static_library('catch_main', 'support/catch_main.cpp',
  dependencies: catch2_dep, override_options: ['optimization=0', 'debug=false'])
# Gives a suite Catch2's main() and the headers in support/.
catch_dep = declare_dependency(link_with: catch_main, include_directories: test_includes,
  dependencies: [catch2_dep, threads_dep])

subdir('core')
subdir('process')
subdir('edges')
subdir('containers')
subdir('urcu')
subdir('perf')
subdir('torture')
subdir('tsan')
subdir('system')
subdir('model')
