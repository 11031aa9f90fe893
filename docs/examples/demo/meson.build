# A sanitizer brings its own malloc.
demo_allocator = get_option('jemalloc').allowed() and get_option('b_sanitize') == 'none' ? [jemalloc_dep] : []
demo = executable('demo', 'main.c', 'directory.c', c_args: '-D_GNU_SOURCE',
  dependencies: demo_allocator + [twophase_dep])
test('demo', demo, args: '0.4', suite: 'examples', timeout: 120)
