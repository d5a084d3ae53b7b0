"""Runs the `sh` blocks of each page in order, in an empty folder, and checks the page's links."""

import re
import subprocess
import sys
import tempfile
from pathlib import Path


def check(page: Path) -> bool:
    text = page.read_text()
    links = re.findall(r"\]\((?![a-z]+:|#)([^)#]+)", text)
    broken = [link for link in links if not (page.parent / link).exists()]
    blocks = re.findall(r"^```sh\n(.*?)^```$", text, re.DOTALL | re.MULTILINE)
    with tempfile.TemporaryDirectory() as folder:
        run = subprocess.run(
            ["bash", "-exc", "\n".join(blocks)],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            timeout=900,
        )
    passed = run.returncode == 0 and not broken
    print(
        f"{page}: {len(blocks)} examples, {len(links)} links ... {'ok' if passed else 'FAILED'}", flush=True
    )
    if not passed:
        print(f"broken links: {broken}" if broken else run.stdout.decode(errors="replace")[-3000:])
    return passed


if __name__ == "__main__":
    results = [check(Path(page)) for page in sys.argv[1:]]
    sys.exit(not (results and all(results)))
