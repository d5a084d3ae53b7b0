"""Draws faults in the emitted Verilog, and plants them all in one core."""

import random
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from .rtl import INSTANCE, Modules, Patch, widths

ASSIGNMENT = re.compile(r"(?<= )(\w+) <?=\s+([^;]+);")
# What holds no logic: comments, attributes, constants, and the values for four-state simulators.
INERT = re.compile(r"//.*|\(\* .*? \*\)|localparam [^;]+;|initial (?:begin(?s:.*?)\n    end|[^;]+;)")
CONNECTION = re.compile(r"\.(\w+)\((.+?)\)(?=,\n +\.|\n +\);)", re.DOTALL)
WIRING = re.compile(r"\w+(\[[\d:]+\])?")
# What an expression can have wrong: a number, an operator, or the condition before a `?`.
TOKEN = re.compile(r"\d+'[bdh][0-9a-f]+|[=!<>]=|&&|\|\||<<|>>|[-+](?!:)|[&|^~!<>?]")
BASES = {"b": (2, "b"), "d": (10, "d"), "h": (16, "x")}
WRONG = {
    "&&": ["||"],
    "||": ["&&"],
    "!": [""],
    "!=": ["==", ">"],
    "<=": ["<", ">"],
    ">=": [">", "<"],
    ">": [">=", "<"],
    "<<": [">>"],
    ">>": ["<<"],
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
    """An expression that drives a register, a wire, an `if` or an instance's port."""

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


def conditions(text: str) -> Iterator[tuple[int, int]]:
    """Where the condition of each `if` lies."""
    for found in re.finditer(r"\bif \(", text):
        end, depth = found.end(), 1
        while depth:
            end, depth = end + 1, depth + {"(": 1, ")": -1}.get(text[end], 0)
        yield found.end(), end - 1


def statements(modules: Modules) -> Iterator[Statement]:
    """Every assignment of a register, condition, and expression with logic in it. A second name for a net
    is not one."""
    for module, whole in modules.items():
        bits, seen = widths(whole), Counter[str]()
        text = INERT.sub(lambda found: " " * len(found[0]), whole.partition("`ifdef")[0])
        for start, end in list(conditions(text)):
            seen[target := f"if ({' '.join(text[start:end].split())})"] += 1
            yield Statement(module, f"{target}#{seen[target]}", 1, (start, end), text[start:end])
            text = text[:start] + " " * (end - start) + text[end:]
        for found in ASSIGNMENT.finditer(text):
            target, expression = found.groups()
            if target != "unused" and (f"{target} <=" in found[0] or not WIRING.fullmatch(expression)):
                seen[target] += 1
                yield Statement(module, f"{target}#{seen[target]}", bits[target], found.span(2), expression)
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
        base, spelling = BASES[number[0]]
        value = int(number[1:], base) ^ 1 << dice.randrange(int(size))
        wrong = f"{size}'{number[0]}{value:{spelling}}"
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
