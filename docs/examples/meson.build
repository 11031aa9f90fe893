if want_examples.disabled()
  subdir_done()
endif

subdir('demo')

# Each example checks itself, so each is a test.
foreach source : ['aba_stack.c', 'bankers_algorithm.cpp', 'coroutine_hold.cpp', 'epoll_server.c',
                  'log_buffer.c', 'public_suffix.cpp', 'routing_table.c', 'search_delete.c']
  name = source.split('.')[0]
  test(name, executable(name, source, dependencies: [twophase_dep, threads_dep]),
    suite: 'examples', timeout: 120)
endforeach
