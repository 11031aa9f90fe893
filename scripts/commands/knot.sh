# shellcheck shell=bash disable=SC2154
# Compare Knot DNS on liburcu and on libtwophase; PAIRS (15) is the number of runs of each
[[ ${1:-15} =~ ^[1-9][0-9]*$ ]] || die "knot takes a number of runs, not '$1'"
need "${library_packages[@]}" python3 knot knot-dnsutils dnsperf
configure knot -Dbuildtype=release -Dtests=disabled -Dperf=disabled -Dexamples=disabled
compile knot
python3 test/urcu/knot.py compare build/knot/wrappers/urcu "${1:-15}"
