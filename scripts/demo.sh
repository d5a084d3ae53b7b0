#!/usr/bin/env bash
# demo.sh FOLDER [CAPTURE]: runs a capture through the generated Verilog, and prints the scans in it, then
# its largest flows beside their exact counts. The three tools must be on PATH.
set -euo pipefail
folder=$1
capture=${2:-$folder/traffic.pcap}
core=(--sketches 7)
mkdir -p "$folder"

vhll-gen "${core[@]}" --force -o "$folder/core"
simulate() { vhll-sim run "${core[@]}" --verilog "$folder/core" --format csv "$@" -- "$capture" | tr -d '\r'; }

# The capture is one epoch, so a host with 1,000 peers would be a flood.
truth=/dev/null
if (($# == 1)); then
    vhll traffic --answered --pairs 30k --largest 900 --assorted --scans 6 -o "$capture"
    truth=$folder/traffic.truth.csv
fi
simulate --preset all >"$folder/alerts.csv"
simulate -n 5 -o "$folder/rtl.vhll" >"$folder/top.csv"

echo
if [[ -s $folder/alerts.csv ]]; then
    awk -F, -v truth="$truth" '
        FILENAME == truth { planted[$1] = $4 ", " ($2 > $3 ? $2 : $3); next }
        FNR == 1 { $4 = "probed"; $8 = "source"; $9 = "alert"; range = "95% interval"; if (NR > 1) planted[$8] = "truth" }
        FNR > 1 { range = $5 " to " $6 }
        { line = sprintf("%-16s %-20s %7s %15s %9s  %s", $9, $8, $4, range, $10, planted[$8]); sub(/ +$/, "", line); print line }
    ' "$truth" "$folder/alerts.csv"
else
    echo "The capture has no scan and no flood."
fi

mapfile -t flows < <(tail -n +2 "$folder/top.csv" | cut -d, -f1)
echo
if ((${#flows[@]} == 0)); then
    echo "The capture has no flows."
    exit
fi
vhll query --exact --format csv -- "$capture" "${flows[@]}" | paste -d, "$folder/top.csv" - | tr -d '\r' | awk -F, '
    NR == 1 { $1 = "source"; $2 = "destinations"; range = "95% interval"; $6 = "truth" }
    NR > 1 { range = $3 " to " $4 }
    { printf "%-24s %12s %18s %9s\n", $1, $2, range, $6 }'
