"""Measures an UltraScale+ netlist, as Yosys writes it in JSON."""

import json
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

# The LUTs that each kind of cell fills. Any other LUT memory is refused rather than guessed at.
LUTS = {"INV": 1, "SRL16E": 1, "SRLC32E": 1} | {f"LUT{inputs}": 1 for inputs in range(1, 7)}
RAM_BITS = {"RAMB18E2": 18 * 1024, "RAMB36E2": 36 * 1024, "URAM288": 288 * 1024}
# Hard logic beside the LUTs: a path goes through it and gains no level.
PASSES = re.compile(r"CARRY[48]|MUXF[789]")
OTHERS = re.compile(r"FD[RS]E|DSP48E2|VCC|GND|\$scopeinfo")


@dataclass
class Cost:
    luts: int
    flip_flops: int
    dsps: int
    block_rams: float
    ultra_rams: int
    ram_bits: int
    levels: int
    deepest: str
    strays: list[str]


def measure(path: Path, top: str) -> Cost:
    """Depth is measured within each module, so all that crosses between them must come from registers."""
    modules = json.loads(path.read_text())["modules"]
    own = {name: module for name, module in modules.items() if name.startswith("vhll_") and module["cells"]}

    def cells(name: str) -> Counter[str]:
        kinds = Counter(cell["type"] for cell in own[name]["cells"].values())
        for child in own.keys() & kinds.keys():
            copies = kinds.pop(child)
            kinds.update({kind: copies * number for kind, number in cells(child).items()})
        return kinds

    count = cells(top)
    levels, deepest = max(map(deepest_path, own.values()))
    known = LUTS.keys() | RAM_BITS.keys()
    return Cost(
        luts=sum(count[kind] * luts for kind, luts in LUTS.items()),
        flip_flops=count["FDRE"] + count["FDSE"],
        dsps=count["DSP48E2"],
        block_rams=count["RAMB36E2"] + count["RAMB18E2"] / 2,
        ultra_rams=count["URAM288"],
        ram_bits=sum(count[kind] * bits for kind, bits in RAM_BITS.items()),
        levels=levels,
        deepest=deepest,
        strays=[kind for kind in count if not (kind in known or PASSES.match(kind) or OTHERS.match(kind))],
    )


def deepest_path(module: dict[str, Any]) -> tuple[int, str]:
    """The most LUTs between two clocked cells or ports, and the register where that path ends."""
    sources: dict[int, tuple[int, list[int]]] = {}
    registers: dict[int, int] = {}
    for cell in module["cells"].values():
        is_lut = cell["type"].startswith(("LUT", "INV"))
        bits: dict[str, list[int]] = {"input": [], "output": []}
        for port, wires in cell["connections"].items():
            bits[cell["port_directions"][port]] += [wire for wire in wires if isinstance(wire, int)]
        if is_lut or PASSES.match(cell["type"]):
            sources |= dict.fromkeys(bits["output"], (int(is_lut), bits["input"]))
        elif bits["output"]:
            registers |= dict.fromkeys(bits["input"], bits["output"][0])

    depths: dict[int, int] = {}

    def depth(wire: int) -> int:
        if wire not in depths:
            own, inputs = sources.get(wire, (0, []))
            depths[wire] = own + max(map(depth, inputs), default=0)
        return depths[wire]

    end = max(sources, key=depth)
    names = [name for name, net in module["netnames"].items() if registers.get(end, end) in net["bits"]]
    return depth(end), min(names, key=lambda name: ("$" in name, len(name)))
