project('twophase', 'c', 'cpp',
  version: '1.1.0',
  license: 'MIT',
  meson_version: '>=1.0.0',
  default_options: ['c_std=gnu11', 'cpp_std=c++20', 'buildtype=debugoptimized', 'warning_level=2'])

cc = meson.get_compiler('c')
cxx = meson.get_compiler('cpp')

# With this pass gcc moves a load of a static variable ahead of a local function that takes its lock.
add_project_arguments(cc.get_supported_arguments('-fno-ipa-reference'), language: 'c')
add_project_arguments(cxx.get_supported_arguments('-fno-ipa-reference'), language: 'cpp')

threads_dep = dependency('threads')
dl_dep = cc.find_library('dl', required: false)

# A parent project gets the library alone, unless it enables more.
want_tests = get_option('tests').disable_auto_if(meson.is_subproject())
want_perf = get_option('perf').disable_auto_if(meson.is_subproject())
want_examples = get_option('examples').disable_auto_if(meson.is_subproject())

# For the demo, tests and benchmarks. The library itself binds to jemalloc weakly.
jemalloc_dep = dependency('jemalloc', required: false)

# One translation unit compiles several times faster, but its files must not share a private name.
one_unit = ['unity=on', 'unity_size=1000']
one_unit_if_variant = get_option('b_sanitize') != 'none' or meson.is_cross_build() ? one_unit : []

public_includes = include_directories('include', 'wrappers/cpp')
install_subdir('include/twophase', install_dir: get_option('includedir'))
install_subdir('wrappers/cpp/twophase', install_dir: get_option('includedir'))

subdir('src')
subdir('capi')
subdir('packaging')
subdir('wrappers/urcu')
subdir('docs/examples')
subdir('docs/tutorial')
subdir('perf')
subdir('test')
