"""The emitted Verilog as text: generating it, looking into it, and patching it."""

import fnmatch
import re
import shutil
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

# Each module's text, by its name.
Modules = dict[str, str]

DECLARATION = re.compile(r"\b(?:wire|reg) +(?:\[(\d+):0\] )?(\w+(?:, \w+(?=[,;]))*)")
INSTANCE = re.compile(r"^    (vhll_\w+) (u_\w+) \(", re.MULTILINE)


class Failure(Exception):
    """A check that failed or could not run. The message names the cause."""


def run(command: Sequence[str | Path], seconds: int, folder: Path | None = None) -> str:
    """What a tool prints, if it succeeds in time."""
    try:
        done = subprocess.run(command, cwd=folder, timeout=seconds, capture_output=True, text=True)
    except FileNotFoundError:
        raise Failure(f"{command[0]} is missing: run this through make") from None
    except subprocess.TimeoutExpired:
        raise Failure(f"{command[0]} did not finish in {seconds} s") from None
    if done.returncode:
        raise Failure(f"{command[0]} failed:\n{(done.stdout + done.stderr)[-2000:]}")
    return done.stdout


def generate(generator: Path, options: str, folder: Path) -> Modules:
    """The core that `vhll-gen` emits for these options."""
    shutil.rmtree(folder, ignore_errors=True)
    run([generator, *options.split(), "-o", folder], 300)
    return {path.stem: path.read_text() for path in sorted(folder.glob("rtl/*.v"))}


def widths(text: str) -> dict[str, int]:
    """The bits of each port, wire and register of a module."""
    declared = DECLARATION.findall(re.sub("//.*", "", text))
    return {name: int(top or 0) + 1 for top, names in declared for name in names.split(", ")}


def below(modules: Modules, top: str) -> Modules:
    """A module and all that it uses."""
    found = {top: modules[top]}
    for module, _ in INSTANCE.findall(modules[top]):
        found |= below(modules, module)
    return found


def hollow(text: str) -> str:
    """A module with its ports alone, so that nothing drives its outputs."""
    return text[: text.index("\n);\n")] + "\n);\nendmodule\n"


@dataclass(frozen=True)
class Patch:
    """Replaces a regular expression in every module whose name matches `module`."""

    module: str
    old: str
    new: str

    def apply(self, modules: Modules) -> Modules:
        """The patched modules. It is a failure unless `old` occurs exactly once in each."""
        names = fnmatch.filter(modules, self.module)
        if not names:
            raise Failure(f"there is no module {self.module} to patch")
        patched = dict(modules)
        for name in names:
            patched[name], count = re.subn(self.old, self.new, modules[name])
            if count != 1:
                raise Failure(f"the patch `{self.old}` matches {name} {count} times, not once")
        return patched
