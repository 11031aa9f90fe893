if want_examples.disabled()
  subdir_done()
endif

subdir('demo')
