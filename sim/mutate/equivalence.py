"""Proves that a fault changes nothing that leaves a block."""

import re
import threading
from pathlib import Path

from .graph import Unrolling
from .rtl import Failure, Modules, below, hollow, run

# Longer than the parser's pipeline, and far shorter than the wipe that follows power-up.
CLOCKS = 24
# Only a hung tool meets this limit, on however busy a machine.
SECONDS = 600


def satisfiable(circuit: Unrolling, cases: list[int], question: Path) -> bool:
    """Whether any of these literals can be true. ABC reads the question from that file."""
    goal = circuit.either(cases)
    if goal < 2:
        return bool(goal)
    circuit.write(question, goal)
    log = run(["yosys-abc", "-c", f"read {question.name}; &get; &glucose"], SECONDS, question.parent)
    # ABC exits with 0 after an error too.
    if not (answer := re.search(r"\b(UN)?SATISFIABLE", log)):
        raise Failure(f"ABC gave no answer:\n{log[-1000:]}")
    return not answer[1]


def same_outputs(circuit: Unrolling, number: int, question: Path) -> bool:
    """Whether a block gives the same outputs with a fault as without, once it has run for CLOCKS.

    The registers that the fault can reach start at unrelated values in the two copies. The others are
    equal at all times, so they start at the same, and the window may lie anywhere in a run.
    """

    def inputs() -> tuple[list[int], list[int]]:
        good = [circuit.free() for _ in circuit.inputs]
        bad = good.copy()
        for bit in range(16):
            index = circuit.named[f"fault[{bit}]"]
            good[index], bad[index] = 0, number >> bit & 1
        return good, bad

    good = [circuit.free() for _ in circuit.latches]
    bad = good.copy()
    good_inputs, bad_inputs = inputs()
    _, following = circuit.clock(good, good_inputs)
    while reached := [
        index
        for index, value in enumerate(circuit.clock(bad, bad_inputs)[1])
        if value != following[index] and bad[index] == good[index]
    ]:
        for index in reached:
            bad[index] = circuit.free()
    for _ in range(CLOCKS + 1):
        good_inputs, bad_inputs = inputs()
        (expected, good), (shown, bad) = circuit.clock(good, good_inputs), circuit.clock(bad, bad_inputs)
    return not satisfiable(circuit, list(map(circuit.differ, expected, shown)), question)


class Prover:
    """Looks at a fault from its own module, and then from the stage that the module is part of."""

    def __init__(self, planted: Modules, folder: Path) -> None:
        self.planted, self.folder = planted, folder
        self.graphs: dict[str, Path] = {}
        self.lock = threading.Lock()
        folder.mkdir(parents=True, exist_ok=True)

    def graph(self, top: str, verilog: str, steps: str = "") -> Path:
        """A block as a graph, made once."""
        with self.lock:
            if top not in self.graphs:
                (self.folder / f"{top}.sv").write_text(verilog)
                script = (
                    f"read_verilog -sv {top}.sv; hierarchy -check -top {top}; proc -norom; {steps} flatten; "
                    "memory_collect; memory_map; opt_clean -purge; aigmap; techmap; aigmap; "
                    f"setundef -anyseq; write_aiger -ascii -symbols {top}.aag"
                )
                run(["yosys", "-q", "-p", script], SECONDS, self.folder)
                self.graphs[top] = self.folder / f"{top}.aag"
        return self.graphs[top]

    def harmless(self, number: int, module: str) -> bool:
        """Whether the fault is proved to change nothing."""

        def unseen(graph: Path) -> bool:
            return same_outputs(Unrolling(graph), number, self.folder / f"{number}.aig")

        # What the module gives its instances counts as output, and what they give it as input.
        alone = {name: hollow(text) for name, text in below(self.planted, module).items()}
        alone[module] = self.planted[module]
        text = "".join(alone.values()).replace(" .fault(fault),", "")
        if unseen(self.graph(module, text, f"expose -evert {module}/t:vhll_*;")):
            return True
        parser = below(self.planted, "vhll_parser")
        view = (Path(__file__).parent / "parser_view.v").read_text()
        return module in parser and unseen(self.graph("parser_view", "".join(parser.values()) + view))
