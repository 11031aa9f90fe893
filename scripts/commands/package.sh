# shellcheck shell=bash disable=SC2154
# Make the Debian packages libtwophase1, libtwophase-dev and libtwophase-bin in build/packages
(($# == 0)) || die "package takes no arguments"
source scripts/release.sh
need dpkg-dev
command -v dpkg-shlibdeps >/dev/null || die "package needs Debian's tools (dpkg-dev)"
build_release

umask 022
version=$(pkg-config --modversion build/release/packaging/twophase.pc)
architecture=$(dpkg --print-architecture)
# dpkg-shlibdeps expects each package's tree in a folder named debian, beside a control file.
trees=$PWD/build/release/debian
runtime=$trees/libtwophase1
development=$trees/libtwophase-dev
tools=$trees/libtwophase-bin
rm -rf "$trees" build/packages
mkdir -p "$runtime/DEBIAN" "$development/DEBIAN" "$tools/DEBIAN" build/packages
touch "$trees/control"

# Everything is for development, but the libraries under their versioned names and the command.
quietly meson install -C build/release --no-rebuild --destdir "$development"
move_to() {
    (cd "$development" && find . "${@:2}" ! -type d -exec cp -P --parents -t "$1" {} \; -delete)
}
move_to "$runtime" -name '*.so.*'
move_to "$tools" \( -path './usr/bin/*' -o -path './usr/share/man/*' -o -path '*/linker/*' \)
find "$development/usr" -type d -empty -delete
gzip -9n "$tools"/usr/share/man/man1/*
strip "$tools"/usr/bin/*
mapfile -t libraries < <(find "$runtime" -type f -name '*.so.*')
strip --strip-unneeded "${libraries[@]}"
chmod 644 "${libraries[@]}"
find "$development" -name '*.a' -exec strip --strip-debug {} +

echo "activate-noawait ldconfig" >"$runtime/DEBIAN/triggers"
# Only a minor version adds symbols. The lines for liburcu's names apply only to a program whose run
# path leads to this package's stand-ins, as one built under `twophase-urcu exec` does.
printf "%s libtwophase1 (>= ${version%.*}.0)\n" libtwophase{,-urcu}" 1" \
    liburcu{,-memb,-qsbr,-bp,-mb,-signal}" 8" >"$runtime/DEBIAN/shlibs"

packages_needed_by() {
    (cd "$trees/.." && dpkg-shlibdeps -O --warnings=0 -xlibtwophase1 "$@") | cut -d = -f 2-
}
for_libraries=$(packages_needed_by "${libraries[@]}")
for_command=$(packages_needed_by "$tools"/usr/bin/*)

for tree in "$runtime" "$development" "$tools"; do
    package=$(basename "$tree")
    install -D -m 644 LICENSE "$tree/usr/share/doc/$package/copyright"
    (cd "$tree" && find usr -type f -exec md5sum {} + | sort -k 2 >DEBIAN/md5sums)
    sed -e "s/@version@/$version/; s/@architecture@/$architecture/" \
        -e "s/@size@/$(du -sk "$tree/usr" | cut -f 1)/" \
        -e "s/@libraries@/$for_libraries/; s/@command@/$for_command/" \
        "packaging/debian/$package.control" >"$tree/DEBIAN/control"
    quietly dpkg-deb --root-owner-group --build "$tree" build/packages
done
ls build/packages/*.deb
