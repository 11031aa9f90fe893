# A static libtwophase would give each of these libraries a runtime of its own.
want_urcu = get_option('urcu_compat').disable_auto_if(meson.is_subproject()).require(
  get_option('default_library') != 'static', error_message: 'it needs the shared libtwophase')
if want_urcu.disabled()
  subdir_done()
endif

urcu_includes = include_directories('include')
urcu_libdir = get_option('libdir') / 'twophase' / 'urcu'
urcu_flags = ['-fno-plt', '-fno-semantic-interposition']

# Holds the flavours' state, for both routes. Its name shadows nothing, so it is in libdir.
twophase_urcu_lib = shared_library('twophase-urcu', 'exports.cpp', 'flavor.cpp',
  include_directories: urcu_includes,
  dependencies: [twophase_dep, threads_dep],
  cpp_args: urcu_flags,
  gnu_symbol_visibility: 'inlineshidden',
  link_args: '-Wl,-z,nodelete', # its threads outlive a dlclose
  version: meson.project_version(),
  install: true,
  install_rpath: '$ORIGIN')

# The libraries need none of liburcu's files. A rebuilt program needs its containers and uatomic.
urcu_cds_dep = dependency('liburcu-cds', version: '>=0.13', required: false)
urcu_table_entries = urcu_cds_dep.found() and urcu_cds_dep.version().version_compare('<0.14') ? 14 : 16

urcu_drop_ins = []
foreach flavor, names : {'memb': ['urcu', 'urcu-memb'], 'qsbr': ['urcu-qsbr'], 'bp': ['urcu-bp']}
  objects = static_library('drop-in-' + flavor, 'drop_in.cpp',
    include_directories: [urcu_includes, public_includes],
    # Link-time optimisation would part the table from the assembly that names it.
    cpp_args: urcu_flags + ['-fno-lto', '-DFLAVOR=urcu_' + flavor,
      '-DTABLE_ENTRIES=@0@'.format(urcu_table_entries)] + (flavor == 'bp' ? ['-DWITH_BP_POINTERS'] : []),
    gnu_symbol_visibility: 'inlineshidden',
    pic: true)
  foreach name : names
    urcu_drop_ins += shared_library(name,
      link_whole: objects,
      link_with: twophase_urcu_lib,
      dependencies: [twophase_dep, dl_dep],
      soversion: 8,
      install: true,
      install_dir: urcu_libdir,
      install_rpath: '$ORIGIN/../..')
  endforeach
endforeach
urcu_drop_in_folder = meson.current_build_dir()

urcu_includedir = get_option('includedir') / 'twophase' / 'urcu'
install_subdir('include', strip_directory: true, install_dir: urcu_includedir)
subdir('command')

import('pkgconfig').generate(
  name: 'twophase-urcu',
  description: 'The liburcu interface on libtwophase',
  subdirs: 'twophase/urcu',
  libraries: ['-L${libdir}', '-ltwophase-urcu'],
  requires: ['twophase', 'liburcu-cds'])

twophase_urcu_dep = declare_dependency(
  include_directories: urcu_includes,
  link_with: twophase_urcu_lib,
  dependencies: [twophase_dep, urcu_cds_dep, threads_dep])
meson.override_dependency('twophase-urcu', twophase_urcu_dep)
