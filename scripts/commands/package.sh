# shellcheck shell=bash disable=SC2154
# Make the Debian packages libtwophase1 and libtwophase-dev in build/packages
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
rm -rf "$trees" build/packages
mkdir -p "$runtime/DEBIAN" "$development/DEBIAN" build/packages
touch "$trees/control"

# Everything is for development, but the libraries under their versioned names.
quietly meson install -C build/release --no-rebuild --destdir "$development"
(cd "$development" && find . -name '*.so.*' -exec cp -P --parents -t "$runtime" {} \; -delete)
mapfile -t libraries < <(find "$runtime" -type f -name '*.so.*')
strip --strip-unneeded "${libraries[@]}"
chmod 644 "${libraries[@]}"
find "$development" -name '*.a' -exec strip --strip-debug {} +

echo "activate-noawait ldconfig" >"$runtime/DEBIAN/triggers"
printf "%s 1 libtwophase1 (>= $version)\n" libtwophase libtwophase-urcu >"$runtime/DEBIAN/shlibs"
depends=$(cd "$trees/.." && dpkg-shlibdeps -O --warnings=0 -xlibtwophase1 "${libraries[@]}")

for tree in "$runtime" "$development"; do
    package=$(basename "$tree")
    install -D -m 644 LICENSE "$tree/usr/share/doc/$package/copyright"
    (cd "$tree" && find usr -type f -exec md5sum {} + | sort -k 2 >DEBIAN/md5sums)
    sed -e "s/@version@/$version/; s/@architecture@/$architecture/" \
        -e "s/@size@/$(du -sk "$tree/usr" | cut -f 1)/; s/@libraries@/${depends#*=}/" \
        "packaging/debian/$package.control" >"$tree/DEBIAN/control"
    quietly dpkg-deb --root-owner-group --build "$tree" build/packages
done
ls build/packages/*.deb
