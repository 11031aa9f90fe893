# shellcheck shell=bash disable=SC2154
# What the stages that rebuild the library share. To be quick they compile at -O1, and
# build only what their suites need.

# test_variant NAME "SUITE..." [MESON-OPTION...]: builds in build/NAME, and runs the suites.
test_variant() {
    local name=$1 suite suites=() targets
    for suite in $2; do suites+=(--suite "$suite"); done
    configure "$name" -Dtests=enabled -Dperf=disabled -Doptimization=1 -Ddebug=false \
        -Db_lundef=false "${@:3}"
    compile "$name" build.ninja
    # shellcheck disable=SC2086
    targets=$(python3 scripts/suite_targets.py "build/$name" $2)
    # shellcheck disable=SC2086
    compile "$name" $targets
    run_suites "$name" "${suites[@]}"
}

# test_sanitized NAME SANITIZERS "SUITE...": any report fails the test that it came from.
test_sanitized() {
    local flags="-g1 -fno-sanitize-recover=all"
    need "${suite_packages[@]}"
    TSAN_OPTIONS="halt_on_error=1 atexit_sleep_ms=0" UBSAN_OPTIONS=print_stacktrace=1 \
        test_variant "$1" "$3" -Db_sanitize="$2" -Dc_args="$flags" -Dcpp_args="$flags"
}
