capi_sources = files(
  'deferral.cpp',
  'diagnosis.cpp',
  'inline_readers.c',
  'life_cycle.cpp',
  'readers.cpp',
  'waits.cpp',
)

library_sources = runtime_sources + container_sources + capi_sources + container_capi_sources
library_includes = [runtime_includes, public_includes]
version_script = files('twophase.map')

twophase_lib = library('twophase', library_sources,
  include_directories: library_includes,
  c_args: cc.get_supported_arguments('-fno-plt'),
  cpp_args: runtime_args + cxx.get_supported_arguments('-fno-plt'),
  dependencies: runtime_deps,
  override_options: one_unit_if_variant,
  gnu_symbol_visibility: 'inlineshidden',
  link_args: [
    '-Wl,--version-script=' + meson.current_source_dir() / 'twophase.map',
    # Threads keep its exit hook and their records after dlclose.
    '-Wl,-z,nodelete',
    # Binding a symbol late, inside a signal handler, takes much stack.
    '-Wl,-z,now',
  ],
  link_depends: version_script,
  version: meson.project_version(),
  soversion: 1,
  install: true)

twophase_dep = declare_dependency(link_with: twophase_lib, include_directories: public_includes,
  dependencies: threads_dep)
meson.override_dependency('twophase', twophase_dep)

import('pkgconfig').generate(twophase_lib,
  name: 'twophase',
  description: 'Read-copy update for user space')
