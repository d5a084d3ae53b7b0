#!/usr/bin/env bash
# install_check.sh TARGET_DIR: installs the three tools from the last commit, once with
# `cargo install --git` and once from the output of `cargo package`, and uses each set outside the checkout.
set -euo pipefail
repo=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
# Unoptimised, since only what is in the packages is in question.
export CARGO_TARGET_DIR=$1 CARGO_PROFILE_DEV_OPT_LEVEL=0 CARGO_PROFILE_DEV_DEBUG=false
tools=(vhll vhll-hdl vhll-sim)

use() (
    mkdir "$1/scratch" && cd "$1/scratch"
    PATH=$1/bin:$PATH
    shape=(--registers 1024 --per-flow 16 --slots 64)
    for target in generic xdma corundum opennic ecp5; do
        vhll-gen --target $target "${shape[@]}" -o $target
        [[ -n $(find $target -name '*.xdc' -o -name '*.lpf') ]]
    done
    vhll traffic --flows 1000 --scans 1 -o traffic.pcap
    vhll sketch traffic.pcap "${shape[@]}" -o twin.vhll
    vhll-sim run traffic.pcap "${shape[@]}" -n 1 -o rtl.vhll
    cmp twin.vhll rtl.vhll
    for tool in vhll vhll-gen vhll-sim; do
        [[ $(command -v $tool) == "$1/bin/$tool" ]]
    done
    echo "installed from $(basename "$1") ... ok"
)

git clone -q "$repo" "$work/clone"
cargo install -q --debug --locked --git "file://$work/clone" --root "$work/git" "${tools[@]}"
use "$work/git"

(cd "$work/clone" && cargo package -q --workspace --locked --no-verify --target-dir "$work/packed")
rm -rf "$work/clone"
# The packages are not published, so each finds the others where they were unpacked.
patches=()
for crate in vhll-refmodel "${tools[@]}"; do
    mkdir -p "$work/crates/$crate"
    tar -xzf "$work/packed/package/$crate"-[0-9]*.crate -C "$work/crates/$crate" --strip-components 1
    patches+=(--config "patch.crates-io.$crate.path='$work/crates/$crate'")
done
for crate in "${tools[@]}"; do
    cargo install -q --debug --path "$work/crates/$crate" --root "$work/packages" "${patches[@]}"
done
use "$work/packages"
