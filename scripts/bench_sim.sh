#!/usr/bin/env bash
# Prints the row of docs/speed.md for `vhll-sim run`, from what that command reports of itself.
set -euo pipefail
report=$(vhll traffic --flows 1M --scans 0 -o - 2>/dev/null | vhll-sim run - 2>&1 >/dev/null) || true
pattern='([0-9]+) frames a second, ([0-9.]+%) of the time in the harness'
if [[ ! $report =~ $pattern ]]; then
    echo "$report" >&2
    exit 1
fi
echo "| \`vhll-sim run\`, 10^6 flows | ${BASH_REMATCH[1]} frames/s | ${BASH_REMATCH[2]} in the harness | under 20% |"
