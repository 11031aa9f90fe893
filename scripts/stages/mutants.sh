# shellcheck shell=bash disable=SC2154
# The checks can fail: each catches its seeded fault.
check "seeded faults" ./dev mutate --quick
