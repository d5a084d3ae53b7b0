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
    sketches: int = 1
    register_bits: int = 5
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
        bank = self.register_bits * self.registers + self.slots * (16 + self.key_bits)
        return 2 * self.lanes * self.sketches * bank


# The seven sketches of `--preset all`, for both directions of a port.
ALVEO = Core(registers=1 << 19, per_flow=256, slots=6144, key_bits=128, lanes=2, sketches=7, ultra_ram=True)
SHAPES = {
    "default": Core(),
    "two-bit": Core(register_bits=2),
    "4-sketches": Core(sketches=4),
    "8-sketches": Core(sketches=8),
    "small": Core(slots=4096, key_bits=32, bus_width=64),
    "4-lanes": Core(slots=4096, key_bits=32, bus_width=64, lanes=4),
    "alveo": ALVEO,
}
# An Alveo U50's resources, and the share of each that is left to the shell.
U50 = {"luts": 871_680, "flip_flops": 1_743_360, "dsps": 5952, "block_rams": 1344, "ultra_rams": 640}
SHELL_SHARE = 0.3


def synthesise(generator: Path, core: Core, folder: Path) -> Cost:
    subprocess.run([generator, *core.options(), "--force", "-o", folder], check=True, capture_output=True)
    uram = "-uram" if core.ultra_ram else ""
    # Where there are several sketches, one is mapped for all.
    once = "setattr -mod -set keep_hierarchy 1 vhll_sketch;" if core.lanes * core.sketches > 1 else ""
    script = (
        f"read_verilog rtl/*.v; {once} synth_xilinx -family xcup -top vhll_core -flatten -noiopad -noclkbuf "
        f"{uram}; write_json netlist.json"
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
    if core.register_bits < 5:
        checks.append((cost.ram_bits < Core().stored_bits(), "narrow registers save no block RAM"))
    if core == ALVEO:
        checks += [
            (getattr(cost, kind) <= (1 - SHELL_SHARE) * has, f"too few {kind} are left to a U50's shell")
            for kind, has in U50.items()
        ]
    return [fault for holds, fault in checks if not holds]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("generator", type=Path, help="the vhll-gen to run")
    parser.add_argument("folder", type=Path, help="where to work")
    parser.add_argument("--jobs", type=int, default=2, help="runs at once")
    parser.add_argument("--only", nargs="+", choices=SHAPES, default=SHAPES, help="the shapes to synthesise")
    args = parser.parse_args()

    subprocess.run(["yosys", "-V"], check=True)
    print("| options | LUTs | flip-flops | DSPs | RAMB36 | URAM | RAM over bits stored | LUTs deep |")
    print("|---|---|---|---|---|---|---|---|")
    found = []
    with ThreadPoolExecutor(args.jobs) as pool:
        costs = pool.map(lambda name: synthesise(args.generator, SHAPES[name], args.folder / name), args.only)
        for core, cost in zip((SHAPES[name] for name in args.only), costs, strict=True):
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
