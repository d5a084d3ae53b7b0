"""Compares the resident memory of `vhll watch` at epoch 10,000 with that at epoch 1,000.

Usage: watch_memory.py FOLDER-WITH-THE-TOOLS
"""

import json
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

MARKS = (1_000, 5_000, 10_000)
MOST_GROWTH = 1.1
SMALL = "--registers 256 --per-flow 16 --slots 16 --key-bits 32"
WATCH = "--threshold 100 --keep 100 --metrics 127.0.0.1:0"


def resident_kib(pid: int) -> int:
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("VmRSS:"))


def measure(name: str, command: list[str], folder: str) -> bool:
    """Prints one row, and says whether the memory stayed flat."""
    epochs, alerts, sizes = 0, 0, []
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as watcher:
        for line in watcher.stdout or ():
            event = json.loads(line)["event"]
            epochs += event == "epoch"
            alerts += event == "alert"
            if event == "epoch" and epochs in MARKS:
                sizes.append(resident_kib(watcher.pid))
                if epochs == MARKS[-1]:
                    watcher.terminate()
    if watcher.returncode != 0 or len(sizes) < len(MARKS):
        sys.exit(f"{name}: the watcher ended with {watcher.returncode} after {epochs} epochs")
    ratio = sizes[-1] / sizes[0]
    columns = " | ".join(f"{size / 1024:.1f} MiB" for size in sizes)
    print(f"| {name} | {alerts} | {columns} | {ratio:.2f} |", flush=True)
    return ratio <= MOST_GROWTH


def main() -> None:
    vhll, sim = (str(Path(sys.argv[1]).resolve() / tool) for tool in ("vhll", "vhll-sim"))
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor() as threads:
        traffic = "traffic -o in.pcap --flows 100k --scans 100 --duration 11000s"
        subprocess.run([vhll, *traffic.split()], cwd=folder, check=True)
        print(
            "| source | alerts |",
            " | ".join(f"epoch {mark:,}" for mark in MARKS),
            "| last over first |",
        )
        print("|---" * (len(MARKS) + 3) + "|", flush=True)
        watch = f"watch in.pcap --window 5m --store capture {WATCH}"
        capture = threads.submit(measure, "capture, default shape", [vhll, *watch.split()], folder)

        replay = f"card card in.pcap --frames-per-epoch 40 {SMALL}"
        with subprocess.Popen([sim, *replay.split()], cwd=folder, stdout=subprocess.PIPE, text=True) as card:
            try:
                device = card.stdout.readline().strip() if card.stdout else ""
                watch = f"watch --device {device} --epoch 2ms --window 200ms --store epochs {WATCH}"
                flat = measure("virtual card, 256 registers", [vhll, *watch.split()], folder)
            finally:
                card.terminate()
    if not (capture.result() and flat):
        sys.exit(f"memory grew by more than a factor of {MOST_GROWTH}")


if __name__ == "__main__":
    main()
