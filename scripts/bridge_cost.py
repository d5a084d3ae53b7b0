"""Synthesises the Ethernet bridge without its core for UltraScale+, and prints its cost."""

import argparse
import json
import subprocess
from collections import Counter
from pathlib import Path

from netlist import measure

BUNDLES = ["--bus-width 64", "--bus-width 512", "--bus-width 512 --lanes 2"]
# The LUTs that each kind of distributed RAM fills.
RAM_LUTS = {"RAM32M16": 8, "RAM64M8": 8, "RAM32M": 4, "RAM64M": 4}
SCRIPT = (
    "read_verilog -lib vhll_nic.v; read_verilog rtl/vhll_bridge_*.v vhll_bridged.v; "
    "synth_xilinx -family xcup -top vhll_bridged -flatten -noiopad -noclkbuf; write_json netlist.json"
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("generator", type=Path, help="the vhll-gen to run")
    parser.add_argument("folder", type=Path, help="where to work")
    args = parser.parse_args()

    subprocess.run(["yosys", "-V"], check=True)
    print("| options | LUTs of logic | LUTs of memory | flip-flops | RAMB36 | LUTs deep |")
    print("|---|---|---|---|---|---|")
    for options in BUNDLES:
        bundle = ["--target", "corundum", "--bridge", *options.split(), "--force", "-o", args.folder]
        subprocess.run([args.generator, *bundle], check=True, capture_output=True)
        subprocess.run(["yosys", "-qq", "-l", "synth.log", "-p", SCRIPT], cwd=args.folder, check=True)
        netlist = args.folder / "netlist.json"
        cost = measure(netlist, "vhll_bridged")
        cells = json.loads(netlist.read_text())["modules"]["vhll_bridged"]["cells"].values()
        count = Counter(cell["type"] for cell in cells)
        if unknown := [kind for kind in cost.strays if kind not in RAM_LUTS and "vhll_nic" not in kind]:
            raise SystemExit(f"the size of these cells is unknown: {unknown}")
        memory = sum(count[kind] * luts for kind, luts in RAM_LUTS.items())
        row = f"{cost.luts:,} | {memory:,} | {cost.flip_flops:,} | {cost.block_rams:g} | {cost.levels}"
        print(f"| `{options}` | {row} |", flush=True)


if __name__ == "__main__":
    main()
