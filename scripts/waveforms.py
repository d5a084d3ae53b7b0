"""Simulates a small core, and draws its tap, a swap and a readout as SVG."""

import argparse
import re
import struct
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from html import escape
from itertools import groupby
from pathlib import Path

from vcd import Sample, samples

OPTIONS = "--registers 256 --per-flow 16 --slots 16 --key-bits 32 --bus-width 256"
EPOCH = "u_engine.u_epoch."
LABELS, ROW, HIGH = 150, 30, 18
INK = "#0072b2"


@dataclass(frozen=True)
class Trace:
    signal: str
    # How a bus's value is written. A single bit has none.
    show: Callable[[int], str] | None = None
    # The signals that must be set for it to mean anything.
    when: tuple[str, ...] = ()

    def value(self, sample: Sample) -> int | None:
        return sample[self.signal] if all(sample[name] for name in self.when) else None


def columns(run: list[Sample], traces: list[Trace], keep: int) -> list[Sample | int]:
    """The clocks to draw. Where no bit or state changes for long, a number stands for the clocks left out."""
    drawn: list[Sample | int] = []
    for _, group in groupby(run, lambda sample: [sample[trace.signal] for trace in traces if not trace.when]):
        still = list(group)
        drawn += [*still[:keep], len(still) - keep - 1, still[-1]] if len(still) > keep + 3 else still
    return drawn


def text(x: float, y: float, words: str, anchor: str = "middle") -> str:
    return f'<text x="{x:g}" y="{y:g}" text-anchor="{anchor}">{escape(words)}</text>'


def wave(trace: Trace, drawn: list[Sample | int], top: int, step: int) -> list[str]:
    values: list[int | None] = []
    for column in drawn:
        values.append(values[-1] if isinstance(column, int) else trace.value(column))
    parts, left, line = [text(LABELS - 10, top + 14, trace.signal.split(".")[-1], "end")], LABELS, ""
    for value, group in groupby(values):
        width = step * len(list(group))
        if value is None:
            parts.append(f'<rect x="{left}" y="{top}" width="{width}" height="{HIGH}" fill="#e4e4e4"/>')
        elif trace.show is None:
            line += f"{'L' if line else 'M'}{left} {top + HIGH * (1 - value)}h{width}"
        else:
            outline = f"M{left} {top + 9}l3 -9h{width - 6}l3 9l-3 9h{6 - width}z"
            parts.append(f'<path d="{outline}" fill="#fff" stroke="{INK}"/>')
            parts.append(text(left + width / 2, top + 13, trace.show(value)))
        if value is None and line:
            line += f"M{left + width} {top + HIGH}"
        left += width
    return parts + [f'<path d="{line}" fill="none" stroke="{INK}" stroke-width="1.5"/>'] * bool(line)


def draw(title: str, drawn: list[Sample | int], traces: list[Trace], step: int) -> str:
    width, height = LABELS + step * len(drawn) + 10, ROW * (len(traces) + 1) + 30
    parts = [text(LABELS - 10, 24, "clock", "end")]
    for at, column in enumerate(drawn):
        left = LABELS + at * step
        if isinstance(column, int):
            parts.append(f'<rect x="{left}" y="4" width="{step}" height="{height - 26}" fill="#fdf3d8"/>')
            parts.append(text(left + step / 2, height - 8, f"{column} clocks"))
        else:
            parts.append(f'<path d="M{left} 4V{height - 22}" stroke="#eee"/>')
            parts.append(f'<path d="M{left} 28v-18h{step / 2:g}v18h{step / 2:g}" fill="none" stroke="#555"/>')
    for at, trace in enumerate(traces):
        parts += wave(trace, drawn, 10 + ROW * (at + 1), step)
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" font-family="monospace" '
        f'font-size="12">\n<title>{title}</title>\n<rect width="100%" height="100%" fill="#fff"/>\n'
        + "\n".join(parts)
        + "\n</svg>\n"
    )


