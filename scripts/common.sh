# shellcheck shell=bash
# What the ./dev commands share: packages, build folders and test results.

library_packages=(g++ meson ninja-build pkg-config libhwloc-dev libboost-dev libjemalloc-dev
    systemtap-sdt-dev)
peer_packages=(liburcu-dev libck-dev libtbb-dev libxenium-dev libabsl-dev libcuckoo-dev
    liblmdb-dev wamerican-huge)
suite_packages=("${library_packages[@]}" "${peer_packages[@]}" python3 catch2 relacy-dev valgrind
    libhwloc-plugins clang libclang-rt-dev knot knot-dnsutils dnsperf publicsuffix)

# need PACKAGE...: installs those of the Debian packages that are missing.
need() {
    if ! command -v apt-get >/dev/null; then
        echo "dev: no apt-get here, so nothing is installed. If the build stops, it names what" >&2
        echo "     is missing. In Debian's names, this command uses: $*" >&2
        return
    fi
    local package missing=() as_root=()
    for package in "$@"; do
        [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] ||
            missing+=("$package")
    done
    ((${#missing[@]} > 0)) || return 0
    if ((EUID != 0)); then
        command -v sudo >/dev/null || die "as root, run: apt-get install ${missing[*]}"
        as_root=(sudo)
    fi
    echo "dev: installing ${missing[*]}"
    "${as_root[@]}" apt-get update -qq
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}

die() {
    echo "dev: $*" >&2
    exit 1
}

# quietly COMMAND...: shows the command's output only if it fails.
quietly() {
    local output
    output=$("$@" 2>&1) || {
        echo "$output" >&2
        return 1
    }
}

# configure NAME [MESON-OPTION...]: sets up build/NAME, unless it is already.
configure() {
    local folder=build/$1
    shift
    command -v meson >/dev/null || die "Meson 1.0 or later is missing"
    [[ -f $folder/build.ninja ]] || quietly meson setup "$folder" "$@"
}

# compile NAME [TARGET...]: builds in build/NAME.
compile() {
    local folder=build/$1
    shift
    echo "dev: building $folder"
    quietly ninja -C "$folder" "$@"
}

passed=0
failed=0

# check NAME COMMAND...: runs the command as one test.
check() {
    local name=$1 began=$SECONDS
    shift
    if quietly "$@"; then
        echo "ok      $name ($((SECONDS - began)) s)"
        passed=$((passed + 1))
    else
        echo "FAILED  $name"
        failed=$((failed + 1))
    fi
}

# run_suites NAME [MESON-TEST-OPTION...]: runs the tests built in build/NAME, and counts each.
run_suites() {
    local folder=build/$1 status=0 good bad
    shift
    rm -f "$folder/meson-logs/testlog.json"
    meson test -C "$folder" --no-rebuild --print-errorlogs "$@" || status=$?
    read -r good bad < <(python3 scripts/count_results.py "$folder/meson-logs/testlog.json")
    ((status == 0 || bad > 0)) || bad=1
    passed=$((passed + good))
    failed=$((failed + bad))
}

# Prints the closing line; fails if a test did.
summarise() {
    echo "$passed passed, $failed failed"
    ((failed == 0))
}

# build/main holds everything, with warnings as errors.
configure_main() {
    need "${suite_packages[@]}"
    configure main -Dwerror=true -Dtests=enabled -Dperf=enabled -Dexamples=enabled
}
