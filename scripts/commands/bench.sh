# shellcheck shell=bash disable=SC2154
# Measure against liburcu and Concurrency Kit; --help lists the options, --list the rows
if [[ ! " $* " =~ \ (--no-build|--list|--help|-h)\  ]]; then
    configure_main
    compile main bench_programs
fi
PYTHONPATH=perf exec python3 -m driver "$@"
