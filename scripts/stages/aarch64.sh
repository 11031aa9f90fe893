# shellcheck shell=bash disable=SC2154
# The core tests and the torture, built for aarch64 and run under qemu-user. This checks the build
# and the logic, not the hardware's reordering.
source scripts/variant.sh
need "${library_packages[@]}" python3 catch2 g++-aarch64-linux-gnu qemu-user

# unpack_arm64 FOLDER PACKAGE...: apt keeps its state in the folder, so the host's is untouched.
unpack_arm64() {
    local folder=$PWD/$1 package
    shift
    [[ ! -f $folder/complete ]] || return 0
    local apt=(apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64
        -o Dir::State="$folder/apt" -o Dir::State::status=/dev/null -o Dir::Cache="$folder/apt"
        -o Acquire::Languages=none)
    mkdir -p "$folder/apt/lists/partial"
    quietly "${apt[@]}" update
    (cd "$folder/apt" && quietly "${apt[@]}" download "$@") ||
        die "apt could not fetch $* for arm64"
    for package in "$folder"/apt/*.deb; do dpkg-deb --extract "$package" "$folder"; done
    find "$folder" -name catch2.pc -exec sed -i "s|=/usr|=$folder/usr|" {} +
    rm -r "$folder/apt"
    touch "$folder/complete"
}
arm64_packages=(libhwloc-dev libhwloc15 libudev1 libcap2)
# Catch2 3 is a compiled library, where 2 is headers only.
! pkg-config --atleast-version=3 catch2 || arm64_packages+=(libcatch2-dev)
unpack_arm64 build/arm64 "${arm64_packages[@]}"

cat >build/arm64/paths.ini <<EOF
[constants]
packages = '$PWD/build/arm64'
EOF
test_variant aarch64 "core torture" -Dwerror=true -Dexamples=disabled \
    --cross-file build/arm64/paths.ini --cross-file scripts/cross/aarch64.ini
