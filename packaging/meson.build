# How other builds find the installed library: pkg-config and CMake.
has_shared = get_option('default_library') != 'static'
has_archive = get_option('default_library') != 'shared'

# What a program that links the archive needs beside it. hwloc is named as a library, not as a
# required package: Debian's hwloc.pc would add -ludev, which libhwloc-dev does not bring.
archive_needs = []
hwloc_folder = hwloc_dep.get_variable(pkgconfig: 'libdir', default_value: '')
if hwloc_folder != '' and not hwloc_folder.startswith('/usr/lib')
  archive_needs += '-L' + hwloc_folder
endif
uses_libcxx = cxx.get_define('_LIBCPP_VERSION', prefix: '#include <version>') != ''
archive_needs += ['-lhwloc', '-lnoudev-twophase', uses_libcxx ? '-lc++' : '-lstdc++', '-lm', '-ldl',
                  stay_loaded]

# A link takes the archive of this name only where it takes hwloc's, as under -static. Any other
# finds the empty script first.
empty_linker_script = files('empty.ld')
if has_archive
  static_library('noudev-twophase', 'no_udev.c', c_args: '-fno-lto', pic: true, install: true)
  install_data(empty_linker_script, rename: 'libnoudev-twophase.so',
    install_dir: get_option('libdir'), install_tag: 'devel')
endif

installed_libdir = get_option('prefix') / get_option('libdir')
package_facts = {
  'version': meson.project_version(),
  'major': meson.project_version().split('.')[0],
  'prefix': get_option('prefix'),
  'libdir': installed_libdir,
  'includedir': get_option('prefix') / get_option('includedir'),
  'pc_libdir': '${prefix}' / get_option('libdir'),
  'pc_includedir': '${prefix}' / get_option('includedir'),
  'pc_libs': ' '.join(['-ltwophase', '-pthread'] + (has_shared ? [] : archive_needs)),
  'pc_libs_private': has_shared ? ' '.join(archive_needs) : '',
  'archive_needs': ';'.join(archive_needs),
  'has_shared': has_shared.to_string(),
  'has_archive': has_archive.to_string(),
}

foreach file, folder : {'twophase.pc': 'pkgconfig', 'twophase-config.cmake': 'cmake/twophase',
                        'twophase-config-version.cmake': 'cmake/twophase'}
  configure_file(input: file + '.in', output: file, configuration: package_facts,
    install_dir: get_option('libdir') / folder, install_tag: 'devel')
endforeach
