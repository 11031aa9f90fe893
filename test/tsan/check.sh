#!/usr/bin/env bash
# check.sh COMPILER LIBRARY: builds programs with ThreadSanitizer against a library built without.
# Correct ones must get no report, and each mistake must get one.
set -euo pipefail
compiler=$1
library=$(readlink -f "$2")
cd "$(dirname "$0")"
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export TSAN_OPTIONS="halt_on_error=1 atexit_sleep_ms=0"

build() {
    "$compiler" -fsanitize=thread -O1 -g1 -Wall -Wextra -Werror -D_GNU_SOURCE -I../../include \
        -pthread -o "$work/$1" "${@:2}" "$library" -Wl,-rpath,"$(dirname "$library")"
}
build user user.c
build torture ../torture/*.c
build sharing -std=c++17 -I../../wrappers/cpp sharing.cpp -lstdc++

"$work/user"
TWOPHASE_MEMBARRIER=off TWOPHASE_CHECK=on "$work/user"
"$work/torture" --no-fork --seconds 2
"$work/sharing"
TWOPHASE_MEMBARRIER=off "$work/sharing"
if "$work/sharing" late-read 2>"$work/report" || ! grep -q 'data race' "$work/report"; then
    echo "a read after a hazard pointer's end was not reported"
    exit 1
fi

# Without a symbolizer the report names the program and not its source.
for mistake in no-wait wrong-domain use-after-unlock; do
    if "$work/user" $mistake 2>"$work/report" ||
        ! grep -Eq 'SUMMARY: ThreadSanitizer: data race .*user(\.c|\+0x)' "$work/report"; then
        cat "$work/report"
        echo "the mistake '$mistake' was not reported"
        exit 1
    fi
done
