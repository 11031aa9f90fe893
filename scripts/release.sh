# shellcheck shell=bash disable=SC2154
# The build that ships. The packages are made from it, and the ABI is read from it.

# The drop-in sizes a table to suit the installed liburcu.
release_packages=("${library_packages[@]}" liburcu-dev)

# Builds the shared and static libraries and the drop-in in build/release.
build_release() {
    need "${release_packages[@]}"
    configure release --prefix=/usr -Ddefault_library=both -Durcu_compat=enabled \
        -Dtests=disabled -Dperf=disabled -Dexamples=disabled
    compile release
}