def capture() -> bytes:
    """Three UDP frames: of two beats, three and two."""
    file = struct.pack("<IHH8xII", 0xA1B2C3D4, 2, 4, 65535, 1)
    for host, size in enumerate([60, 70, 64], 1):
        frame = struct.pack(">6B6BHBxH5xBxx", 2, 0, 0, 0, 0, 1, 2, 0, 0, 0, 0, 2, 0x800, 0x45, size - 14, 17)
        frame += bytes([192, 0, 2, 1, 198, 51, 100, host, 0x80, host, 0, 53, 0, size - 34])
        file += struct.pack("<8xII", size, size) + frame.ljust(size, b"\0")
    return file


def pictures(folder: Path, states: list[str]) -> dict[str, str]:
    word, beat, address, data = "{:08x}".format, ("s_axis_tvalid",), ("s_axi_arvalid",), ("s_axi_rvalid",)
    tap = [
        Trace("s_axis_tvalid"),
        Trace("s_axis_tdata", lambda value: "…" + word(value % 2**32), beat),
        Trace("s_axis_tkeep", word, beat),
        Trace("s_axis_tlast", when=beat),
        Trace("s_axis_tuser", when=(*beat, "s_axis_tlast")),
    ]
    swap = [
        Trace("s_axil_awvalid"),
        Trace("s_axil_awaddr", "{:x}".format, ("s_axil_awvalid",)),
        Trace("s_axil_wdata", "{:x}".format, ("s_axil_wvalid",)),
        Trace("s_axil_bvalid"),
        Trace(EPOCH + "request_hold"),
        Trace(EPOCH + "state", states.__getitem__),
        Trace(EPOCH + "mode_bank"),
        Trace(EPOCH + "report_frozen"),
    ]
    readout = [
        Trace("s_axi_arvalid"),
        Trace("s_axi_arready"),
        Trace("s_axi_araddr", word, address),
        Trace("s_axi_arlen", str, address),
        Trace("s_axi_rvalid"),
        Trace("s_axi_rdata", word, data),
        Trace("s_axi_rlast"),
    ]
    names = {name for trace in tap + swap + readout for name in (trace.signal, *trace.when)}
    run = samples(folder / "run.vcd", "vhll_core", "clk", names)

    def first(signal: str, after: int = 0) -> int:
        return next(at for at in range(after, len(run)) if run[at][signal])

    # The flip-flops start at random, so the search starts after the reset.
    frames = first("s_axis_tvalid", 32)
    held = first(EPOCH + "request_hold", frames)
    command = max(at for at in range(held) if run[at]["s_axil_awvalid"])
    frozen = first(EPOCH + "report_frozen", held)
    burst = first("s_axi_arvalid", frozen)
    start, end = first("s_axi_rvalid", burst) + 3, first("s_axi_rlast", burst) - 1
    ends: list[Sample | int] = [*columns(run[burst:start], readout, 3), end - start, *run[end : end + 2]]
    return {
        "tap": draw("Three frames at the tap", [*run[frames - 1 : frames + 8]], tap, 80),
        "swap": draw("A swap", columns(run[command : frozen + 3], swap, 2), swap, 34),
        "readout": draw("A burst of the image", ends, readout, 70),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tools", type=Path, help="the folder of vhll-sim and vhll-gen")
    parser.add_argument("output", type=Path, help="where to write the pictures")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "frames.pcap").write_bytes(capture())
        for tool, *options in (
            ["vhll-sim", "run", "frames.pcap", "--wave=run.vcd"],
            ["vhll-gen", "-obundle"],
        ):
            call = [args.tools.resolve() / tool, *options, *OPTIONS.split()]
            subprocess.run(call, cwd=folder, check=True, stdout=subprocess.DEVNULL)
        states = re.findall(r"STATE_(\w+) += \d+'d(\d)", (folder / "bundle/rtl/vhll_epoch.v").read_text())
        ordered = [state for state, _ in sorted(states, key=lambda found: found[1])]
        for picture, svg in pictures(folder, ordered).items():
            (args.output / f"wave-{picture}.svg").write_text(svg)


if __name__ == "__main__":
    main()
