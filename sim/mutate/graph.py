"""Unrolls an and-inverter graph in time, so that two copies of a block can be compared.

A value that only moves down a pipeline stays one node, so the copies share all that a fault cannot reach.
A literal is twice a node's number, plus one if it is inverted; 0 is false. Files are in the AIGER format.
"""

import re
from collections.abc import Iterable
from functools import reduce
from pathlib import Path


class Unrolling:
    """A circuit with no registers, made of copies of one with some."""

    def __init__(self, source: Path) -> None:
        """Reads an ASCII graph with one bad state for each assertion."""
        header, *lines = source.read_text().splitlines()
        _, inputs, latches, outputs, gates, bad, *_ = map(int, [*header.split()[1:], "0"])
        rows = (list(map(int, line.split())) for line in lines)
        self.inputs, self.latches, self.outputs, self.bad, self.gates = (
            [next(rows) for _ in range(count)] for count in (inputs, latches, outputs, bad, gates)
        )
        # The index of each input that has a name.
        self.named = {name: int(index) for index, name in re.findall(r"(?m)^i(\d+) (.+)", "\n".join(lines))}
        # Each node's operands; an input has none. Node 0 is the constant.
        self.nodes: list[tuple[int, int] | None] = [None]
        self.known: dict[tuple[int, int], int] = {}

    def free(self) -> int:
        """A new input."""
        self.nodes.append(None)
        return 2 * len(self.nodes) - 2

    def both(self, a: int, b: int) -> int:
        """The conjunction of two literals."""
        low, high = pair = (a, b) if a < b else (b, a)
        if low == 0 or low ^ high == 1:
            return 0
        if low in (1, high):
            return high
        if pair not in self.known:
            self.known[pair] = 2 * len(self.nodes)
            self.nodes.append(pair)
        return self.known[pair]

    def either(self, literals: Iterable[int]) -> int:
        """The disjunction of some literals."""
        return reduce(self.both, (literal ^ 1 for literal in literals), 1) ^ 1

    def differ(self, a: int, b: int) -> int:
        """The exclusive or of two literals."""
        return self.both(self.both(a, b) ^ 1, self.both(a ^ 1, b ^ 1) ^ 1)

    def clock(self, state: list[int], inputs: list[int]) -> tuple[list[int], list[int]]:
        """Adds one copy. Gives its outputs followed by its bad states, and its next state."""
        values = {0: 0}
        for (literal, *_), value in zip(self.latches + self.inputs, state + inputs, strict=True):
            values[literal] = value
        for literal, a, b in self.gates:
            values[literal] = self.both(values[a & ~1] ^ a & 1, values[b & ~1] ^ b & 1)
        shown, following = (
            [values[literal & ~1] ^ literal & 1 for literal in literals]
            for literals in ((row[0] for row in self.outputs + self.bad), (row[1] for row in self.latches))
        )
        return shown, following

    def write(self, path: Path, goal: int) -> None:
        """Writes a binary graph whose one output is this literal."""
        used = {goal >> 1}
        for node in range(goal >> 1, 0, -1):
            if node in used and (pair := self.nodes[node]):
                used |= {pair[0] >> 1, pair[1] >> 1}
        order = sorted(used - {0}, key=lambda node: (self.nodes[node] is not None, node))
        number = {0: 0} | {node: 2 * index for index, node in enumerate(order, 1)}
        gates = [(number[node], pair) for node in order if (pair := self.nodes[node])]
        output = number[goal >> 1] + (goal & 1)
        data = bytearray(f"aig {len(order)} {len(order) - len(gates)} 0 1 {len(gates)}\n{output}\n".encode())
        for literal, pair in gates:
            low, high = sorted(number[operand >> 1] + (operand & 1) for operand in pair)
            for delta in (literal - high, high - low):
                while delta >= 128:
                    data.append(delta & 127 | 128)
                    delta >>= 7
                data.append(delta)
        path.write_bytes(data)
