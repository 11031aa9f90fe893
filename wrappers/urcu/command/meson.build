# The twophase-urcu command, and the files that it points builds to.

# name: [from, to]. Each becomes a relative path, so that an installed tree may move.
relative = {}
foreach name, ends : {
  'bindir to layer': [get_option('bindir'), urcu_libdir],
  'layer to bindir': [urcu_libdir, get_option('bindir')],
  'layer to includedir': [urcu_libdir, get_option('includedir')],
  'layer to prefix': [urcu_libdir, get_option('prefix')],
}
  from = (get_option('prefix') / ends[0]).strip('/').split('/')
  to = (get_option('prefix') / ends[1]).strip('/').split('/')
  shared = 0
  foreach part : from
    if part != to.get(shared, '')
      break
    endif
    shared += 1
  endforeach
  steps = []
  foreach index : range(shared, from.length())
    steps += '..'
  endforeach
  foreach index : range(shared, to.length())
    steps += to[index]
  endforeach
  relative += {name: '/'.join(steps)}
endforeach

executable('twophase-urcu',
  'check.cpp', 'elf_file.cpp', 'exec.cpp', 'loader.cpp', 'main.cpp', 'wrap_linker.cpp',
  cpp_args: [
    '-DVERSION="@0@"'.format(meson.project_version()),
    '-DMULTIARCH="@0@-linux-gnu"'.format(host_machine.cpu_family()),
    '-DBINDIR_TO_LAYER="@0@"'.format(relative['bindir to layer']),
    '-DLAYER_TO_INCLUDEDIR="@0@"'.format(relative['layer to includedir']),
  ],
  # It waits for files, not for the processor, and compiles several times faster this way.
  override_options: ['optimization=0'] + (as_one_unit ? one_unit : []),
  install: true)

configure_file(input: 'twophase-urcu.1.in', output: 'twophase-urcu.1',
  configuration: {'version': meson.project_version()},
  install_dir: get_option('mandir') / 'man1', install_tag: 'man')

foreach linker : ['ld', 'ld.bfd', 'ld.gold', 'ld.lld', 'ld.mold']
  install_symlink(linker, install_dir: urcu_libdir / 'linker', install_tag: 'runtime',
    pointing_to: '..' / relative['layer to bindir'] / 'twophase-urcu')
endforeach

# With these, one private folder serves as a build's whole library path and run path. Naming libdir
# there would put installed libraries in front of the build's own.
foreach name, tag : {'libtwophase.so': 'devel', 'libtwophase.so.1': 'runtime',
                     'libtwophase-urcu.so': 'devel', 'libtwophase-urcu.so.1': 'runtime'}
  install_symlink(name, install_dir: urcu_libdir, install_tag: tag, pointing_to: '../..' / name)
endforeach

foreach flavor, libraries : {'memb': ['urcu', 'urcu-memb'], 'qsbr': ['urcu-qsbr'], 'bp': ['urcu-bp'],
                             'mb': ['urcu-mb'], 'signal': ['urcu-signal']}
  static_library('guard-' + flavor, 'guard.c',
    c_args: ['-fno-lto', '-DFLAVOR="@0@"'.format(flavor)],
    override_options: ['b_sanitize=none'],
    pic: true,
    install: true,
    install_dir: urcu_libdir)
  foreach library : libraries
    configure_file(input: 'liburcu.pc.in', output: 'lib' + library + '.pc',
      configuration: {
        'module': 'lib' + library,
        'library': library,
        'flavor': flavor,
        # Builds choose features by it, and those come from the installed liburcu's headers.
        'version': urcu_cds_dep.found() ? urcu_cds_dep.version() : '0.14.0',
        'subfolder': flavor in ['mb', 'signal'] ? '/as-memb' : '',
        'to_prefix': relative['layer to prefix'],
        'to_includedir': relative['layer to includedir'],
      },
      install_dir: urcu_libdir, install_tag: 'devel')
  endforeach
endforeach

# For a machine without liburcu, where builds still name this library.
install_data(empty_linker_script, rename: 'liburcu-common.so',
  install_dir: urcu_libdir / 'standalone', install_tag: 'devel')

subdir('as-memb')
