# shellcheck shell=bash
# The suites under AddressSanitizer, LeakSanitizer and UndefinedBehaviorSanitizer.
source scripts/variant.sh
test_sanitized asan address,undefined "core containers process urcu examples torture"
