"""Measures what `vhll watch --preset all` finds among answered traffic, and the slowest sweep found."""

import argparse
import json
import struct
import subprocess
import sys
import tempfile
from pathlib import Path

SEEDS = range(1, 6)
SWEEPS = 100
# The sweeps come from here, and nothing answers them. Every other host's probes are answered.
SWEEPERS = "198.18."
SCANS = ("horizontal-scan", "vertical-scan", "ping-sweep")


def scanners(vhll: Path, capture: Path, seed: int) -> set[str]:
    """The hosts for which a scan question alerts."""
    command = [str(vhll), "watch", str(capture), *f"--preset all --events alert --seed {seed}".split()]
    lines = subprocess.run(command, check=True, capture_output=True, text=True).stdout.splitlines()
    return {alert["flow"] for alert in map(json.loads, lines) if alert["question"] in SCANS}


def in_crowd(vhll: Path, capture: Path, pairs: str, seed: int) -> tuple[int, int]:
    """The sweeps that alert, and the answered hosts."""
    options = f"--answered --pairs {pairs} --scans 0 --sweeps {SWEEPS} --duration 4m --seed {seed}"
    subprocess.run([vhll, "traffic", *options.split(), "-o", capture], check=True, capture_output=True)
    hosts = scanners(vhll, capture, seed)
    found = sum(host.startswith(SWEEPERS) for host in hosts)
    return found, len(hosts) - found


def lone_sweep(per_minute: int) -> bytes:
    """Ten minutes of SYNs to new addresses, as a pcap."""
    capture = struct.pack("<IHH8xII", 0xA1B2C3D4, 2, 4, 65535, 1)
    for number in range(10 * per_minute):
        capture += struct.pack("<4I", *divmod(number * 60_000_000 // per_minute, 1_000_000), 54, 54)
        capture += struct.pack(">12xHBxH5xBxxII", 0x0800, 0x45, 40, 6, 0xC6120001, 0xAC100000 + number)
        capture += struct.pack(">HH8xBB6x", 49152, 22, 0x50, 0x02)
    return capture


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("vhll", type=Path, help="the program to run")
    vhll, met = parser.parse_args().vhll, False
    with tempfile.TemporaryDirectory() as folder:
        capture = Path(folder, "crowd.pcap")
        print(f"| answered pairs | sweeps found of {SWEEPS}, by seed | answered hosts that alert |")
        print("|---|---|---|")
        for pairs in ("100k", "300k", "1M", "3M"):
            found, wrong = zip(*(in_crowd(vhll, capture, pairs, seed) for seed in SEEDS), strict=True)
            print(f"| {pairs} | {', '.join(map(str, found))} | {sum(wrong)} |", flush=True)
            met |= pairs == "1M" and min(found) >= 95 and not any(wrong)
        for per_minute in range(36, 60):
            capture.write_bytes(lone_sweep(per_minute))
            if all(scanners(vhll, capture, seed) for seed in SEEDS):
                print(f"\nOn a quiet link, every seed finds a sweep of {per_minute} probes a minute.")
                break
    print("The target at a million pairs is", "met." if met else "missed.")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
