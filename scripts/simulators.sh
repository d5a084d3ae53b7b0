#!/usr/bin/env bash
# simulators.sh FOLDER: runs the tests that lint or simulate Verilog with the Verilator and Icarus of FOLDER/bin.
set -euo pipefail
tools=$(realpath "$1")/bin
cd "$(dirname "$0")/.."

# Only these come first on the path: such a folder may have a Python and a make of its own.
chosen=$(mktemp -d)
trap 'rm -r "$chosen"' EXIT
for tool in verilator iverilog vvp; do
    printf '#!/bin/sh\nexec %q "$@"\n' "$tools/$tool" >"$chosen/$tool"
    chmod +x "$chosen/$tool"
done
export PATH=$chosen:$PATH
verilator --version
vvp -V 2>&1 | sed -n 1p

cargo test --locked --workspace --test bundle -- lint:: icarus::
cargo test --locked --workspace --lib -- emit::
cargo test --locked --workspace --test dsp
cargo test --locked --workspace --test sim -- wide_ icarus::
