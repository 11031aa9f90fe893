# shellcheck shell=bash disable=SC2154
# Everything that Meson knows as a test, in an ordinary build.
configure_main
compile main
run_suites main
