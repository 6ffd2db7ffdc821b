# What `record` and .ci/compatibility both take from a build, so that they take it in the same way.
# shellcheck shell=bash

declare -r tools=$(realpath "$(dirname "${BASH_SOURCE[0]}")")

# Writes the rustdoc JSON of the workspace in the current folder to the folder $1.
document() {
    # The flag changes on every run, so cargo never takes the JSON for fresh, nor the HTML afterwards.
    API_JSON=$1 RUSTDOC=$tools/rustdoc RUSTDOCFLAGS="--cfg run_$$_$EPOCHSECONDS" cargo doc --quiet --locked --no-deps --lib
}

# Writes to the folder $3 what the programs of the release in the folder $1 get from the build in $2.
observe() {
    declare -r programs=$1 build=$2 out=$3
    mkdir -p "$out"
    "$tools/flags.py" "$build/flowcut" >"$out/flags.set"
    {
        readelf -d "$build/libflowcut_capi.so" | grep -o 'soname.*'
        nm -D --defined-only "$build/libflowcut_capi.so" | grep -o '. flowcut_.*'
    } >"$out/library.set"
    "$programs/script" use "$build/flowcut" "$out"
}
