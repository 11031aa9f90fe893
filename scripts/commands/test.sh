# shellcheck shell=bash disable=SC2154
# Run every test, or only the named stages of scripts/stages/
stages=("$@")
((${#stages[@]} > 0)) || mapfile -t stages < <(basename -s .sh scripts/stages/*.sh)
for stage in "${stages[@]}"; do
    [[ -f scripts/stages/$stage.sh ]] || die "no test stage named '$stage'; see scripts/stages/"
    echo "== $stage"
    # shellcheck disable=SC1090
    source "scripts/stages/$stage.sh"
done
summarise
