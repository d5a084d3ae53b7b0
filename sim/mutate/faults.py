"""Draws faults in the emitted Verilog, and plants them all in one core."""

import random
import re
from collections.abc import Iterator
from dataclasses import dataclass

from .rtl import INSTANCE, Modules, Patch, widths

ASSIGNMENT = re.compile(
    r"^ +(?:wire (?:\[\d+:0\] )?|assign |.*(?:clock|read)\) )?(\w+) <?=\s+([^;]+);", re.MULTILINE
)
CONNECTION = re.compile(r"\.(\w+)\((.+?)\)(?=,\n +\.|\n +\);)", re.DOTALL)
WIRING = re.compile(r"\w+(\[[\d:]+\])?")
# What an expression can have wrong: a number, an operator, or the condition before a `?`.
TOKEN = re.compile(r"\d+'[dh][0-9a-f]+|==|[-+&|^~<?]")
WRONG = {
    "&": ["|"],
    "|": ["&"],
    "^": ["|"],
    "+": ["-"],
    "-": ["+"],
    "~": [""],
    "<": ["<=", ">"],
    "==": ["!=", ">="],
    "?": ["& 1'd0 ?", "| 1'd1 ?"],
}


@dataclass(frozen=True)
class Statement:
    """An expression that drives a register, a wire or an instance's port."""

    module: str
    target: str
    bits: int
    span: tuple[int, int]
    text: str


@dataclass(frozen=True)
class Fault:
    """A statement, and what stands in its place."""

    statement: Statement
    change: str
    text: str

    @property
    def name(self) -> str:
        """A name that outlasts changes to other statements."""
        return f"{self.statement.module.removeprefix('vhll_')}.{self.statement.target}: {self.change}"


def statements(modules: Modules) -> Iterator[Statement]:
    """Every register and every expression with logic in it. A second name for a net is not one."""
    for module, text in modules.items():
        bits = widths(text)
        for found in ASSIGNMENT.finditer(text.partition("`ifdef")[0]):
            target, expression = found.groups()
            if target != "unused" and (" <=" in found[0] or not WIRING.fullmatch(expression)):
                yield Statement(module, target, bits[target], found.span(2), expression)
        for instance in INSTANCE.finditer(text):
            ports = widths(modules[instance[1]])
            for found in CONNECTION.finditer(text, instance.end(), text.index(");\n", instance.end()) + 2):
                port, expression = found.groups()
                if not WIRING.fullmatch(expression):
                    yield Statement(module, f"{instance[2]}.{port}", ports[port], found.span(2), expression)


def spoil(statement: Statement, dice: random.Random) -> Fault:
    """One of a statement's tokens made wrong, or one bit of its result stuck or inverted."""
    text, bits = statement.text, statement.bits
    tokens = list(TOKEN.finditer(text))
    index = dice.randrange(len(tokens) + 1)
    if index == len(tokens):
        bit = dice.randrange(bits)
        change, operator = dice.choice([("stuck at 0", "& ~"), ("stuck at 1", "| "), ("inverted", "^ ")])
        return Fault(statement, f"bit {bit} {change}", f"({text}) {operator}{bits}'h{1 << bit:x}")
    token = tokens[index]
    if token[0] in WRONG:
        wrong = dice.choice(WRONG[token[0]])
    else:
        size, number = token[0].split("'")
        value = int(number[1:], 16 if number[0] == "h" else 10) ^ 1 << dice.randrange(int(size))
        wrong = f"{size}'{number[0]}{value:{'x' if number[0] == 'h' else 'd'}}"
    change = f"token {index}, `{token[0]}`, " + (f"is `{wrong}`" if wrong else "is left out")
    return Fault(statement, change, text[: token.start()] + wrong + text[token.end() :])


def draw(modules: Modules, count: int, seed: int) -> list[Fault]:
    """Faults in `count` statements, all equally likely.

    Each statement rolls its own dice, so a change to the core alters the draw only where it touches.
    """
    rolled = []
    for statement in statements(modules):
        dice = random.Random(f"{seed} {statement.module} {statement.target}")
        rolled.append((dice.random(), spoil(statement, dice)))
    rolled.sort(key=lambda roll: roll[0])
    return sorted((fault for _, fault in rolled[:count]), key=lambda fault: fault.name)


def plant(modules: Modules, faults: list[Fault]) -> Modules:
    """The modules with one more input, `fault`: 0 for none, or the number of one of these, from 1."""
    planted = dict(modules)
    for number, fault in sorted(enumerate(faults, 1), key=lambda pair: pair[1].statement.span, reverse=True):
        module, (start, end) = fault.statement.module, fault.statement.span
        choice = f"fault == 16'd{number} ? ({fault.text}) : ({fault.statement.text})"
        planted[module] = planted[module][:start] + choice + planted[module][end:]
    planted = Patch("*", r"(?m)^module \w+ \(", r"\g<0> input wire [15:0] fault,").apply(planted)
    return {name: INSTANCE.sub(r"\g<0> .fault(fault),", text) for name, text in planted.items()}


# Gives the core its usual ports back, and has Verilator take `fault` from the environment.
FROM_ENVIRONMENT = Patch(
    "vhll_core",
    r"(?s) input wire \[15:0\] fault,(.*?\n\);\n)",
    r"""\1    reg [15:0] fault; initial fault = $c16("atoi(getenv(\\"VHLL_FAULT\\"))");\n""",
)
