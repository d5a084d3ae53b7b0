#!/usr/bin/env bash
# equivalence.sh RELEASED FOLDER: the default core of RELEASED, a released vhll-gen, must give the same images
# as today's, and today's driver must read both. Today's tools must be on PATH.
set -euo pipefail
released=$(realpath "$1")
rm -rf "$2"
mkdir -p "$2"
cd "$2"

"$released" -o released
vhll-gen -o today
vhll traffic --answered --pairs 50k --assorted --scans 6 -o traffic.pcap
power_up=0
for settings in "" "--filter syn --element dport --seed 7" "--flow dst/24/48,proto --element src,sport --seed 4e9"; do
    for core in released today; do
        vhll-sim run traffic.pcap $settings --verilog $core --power-up $((power_up += 1)) -o $core.vhll >/dev/null
    done
    cmp released.vhll today.vhll
    echo "the same image under ${settings:-the default settings} ... ok"
done
