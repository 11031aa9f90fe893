#!/bin/sh
# Checks that the library given carries each USDT probe.
set -eu
notes=$(readelf --notes "$1")
for probe in grace_start grace_end batch stall; do
    echo "$notes" | grep -A1 'Provider: twophase$' | grep -q "Name: $probe\$" || {
        echo "the probe twophase:$probe is missing" >&2
        exit 1
    }
done
