#!/bin/sh
# A PCE creates five IP tunnels on a daemon, and steers the bundled capture into them.
# Usage: examples/tunnels.sh [PROGRAM]
set -eu
flowcut=${1:-flowcut}
examples=$(dirname "$0")
folder=$(mktemp -d)
started=
trap 'kill $started 2>/dev/null; wait; rm -r "$folder"' EXIT

await() {
    for _ in $(seq 100); do
        grep -qs "$1" "$folder/log" && return
        sleep 0.1
    done
    echo "the PCE did not say \"$1\"" >&2
    exit 1
}

"$flowcut" pce --listen 127.0.0.1:0 "$examples/tunnels.flow" >"$folder/log" &
started=$!
await 127.0.0.1:
"$flowcut" run --pce "$(grep -o -m1 '127\.0\.0\.1:[0-9]*' "$folder/log")" --log-level error \
    --replay "$examples/traffic.pcap" --rate 1000 --control "$folder/control" &
started="$! $started"
await settled
sleep 1
"$flowcut" show paths --control "$folder/control"
"$flowcut" show rules --control "$folder/control"
