"""Synthesises the core for UltraScale+, prints its cost, and fails if it is over budget."""

import argparse
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from netlist import Cost, measure

MAX_LUTS = 15_000
MAX_DSPS = 128
MAX_LEVELS = 6
MAX_RAM_RATIO = 1.3


@dataclass(frozen=True)
class Core:
    registers: int = 199_680
    per_flow: int = 512
    slots: int = 8192
    key_bits: int = 144
    bus_width: int = 512
    lanes: int = 1
    ultra_ram: bool = False

    def options(self, beside: "Core | None" = None) -> list[str]:
        """Its options for vhll-gen; with `beside`, only those that differ from that core's."""
        chosen = [
            (name, value) for name, value in vars(self).items() if value != getattr(beside, name, False)
        ]
        return [
            f"--{name.replace('_', '-')}" + ("" if value is True else f"={value}") for name, value in chosen
        ]

    def stored_bits(self) -> int:
        return 2 * self.lanes * (5 * self.registers + self.slots * (16 + self.key_bits))


SHAPES = [
    Core(),
    Core(slots=4096, key_bits=32, bus_width=64),
    Core(slots=4096, key_bits=32, bus_width=64, lanes=4),
    Core(registers=1 << 21, slots=4096, key_bits=32, bus_width=64, ultra_ram=True),
]


def synthesise(generator: Path, core: Core, folder: Path) -> Cost:
    subprocess.run([generator, *core.options(), "-o", folder], check=True, capture_output=True)
    uram = "-uram" if core.ultra_ram else ""
    script = (
        f"read_verilog rtl/*.v; synth_xilinx -family xcup -top vhll_core -flatten -noiopad -noclkbuf {uram}; "
        "write_json netlist.json"
    )
    subprocess.run(["yosys", "-qq", "-l", "synth.log", "-p", script], cwd=folder, check=True)
    return measure(folder / "netlist.json", "vhll_core")


def faults(core: Core, cost: Cost) -> list[str]:
    """Every core must keep its tables in RAM and its logic shallow; the default one has a budget too."""
    checks = [
        (not cost.strays, f"a memory has left block RAM, or a cell is unknown: {cost.strays}"),
        (cost.ram_bits >= core.stored_bits(), f"{cost.ram_bits} bits of RAM cannot hold the tables"),
        (cost.ultra_rams > 0 or not core.ultra_ram, "the pool is not in UltraRAM"),
        (cost.levels <= MAX_LEVELS, f"the path to {cost.deepest} is {cost.levels} LUTs deep"),
    ]
    if core == Core():
        checks += [
            (cost.luts <= MAX_LUTS, f"{cost.luts} LUTs, over {MAX_LUTS}"),
            (cost.dsps <= MAX_DSPS, f"{cost.dsps} DSPs, over {MAX_DSPS}"),
            (
                cost.ram_bits <= MAX_RAM_RATIO * core.stored_bits(),
                f"{cost.block_rams} block RAMs are too many",
            ),
        ]
    return [fault for holds, fault in checks if not holds]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("generator", type=Path, help="the vhll-gen to run")
    parser.add_argument("folder", type=Path, help="where to work")
    parser.add_argument("--default-only", action="store_true", help="skip the other shapes")
    args = parser.parse_args()
    shapes = SHAPES[:1] if args.default_only else SHAPES

    subprocess.run(["yosys", "-V"], check=True)
    print("| options | LUTs | flip-flops | DSPs | RAMB36 | URAM | RAM over bits stored | LUTs deep |")
    print("|---|---|---|---|---|---|---|---|")
    found = []
    with ThreadPoolExecutor(2) as pool:
        costs = pool.map(
            lambda at: synthesise(args.generator, shapes[at], args.folder / str(at)), range(len(shapes))
        )
        for core, cost in zip(shapes, costs, strict=True):
            name = " ".join(core.options(Core())).replace("=", " ")
            cells = (
                f"{cost.luts:,} | {cost.flip_flops:,} | {cost.dsps} | {cost.block_rams:g} | {cost.ultra_rams}"
            )
            ratio = cost.ram_bits / core.stored_bits()
            print(
                f"| {f'`{name}`' if name else 'none'} | {cells} | {ratio:.2f} | {cost.levels} |", flush=True
            )
            found += [f"{name or 'the default core'}: {fault}" for fault in faults(core, cost)]
    print(*found or ["Within budget."], sep="\n")
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main())
