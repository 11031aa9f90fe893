# shellcheck shell=bash disable=SC2154
# Torture the library and the containers: [--seconds S (in all; default 30)] [--seed N]
seconds=30
seed=$((RANDOM * 32768 + RANDOM))
while (($# > 0)); do
    [[ $1 =~ ^--(seconds|seed)= ]] && set -- "${1%%=*}" "${1#*=}" "${@:2}"
    [[ $1 =~ ^--(seconds|seed)$ && ${2:-} =~ ^(0|[1-9][0-9]*)$ ]] ||
        die "usage: ./dev torture [--seconds S] [--seed N], with whole numbers"
    declare "${1#--}=$2"
    shift 2
done

configure_main
compile main torture_programs test/containers/container_stress

# torture_for FIFTHS PROGRAM: runs it for that share of the time.
torture_for() {
    local share=$(((seconds * $1 + 4) / 5))
    echo "== $2 --seed $seed --seconds $share"
    "$2" --seed "$seed" --seconds "$share" || die "the torture failed with --seed $seed"
}
torture_for 2 build/main/test/torture/torture
torture_for 2 build/main/test/torture/torture_stress
torture_for 1 build/main/test/containers/container_stress
