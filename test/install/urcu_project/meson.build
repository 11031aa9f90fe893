project('reader', 'c')
add_project_arguments('-D_LGPL_SOURCE', language: 'c')
cc = meson.get_compiler('c')
dl = cc.find_library('dl')

executable('by-meson-module', 'reader.c', install: true,
  dependencies: [dependency('liburcu-cds'), dependency('liburcu'), dl])
executable('by-meson-search', 'reader.c', install: true, dependencies: [cc.find_library('urcu'), dl])
