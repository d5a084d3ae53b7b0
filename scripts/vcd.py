"""Reads a VCD file as what each signal holds just before each rising edge of a clock."""

from pathlib import Path

Sample = dict[str, int]


def samples(path: Path, scope: str, clock: str, names: set[str]) -> list[Sample]:
    """`names` are paths below the instance `scope`, with dots."""
    lines = iter([*path.read_text().splitlines(), "#"])
    scopes: list[str] = []
    named: dict[str, list[str]] = {}
    for line in lines:
        match line.split():
            case ["$scope", _, name, *_]:
                scopes.append(name)
            case ["$upscope", *_]:
                scopes.pop()
            case ["$var", _, _, code, name, *_] if scope in scopes:
                below = ".".join([*scopes[scopes.index(scope) + 1 :], name])
                if below in names or below == clock:
                    named.setdefault(code, []).append(below)
            case ["$enddefinitions", *_]:
                break
    if missing := names - {name for aliases in named.values() for name in aliases}:
        raise SystemExit(f"{path} has no {', '.join(sorted(missing))}")

    found: list[Sample] = []
    before: Sample = {}
    now: Sample = {}
    for line in lines:
        if line.startswith("#"):
            if before.get(clock) == 0 and now[clock] == 1:
                found.append(before)
            before = now.copy()
        elif line and line[0] in "01b":
            digits, code = line[1:].split() if line[0] == "b" else (line[0], line[1:])
            now |= dict.fromkeys(named.get(code, []), int(digits, 2))
    return found
