# shellcheck shell=bash disable=SC2154
# Seed faults into a copy of the library and require a check to catch each: [--list] [FAULT...]
if [[ ! " $* " =~ \ (--list|--help|-h)\  ]]; then
    configure_main
    compile main test/model/checker test/model/libsubject.so test/core/core test/torture/torture
fi
exec python3 -B test/mutants/mutate.py "$@"
