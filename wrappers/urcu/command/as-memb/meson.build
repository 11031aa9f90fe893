# The mb and signal flavours, as other names for memb. Only `twophase-urcu exec` uses these folders:
# a program that is given the layer by hand keeps the real ones.
as_memb_includedir = urcu_includedir / 'as-memb' / 'urcu'

foreach flavor : ['mb', 'signal']
  facts = {'flavor': flavor, 'guard': flavor.to_upper(), 'up': ''}
  configure_file(input: 'names.h.in', output: 'urcu-' + flavor + '-names.h',
    configuration: facts, install_dir: as_memb_includedir, install_tag: 'devel')
  configure_file(input: 'flavor.h.in', output: 'urcu-' + flavor + '.h',
    configuration: facts, install_dir: as_memb_includedir, install_tag: 'devel')
  shared_library('urcu-' + flavor, '../../drop_in.cpp',
    include_directories: urcu_includes,
    cpp_args: urcu_flags + ['-fno-lto', '-DFLAVOR=urcu_' + flavor,
      '-DTABLE_ENTRIES=@0@'.format(urcu_table_entries),
      '-include', meson.current_build_dir() / 'urcu-' + flavor + '-names.h'],
    gnu_symbol_visibility: 'inlineshidden',
    link_with: twophase_urcu_lib,
    dependencies: [twophase_dep, dl_dep],
    soversion: 8,
    install: true,
    install_dir: urcu_libdir / 'as-memb',
    install_rpath: '$ORIGIN/../../..')
endforeach

subdir('static')
