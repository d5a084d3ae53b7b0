"""Turns a bench into and-inverter graphs with Yosys, and decides them with ABC.

A bench instantiates the module under proof as `dut`, and names any signal in it by its path. Whatever
nothing drives is free on every clock, and a register without an initial value starts at any.
"""

import re
from collections.abc import Iterable
from pathlib import Path

from .graph import Unrolling
from .rtl import Failure, Modules, run, signals

BENCHES = Path(__file__).parent / "benches"
# Only a hung tool meets this limit, on however busy a machine.
SECONDS = 600

COVER_AS_ASSERT = """
module \\$cover (input A, EN);
    \\$assert _TECHMAP_REPLACE_ (.A(!A), .EN(EN));
endmodule
"""


def labels(bench: str, kind: str) -> list[str]:
    """The labels of a bench's statements of one kind: `assert` or `cover`."""
    return re.findall(rf"(\w+): {kind}\b", bench)


def link(bench: str, modules: Modules, top: str) -> str:
    """Makes each `dut.path` a wire that Yosys joins to its signal. A `*` gives a list, the first last."""
    wires: dict[str, int] = {}

    def resolve(match: re.Match[str]) -> str:
        found = signals(modules, top, match[1].split("."))
        if not found:
            raise Failure(f"{top} has no signal {match[1]}")
        wires.update(found)
        return ", ".join(f"\\dut.{name} " for name in reversed(found))

    body = re.sub(r"\bdut\.([\w.*]+)", resolve, bench)
    declared = "".join(f"(* hierconn *) wire [{bits - 1}:0] \\dut.{name} ; " for name, bits in wires.items())
    return body.replace("`TOP dut ();", f"{declared}{top} dut ();")


def elaborate(folder: Path, bench: str, modules: Modules, defines: str, goals: Iterable[str]) -> None:
    """Writes `GOAL.aig`, whose output rises when that assertion fails or that cover is met.

    The goal `all` has every assertion.
    """
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "design.v").write_text("".join(modules.values()))
    (folder / "bench.sv").write_text(bench)
    (folder / "cover.v").write_text(COVER_AS_ASSERT)
    (folder / "parts.sv").write_text((BENCHES / "parts.sv").read_text())
    script = f"""
        read_verilog -noblackbox design.v
        read_verilog -formal -sv {" ".join(f"-D{define}" for define in defines.split())} bench.sv parts.sv
        hierarchy -check -top bench
        proc -norom; flatten
        select -assert-none a:hierconn t:$assume
        setattr -unset keep -unset src -unset hdlname
        setundef -undriven -anyseq
        opt_expr -keepdc; opt_clean -purge
        check -assert
        # The graph has one clock, so no register that matters may be on another.
        select -assert-none t:$dff w:clock %a %co:+[CLK] %d
        # What a long counter adds up to matters to no bench.
        cutpoint t:$add r:Y_WIDTH=64 %i
        design -save whole
    """
    for goal in goals:
        others = "t:$cover" if goal == "all" else f"t:$assert t:$cover %u c:{goal} %d"
        script += f"""
            design -load whole; delete {others}; techmap -map cover.v t:$cover; opt_clean -purge
            select -assert-min 1 t:$assert
            aigmap; techmap; aigmap; setundef -anyseq
            write_aiger -zinit {goal}.aig
            write_aiger -ascii {goal}.aag
        """
    (folder / "elaborate.ys").write_text(script)
    run(["yosys", "-q", "elaborate.ys"], SECONDS, folder)


def abc(graph: Path, commands: str) -> str:
    """What ABC prints for these commands, which is also kept beside the graph."""
    log = run(["yosys-abc", "-c", f"read {graph.name}; {commands}"], SECONDS, graph.parent)
    graph.with_suffix(".log").write_text(log)
    return log


def verdict(log: str, yes: str, no: str) -> bool:
    """Which of two answers ABC gave. It exits with 0 after an error too."""
    if bool(re.search(yes, log)) == bool(re.search(no, log)):
        raise Failure(f"ABC gave no answer:\n{log[-1000:]}")
    return bool(re.search(yes, log))


def satisfiable(unrolled: Unrolling, cases: list[int], path: Path) -> bool:
    """Whether any of these literals can be true. The question is written to `path`."""
    goal = unrolled.either(cases)
    if goal < 2:
        return bool(goal)
    unrolled.write(path, goal)
    return verdict(abc(path, "&get; &glucose"), r"\bSATISFIABLE", "UNSATISFIABLE")


def possible(graph: Path, clocks: int, from_power_up: bool) -> bool:
    """Whether an assertion can first fail in so many clocks from power-up, or after them from any state."""
    unrolled = Unrolling(graph.with_suffix(".aag"))
    cases = unrolled.failures(clocks, True) if from_power_up else unrolled.failures(clocks + 1, False)[-1:]
    return satisfiable(unrolled, cases, graph.with_name("base.aig" if from_power_up else "step.aig"))


def objection(graph: Path, depth: int | None) -> str | None:
    """Why the assertions are not proved, by induction over `depth` clocks or else by PDR, if they are not."""
    if depth is None:
        proved = verdict(abc(graph, "orpos; scleanup; pdr"), "Property proved", "asserted in frame")
        return None if proved else "an assertion fails"
    if possible(graph, depth, from_power_up=False):
        return f"the assertions are not inductive over {depth} clocks"
    if possible(graph, depth, from_power_up=True):
        return f"an assertion fails within {depth} clocks"
    return None


def reach(graph: Path) -> int:
    """The length of a trace from power-up that raises the output: a random one, or else a solver's."""
    for search in ("sim3 -F 2000 -W 4 -R 1", "bmc3 -F 40"):
        if found := re.search(r"asserted in frame +(\d+)", abc(graph, f"scleanup; {search}")):
            return int(found[1])
    raise Failure(f"no trace was found for {graph.stem}")
