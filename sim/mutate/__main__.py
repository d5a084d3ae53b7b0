"""Plants random faults in the core, and counts those that the cosimulation catches."""

import argparse
import json
import os
import re
import shutil
import subprocess
import sys
import threading
import tomllib
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from .equivalence import Prover
from .faults import FROM_ENVIRONMENT, Fault, draw, plant
from .rtl import Failure, generate, run

# The core that the `wide_` tests expect: WIDE, in sim/tests/sim/common.rs.
CORE = "--registers 1040 --per-flow 16 --slots 37 --address-bits 12"
HERE = Path(__file__).parent
GOAL = 0.95
# Every wait in the tests is bounded in clocks, so only a hung process meets this limit.
SECONDS = 1800
# The quickest tests run first, and a fault that is then proved harmless is spared the others.
QUICK, SLOW = "corners::wide_", "wide_ --skip corners::"
PROVED, ARGUED, MISSED = SURVIVALS = "proved harmless", "argued harmless", "MISSED"


def build_tests() -> Path:
    """The executable of the cosimulation tests."""
    command = "cargo test --locked --workspace --test sim --no-run --message-format json"
    messages = map(json.loads, run(command.split(), 3600, HERE).splitlines())
    return next(
        Path(m["executable"]) for m in messages if m.get("executable") and m["target"]["name"] == "sim"
    )


def first_failure(tests: Path, mutant: Path, number: int, names: str) -> str | None:
    """The first test to fail under a fault. It is stopped there, before it shrinks its input."""
    command = [str(tests), *names.split(), "--test-threads=1", "--nocapture"]
    environment = os.environ | {"VHLL_MUTANT": str(mutant), "VHLL_FAULT": str(number), "RUST_BACKTRACE": "0"}
    output = ""
    with subprocess.Popen(
        command,
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
    ) as process:
        assert process.stdout
        watchdog = threading.Timer(SECONDS, process.kill)
        watchdog.start()
        try:
            for line in process.stdout:
                output += line
                if number and "panicked at" in line:
                    process.kill()
                    return str(re.findall(r"^test (\S+) \.\.\.", output, re.MULTILINE)[-1])
        finally:
            watchdog.cancel()
    if process.returncode or not re.search(r"test result: ok\. [1-9]", output):
        raise Failure(f"the tests did not run cleanly with VHLL_FAULT={number}:\n{output[-2000:]}")
    return None


def judge(tests: Path, mutant: Path, prover: Prover, number: int, fault: Fault) -> str:
    """The test that catches a fault, or else one of SURVIVALS."""
    argued = fault.name in tomllib.loads((HERE / "harmless.toml").read_text())
    test = first_failure(tests, mutant, number, QUICK)
    if not test and prover.harmless(number, fault.statement.module):
        return PROVED
    test = test or first_failure(tests, mutant, number, SLOW)
    if test and argued:
        raise Failure(f"harmless.toml is wrong, since {test} catches {fault.name}")
    return test or (ARGUED if argued else MISSED)


def check_prover(prover: Prover, faults: dict[int, Fault], verdicts: dict[int, str]) -> None:
    """As a control, the prover must refuse some caught faults from modules where it accepted others."""
    modules = {faults[number].statement.module for number in faults if verdicts[number] == PROVED}
    caught = [number for number in faults if verdicts[number] not in SURVIVALS]
    for number in [number for number in caught if faults[number].statement.module in modules][:3]:
        if prover.harmless(number, faults[number].statement.module):
            raise Failure(f"the prover is wrong, since {verdicts[number]} catches {faults[number].name}")


def score(verdicts: list[str]) -> None:
    """Prints the scores, and fails if the goal is missed."""
    caught = sum(verdict not in SURVIVALS for verdict in verdicts)
    harmful = caught + verdicts.count(MISSED)
    print(f"raw: {caught} of {len(verdicts)} faults caught, {caught / len(verdicts):.1%}")
    print(", ".join(f"{verdicts.count(verdict)} {verdict.lower()}" for verdict in SURVIVALS))
    print(f"adjusted: {caught} of {harmful} caught, {caught / max(harmful, 1):.1%}")
    if caught < GOAL * harmful:
        raise Failure(f"the adjusted score is under {GOAL:.0%}")


def main() -> int:
    """The command."""
    parser = argparse.ArgumentParser(
        prog="python3 -m mutate",
        description=__doc__,
        epilog="Example, in sim/: python3 -m mutate ../target/debug/vhll-gen ../build/mutate --seed 2",
    )
    parser.add_argument("generator", type=Path, help="the vhll-gen to run")
    parser.add_argument("folder", type=Path, help="where the faulty core and faults.tsv go")
    parser.add_argument("--faults", type=int, default=120, help="how many to plant (default: %(default)s)")
    parser.add_argument("--seed", type=int, default=1, help="chooses the faults (default: %(default)s)")
    parser.add_argument("--only", default="", metavar="REGEX", help="run only the faults with such a name")
    parser.add_argument("--tests", type=Path, help="the tests' executable (default: built with cargo)")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="runs at once (default: one a core)")
    arguments = parser.parse_args()
    if not 1 <= arguments.faults < 1 << 16 or arguments.jobs < 1:
        parser.error("--faults must be from 1 to 65535, and --jobs 1 or more")

    core = generate(arguments.generator, CORE, arguments.folder / "core")
    faults = draw(core, arguments.faults, arguments.seed)
    chosen = {
        number: fault for number, fault in enumerate(faults, 1) if re.search(arguments.only, fault.name)
    }
    if not chosen:
        parser.error("no fault has such a name")
    planted = plant(core, faults)
    mutant = arguments.folder.resolve() / "mutant"
    shutil.rmtree(mutant, ignore_errors=True)
    mutant.mkdir()
    for name, text in FROM_ENVIRONMENT.apply(planted).items():
        (mutant / f"{name}.v").write_text(text)

    tests = arguments.tests or build_tests()
    print("building the model, and testing it with no fault", file=sys.stderr)
    first_failure(tests, mutant, 0, QUICK)
    prover = Prover(planted, arguments.folder / "equivalence")
    verdicts: dict[int, str] = {}
    with ThreadPoolExecutor(arguments.jobs) as pool, (arguments.folder / "faults.tsv").open("w") as table:
        sound = pool.submit(first_failure, tests, mutant, 0, SLOW)
        results = pool.map(partial(judge, tests, mutant, prover), chosen, chosen.values())
        for (number, fault), verdict in zip(chosen.items(), results, strict=True):
            verdicts[number] = verdict
            print(f"{number}/{len(faults)} {fault.name}: {verdict}", flush=True)
            print(number, fault.name, verdict, " ".join(fault.text.split()), sep="\t", file=table)
    sound.result()
    check_prover(prover, chosen, verdicts)
    score(list(verdicts.values()))
    return 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except Failure as failure:
        sys.exit(f"mutate: {failure}")
