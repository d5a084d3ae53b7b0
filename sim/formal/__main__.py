"""Runs the proofs, their covers and their broken variants."""

import argparse
import fnmatch
import os
import re
import shutil
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from . import engine
from .proofs import PROOFS, Broken, Proof
from .rtl import Failure, Modules, below, generate, hollow


def bench_of(proof: Proof) -> str:
    """The text of a proof's bench."""
    return (engine.BENCHES / f"{proof.bench}.sv").read_text()


def stated_clocks(core: Modules, block: str) -> int:
    """The latency that a block's header states."""
    found = re.search(r"\bin (\d+) clocks", core[f"vhll_{block}"].replace("\n//", ""))
    if not found:
        raise Failure(f"the header of vhll_{block} states no latency")
    return int(found[1])


def elaborate(proof: Proof, core: Modules, folder: Path, goals: list[str]) -> None:
    """Writes the goals' graphs. All but the proof itself are searches for a trace."""
    defines = [proof.defines, "" if goals == ["all"] else "SEARCH"]
    defines += [f"{block.upper()}_CLOCKS={stated_clocks(core, block)}" for block in ("pair", "hash")]
    modules = below(core | {name: hollow(core[name]) for name in proof.cut}, proof.top)
    for patch in proof.abstractions:
        modules = patch.apply(modules)
    shutil.rmtree(folder, ignore_errors=True)
    bench = engine.link(bench_of(proof), modules, proof.top)
    engine.elaborate(folder, bench, modules, " ".join(defines), goals)


def prove(proof: Proof, core: Modules, folder: Path) -> str:
    """Proves all of a bench's assertions together."""
    elaborate(proof, core, folder, ["all"])
    if objection := engine.objection(folder / "all.aig", proof.depth):
        raise Failure(objection)
    method = f"induction over {proof.depth} clocks" if proof.depth else "PDR"
    return f"{len(engine.labels(bench_of(proof), 'assert'))} assertions, by {method}"


def cover(proof: Proof, core: Modules, folder: Path) -> str:
    """Finds a trace to each of a bench's covers."""
    covers = engine.labels(bench_of(proof), "cover")
    if not covers:
        raise Failure("the bench has no cover")
    elaborate(proof, core, folder, covers)
    return ", ".join(f"{label} at clock {engine.reach(folder / f'{label}.aig')}" for label in covers)


def reject(broken: Broken, proof: Proof, core: Modules, folder: Path) -> str:
    """Sees the proof fail on a broken variant, and finds a trace on which its assertion fails."""
    elaborate(proof, broken.patch.apply(core), folder, ["all", broken.assertion])
    if not engine.objection(folder / "all.aig", proof.depth):
        raise Failure("the proof accepts it")
    return f"{broken.assertion} fails at clock {engine.reach(folder / f'{broken.assertion}.aig')}"


def report(title: str, check: Callable[[], str]) -> bool:
    """Runs a check, prints its line, and says whether it passed."""
    try:
        passed, text = True, check()
    except Failure as failure:
        passed, text = False, str(failure)
    print(f"{'ok  ' if passed else 'FAIL'} {title}: {text}\n", end="", flush=True)
    return passed


def main() -> int:
    """The command."""
    parser = argparse.ArgumentParser(
        prog="python3 -m formal",
        description=__doc__,
        epilog="Example, in sim/: python3 -m formal ../target/debug/vhll-gen ../build/formal 'pool/*'",
    )
    parser.add_argument("generator", type=Path, help="the vhll-gen to run")
    parser.add_argument("folder", type=Path, help="where the graphs and logs go")
    parser.add_argument("only", nargs="*", default=["*"], help="patterns such as 'lite/*' or '*/proof'")
    arguments = parser.parse_args()

    cores: dict[str, Modules] = {}
    checks: dict[str, Callable[[], str]] = {}
    for proof in PROOFS:
        steps: list[tuple[str, str, Callable[[Proof, Modules, Path], str]]]
        steps = [("proof", "", prove), ("covers", "", cover)]
        steps += [(f"broken-{i}", f" ({b.name})", partial(reject, b)) for i, b in enumerate(proof.broken, 1)]
        for step, remark, check in steps:
            name = f"{proof.name}/{step}"
            if any(fnmatch.fnmatch(name, pattern) for pattern in arguments.only):
                if proof.core not in cores:
                    cores[proof.core] = generate(arguments.generator, proof.core, arguments.folder / "core")
                checks[name + remark] = partial(check, proof, cores[proof.core], arguments.folder / name)
    if not checks:
        parser.error(f"no check matches; the proofs are {', '.join(proof.name for proof in PROOFS)}")
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        passed = sum(pool.map(report, checks, checks.values()))
    print(f"{passed} of {len(checks)} checks pass")
    return 0 if passed == len(checks) else 1


if __name__ == "__main__":
    try:
        sys.exit(main())
    except Failure as failure:
        sys.exit(f"formal: {failure}")
