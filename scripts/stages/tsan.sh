# shellcheck shell=bash
# The suites under ThreadSanitizer. Built so, the library gives it no hints: it checks the atomics.
source scripts/variant.sh
test_sanitized tsan thread "core containers process urcu examples torture"
