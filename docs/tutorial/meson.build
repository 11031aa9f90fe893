# The sanitized builds leave these out, to save time: the containers' own tests cover the same calls.
if want_examples.disabled() or get_option('b_sanitize') != 'none'
  subdir_done()
endif

tutorial_python = find_program('python3', required: false)
foreach step : ['1_lock', '2_cell', '3_map', '4_hold', '5_stall']
  program = executable(step, step + '.cpp', dependencies: [twophase_dep, threads_dep],
    override_options: 'cpp_std=c++17')
  if tutorial_python.found()
    test('tutorial ' + step, tutorial_python, args: [files('check.py', '../tutorial.md'), program],
      suite: 'tutorial', timeout: 120)
  endif
endforeach
