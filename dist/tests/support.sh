# What the tests share. They change the whole system, so only dist/test runs them, in one of its own.
[ "$(dirname "$0")" = /tests ] || { echo "run dist/test instead" >&2 && exit 2; }
set -eEuo pipefail
trap 'echo "failed: line $LINENO: $BASH_COMMAND" >&2' ERR
cd /tests

declare -r config=/etc/flowcut/flowcut.toml pins=/sys/fs/bpf/flowcut
declare -r block='route block { match { source 192.0.2.1/32; } then { discard; } }'

step() {
    echo "== $*"
}

# `set -e` takes no notice of a command that begins with `!`.
fails() {
    if "$@"; then echo "this should have failed: $*" >&2 && return 1; fi
}

is() {
    [ "$1" = "$2" ] || { echo "expected '$2', and got '$1'" >&2 && return 1; }
}

eventually() {
    for _ in {1..600}; do
        if "$@"; then return; fi
        sleep 0.2
    done
    echo "gave up waiting for: $*" >&2
    return 1
}

rule_names() {
    flowcut show rules --json | sed 's/.*"name":"\([^"]*\)".*/\1/' | sort | xargs
}

# A neighbour in a namespace of its own, which the interface $2 leads to.
add_host() {
    ip netns add "$1"
    ip link add "$2" up type veth peer name eth0 netns "$1"
    ip -n "$1" address add "$3/24" dev eth0
    ip -n "$1" link set eth0 up
}

# This system is 192.0.2.2 on eth0, and the client 192.0.2.1.
add_client() {
    add_host client eth0 192.0.2.1
    ip address add 192.0.2.2/24 dev eth0
}

client_gets_through() {
    ip netns exec client ping -c1 -W2 192.0.2.2 >/dev/null
}

has_xdp() {
    [[ $(ip link show eth0) == *prog/xdp* ]]
}

turn_xdp_on() {
    sed -i 's/^#xdp/xdp/' $config
}
