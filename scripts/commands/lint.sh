# shellcheck shell=bash disable=SC2154
# Check format, clang-tidy, scripts and compiler warnings; FILE... narrows clang-tidy
need clang-format clang-tidy shellcheck flake8 mypy
configure_main

files() {
    local patterns=() suffix
    for suffix in "$@"; do patterns+=(-o -name "*.$suffix"); done
    find . \( -name build -o -name '.?*' \) -prune -o -type f \( "${patterns[@]:1}" \) -print
}
mapfile -t code < <(files c h cpp hpp)
mapfile -t shell_scripts < <(files sh)
mapfile -t python_scripts < <(files py)
mapfile -t typed_python < <(files py | grep -v '^./test/')

# The library and the drop-in, as one compiler sees them with warnings as errors.
warnings() {
    CC=$1 CXX=$2 configure "lint-$1" -Dwerror=true -Dwarning_level=3 -Dbuildtype=plain \
        -Dtests=disabled -Dperf=disabled -Dexamples=disabled && compile "lint-$1"
}

check clang-format clang-format --dry-run --Werror "${code[@]}"
check shellcheck shellcheck -x dev .ci/run "${shell_scripts[@]}"
check flake8 flake8 "${python_scripts[@]}"
check mypy mypy --strict --cache-dir build/mypy "${typed_python[@]}"
for script in scripts/checks/*.py; do
    [[ ! -f $script ]] || check "$(basename "$script" .py)" python3 "$script"
done
check "gcc warnings" warnings gcc g++
check "clang warnings" warnings clang clang++
check clang-tidy python3 scripts/tidy.py build/main "$@"
((failed == 0)) || die "lint failed"
