if get_option('b_sanitize') != 'none' or meson.is_cross_build()
  subdir_done()
endif

without_pie = {'c_args': ['-D_GNU_SOURCE', '-fno-pie'], 'link_args': ['-no-pie', '-Wl,--no-as-needed'],
               'pie': false}
system = executable('system', 'system.c', dependencies: twophase_dep, kwargs: without_pie)
test('sizes are known without PIE', system, args: 'glibc', suite: 'system')
test('a first read spares the robust list', system, args: 'robust', suite: 'system')
test('HWLOC_ variables count', system, args: 'unprivileged', suite: 'system')
test('HWLOC_ variables do not count with privileges', system, args: 'privileged', suite: 'system')

if jemalloc_dep.found() and get_option('jemalloc').allowed()
  test('jemalloc is known without PIE',
    executable('system_jemalloc', 'system.c', dependencies: [jemalloc_dep, twophase_dep],
      kwargs: without_pie),
    args: 'jemalloc', suite: 'system')
endif
