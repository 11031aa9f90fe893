# shellcheck shell=bash disable=SC2154
# Measure against liburcu and Concurrency Kit; --help lists the options, --list the rows
if [[ ! " $* " =~ \ (--no-build|--list|--help|-h)\  ]]; then
    need "${library_packages[@]}" "${peer_packages[@]}" python3 valgrind
    # Without the tests, the library is compiled as it ships: as one unit.
    configure speed -Dtests=disabled -Dperf=enabled -Dexamples=disabled
    compile speed bench_programs
fi
PYTHONPATH=perf exec python3 -m driver "$@"
