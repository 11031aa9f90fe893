# shellcheck shell=bash disable=SC2154
# Run the directory of services beside pthread_rwlock, for SECONDS (4)
need "${library_packages[@]}"
configure demo -Dexamples=enabled -Dtests=disabled -Dperf=disabled -Durcu_compat=disabled
compile demo docs/examples/demo/demo
build/demo/docs/examples/demo/demo "$@"
