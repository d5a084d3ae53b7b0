#!/usr/bin/env bash
# demo.sh FOLDER [CAPTURE]: runs a capture through the generated Verilog, and prints the largest flows
# beside their exact counts. The three tools must be on PATH.
set -euo pipefail
folder=$1
capture=${2:-$folder/traffic.pcap}
mkdir -p "$folder"

vhll-gen --force -o "$folder/core"
(($# > 1)) || vhll traffic -o "$capture"
vhll-sim run --verilog "$folder/core" -o "$folder/rtl.vhll" -n 8 --format csv -- "$capture" >"$folder/top.csv"

mapfile -t flows < <(tail -n +2 "$folder/top.csv" | cut -d, -f1)
if ((${#flows[@]} == 0)); then
    echo "The capture has no flows."
    exit
fi
echo
vhll query --exact --format csv -- "$capture" "${flows[@]}" | paste -d, "$folder/top.csv" - | tr -d '\r' | awk -F, '
    NR == 1 { $1 = "source"; $2 = "destinations"; range = "95% interval"; $6 = "truth" }
    NR > 1 { range = $3 " to " $4 }
    { printf "%-24s %12s %18s %9s\n", $1, $2, range, $6 }'
