"""Places and routes the core on an ECP5, prints its clock rates, and fails if one is under its target."""

import argparse
import json
import statistics
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from pathlib import Path

from rate_plot import plot

# Megahertz, by bus width: all of 10 GbE, and the packet rate of 100 GbE.
TARGETS = {64: 156.25, 512: 150.0}
SEEDS = [1, 2, 3]
CELLS = ["TRELLIS_COMB", "TRELLIS_FF", "DP16KD", "MULT18X18D"]


def summarise(folder: Path) -> bool:
    print(
        "| bus | packet clock by seed, MHz | median | bus clock, median | LUT4 | flip-flops | DP16KD | DSPs |"
    )
    print("|---|---|---|---|---|---|---|---|")
    medians, met = {}, True
    for width, target in TARGETS.items():
        reports = [json.loads((folder / str(width) / f"route-{seed}.json").read_text()) for seed in SEEDS]
        rates = [
            {"bus_clk" in name: clock["achieved"] for name, clock in report["fmax"].items()}
            for report in reports
        ]
        packet, bus = (statistics.median(rate[is_bus] for rate in rates) for is_bus in (False, True))
        each = ", ".join(f"{rate[False]:.1f}" for rate in rates)
        cells = " | ".join(f"{reports[0]['utilization'][cell]['used']:,}" for cell in CELLS)
        print(f"| {width} | {each} | {packet:.1f} | {bus:.1f} | {cells} |")
        medians[width], met = packet, met and min(packet, bus) >= target
    (folder / "rate.svg").write_text(plot(medians))
    print("Both targets are met." if met else f"A median is under its target: {TARGETS}")
    return met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("generator", type=Path, help="the vhll-gen to run")
    parser.add_argument("folder", type=Path, help="where to work")
    parser.add_argument("--jobs", type=int, default=2, help="runs at once")
    args = parser.parse_args()

    def build(width: int, step: str) -> None:
        subprocess.run([args.folder / str(width) / "build.sh", step], check=True, stdout=sys.stderr)

    for width in TARGETS:
        options = ["--target", "ecp5", "--bus-width", str(width), "--force"]
        subprocess.run([args.generator, *options, "-o", args.folder / str(width)], check=True)
    with ThreadPoolExecutor(args.jobs) as pool:
        list(pool.map(lambda width: build(width, "synth"), TARGETS))
        list(pool.map(lambda run: build(run[1], str(run[0])), product(SEEDS, TARGETS)))
    return 0 if summarise(args.folder) else 1


if __name__ == "__main__":
    sys.exit(main())
