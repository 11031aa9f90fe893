# shellcheck shell=bash disable=SC2154
# Check the libraries against the ABI baselines in capi/abi/; --update rewrites those
[[ $* =~ ^(--update)?$ ]] || die "usage: ./dev abi [--update]"
source scripts/release.sh
need python3 abigail-tools
build_release
python3 scripts/abi.py "$@" --headers include \
    build/release/capi/libtwophase.so capi/abi/libtwophase.abi
# The drop-in's types are liburcu's, and test/urcu/ runs them against the real ones.
python3 scripts/abi.py "$@" \
    build/release/wrappers/urcu/libtwophase-urcu.so capi/abi/libtwophase-urcu.abi
