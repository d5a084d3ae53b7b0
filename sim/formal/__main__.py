"""Runs the proofs, their covers and their broken variants with SymbiYosys, and prints a line for each."""

import argparse
import fnmatch
import os
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).resolve().parent
BUILD = HERE.parents[1] / "build" / "formal"
SBY = "yowasp-sby"
TOOLS = ("--yosys", HERE / "debian" / "yosys", "--abc", HERE / "debian" / "abc")
# The exit status of `timeout`.
TIMED_OUT = 124


@dataclass(frozen=True)
class Task:
    """One line under `[tasks]` in a SymbiYosys file."""

    proof: str
    task: str
    tags: tuple[str, ...]

    @property
    def name(self) -> str:
        """What the command line calls it."""
        return f"{self.proof}/{self.task}"

    @property
    def folder(self) -> Path:
        """Where SymbiYosys leaves its models and logs."""
        return BUILD / self.name


def tasks_of(file: Path) -> list[Task]:
    """The tasks of a SymbiYosys file."""
    section = file.read_text().partition("[tasks]\n")[2].partition("\n[")[0]
    rows = [line.split() for line in section.splitlines() if line and not line.startswith("#")]
    return [Task(file.stem, task, tuple(tags)) for task, *tags in rows]


def judge(task: Task, log: str) -> tuple[bool, str]:
    """Whether a task gave the answer that its name calls for, and what it showed."""
    wanted = "FAIL" if task.task.startswith(("cover", "broken")) else "PASS"
    if f"DONE ({wanted}, rc=0)" not in log:
        return False, f"expected {wanted}; see {task.folder}\n" + "\n".join(
            re.findall(r"(?im)(?:error|returned|DONE).*", log)[:3]
        )
    if trace := re.search(r"asserted in frame +(\d+)", log):
        return True, f"{'reached' if task.task.startswith('cover') else 'rejected'} at clock {trace[1]}"
    if bounded := re.search(r"No output asserted in (\d+) frames", log):
        depth = int(bounded[1])
        step = re.search(r"-DCLOCKS=(\d+)", (task.folder / "config.sby").read_text())
        if not step:
            return True, f"holds for {depth} clocks"
        if depth <= int(step[1]):
            return False, f"a depth of {depth} ends before the step of an induction over {step[1]} clocks"
        return True, f"inductive over {step[1]} clocks"
    return True, "proved by PDR"


def run(task: Task, seconds: int) -> bool:
    """Runs a task, prints its line, and says whether it passed."""
    task.folder.parent.mkdir(parents=True, exist_ok=True)
    command = ["timeout", seconds, SBY, *TOOLS, "-f", "-d", task.folder, f"{task.proof}.sby", task.task]
    with subprocess.Popen(
        list(map(str, command)), cwd=HERE, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as process:
        assert process.stdout
        log = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    passed, text = (
        (False, f"no answer in {seconds} s") if process.returncode == TIMED_OUT else judge(task, log)
    )
    spent = usage.ru_utime + usage.ru_stime
    print(f"{'ok  ' if passed else 'FAIL'} {spent:5.1f} s  {task.name}: {text}\n", end="", flush=True)
    return passed


def main() -> int:
    """The command."""
    parser = argparse.ArgumentParser(
        prog="python3 -m formal",
        description=__doc__,
        epilog="Example, in sim/, after `make formal-cores`: python3 -m formal 'lite/*'",
    )
    parser.add_argument("only", nargs="*", default=["*"], help="patterns such as 'lite/*' or '*/cover*'")
    parser.add_argument("--deep", action="store_true", help="run the tasks tagged `deep` too")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="runs at once (default: one a core)")
    parser.add_argument("--seconds", type=int, default=1800, help="the limit on each (default: %(default)s)")
    arguments = parser.parse_args()
    if min(arguments.jobs, arguments.seconds) < 1:
        parser.error("--jobs and --seconds must be 1 or more")
    if not shutil.which(SBY):
        parser.error(f"{SBY} is missing: run this through make")

    files = sorted(HERE.glob("*.sby"))
    tasks = [task for file in files for task in tasks_of(file) if arguments.deep or "deep" not in task.tags]
    for pattern in arguments.only:
        if not fnmatch.filter((task.name for task in tasks), pattern):
            parser.error(f"no task matches {pattern}; the proofs are {', '.join(f.stem for f in files)}")
    tasks = [task for task in tasks if any(fnmatch.fnmatch(task.name, only) for only in arguments.only)]
    with ThreadPoolExecutor(arguments.jobs) as pool:
        passed = sum(pool.map(lambda task: run(task, arguments.seconds), tasks))
    print(f"{passed} of {len(tasks)} tasks pass")
    return 0 if passed == len(tasks) else 1


if __name__ == "__main__":
    sys.exit(main())
