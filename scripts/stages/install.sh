# shellcheck shell=bash disable=SC2154
# The packages, the ABI, and a client for each way in. All but the subproject share one build.
source scripts/release.sh
need "${release_packages[@]}" python3 abigail-tools dpkg-dev clang cmake make git

# Any other kind of TLS costs a call, which may allocate.
has_static_tls() {
    local symbols
    symbols=$(nm -D "$@") && [[ $symbols != *__tls_get_addr* ]]
}

rm -rf build/packages
check "Debian packages" ./dev package
check "ABI" ./dev abi
check "static TLS" has_static_tls build/release/{capi/libtwophase,wrappers/urcu/libtwophase-urcu}.so
check "ABI guard" python3 test/install/abi_guard.py
for way in packages headers pkg_config static fully_static late_dlopen cmake ctypes subproject; do
    check "install: $way" python3 test/install/ways_in.py "$way" build/packages
done
for part in usage programs builds build_systems standalone mixing verdicts bad_files; do
    check "twophase-urcu: $part" python3 test/install/urcu_command.py "$part" build/packages
done
