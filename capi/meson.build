capi_sources = files(
  'deferral.cpp',
  'diagnosis.cpp',
  'holds.cpp',
  'inline_readers.c', # the first C file, as it must be the first to include the header
  'frozen_layout.c',
  'life_cycle.cpp',
  'readers.cpp',
  'serial.cpp',
  'waits.cpp',
)

library_sources = runtime_sources + container_sources + capi_sources + container_capi_sources
library_includes = [runtime_includes, public_includes]
version_script = files('twophase.map')

# As one translation unit the library compiles in a fraction of the time. An archive must be one:
# a linker takes only the members that are referred to, and nothing refers to the load-time hooks.
# Work on the library itself keeps a unit a file, for quick rebuilds and for clang-tidy.
as_one_unit = not want_tests.enabled() or get_option('default_library') != 'shared'

# Threads keep the exit hook and their records after dlclose, so whatever holds the runtime stays.
stay_loaded = '-Wl,-z,nodelete'

twophase_lib = library('twophase', library_sources,
  include_directories: library_includes,
  c_args: cc.get_supported_arguments('-fno-plt'),
  cpp_args: runtime_args + cxx.get_supported_arguments('-fno-plt'),
  dependencies: runtime_deps,
  gnu_symbol_visibility: 'inlineshidden',
  link_args: [
    '-Wl,--version-script=' + meson.current_source_dir() / 'twophase.map',
    stay_loaded,
    # Binding a symbol late, inside a signal handler, takes much stack.
    '-Wl,-z,now',
  ],
  override_options: as_one_unit ? one_unit : one_unit_if_variant,
  link_depends: version_script,
  version: meson.project_version(),
  soversion: 1,
  install: true)

twophase_dep = declare_dependency(link_with: twophase_lib, include_directories: public_includes,
  link_args: get_option('default_library') == 'static' ? stay_loaded : [],
  dependencies: threads_dep)
meson.override_dependency('twophase', twophase_dep)
