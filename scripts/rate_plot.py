"""Draws the Ethernet rate that one tap sustains, against frame size and clock."""

from html import escape
from math import ceil

SIZES = range(64, 521)
COLOURS = ["#0072b2", "#d55e00", "#009e73"]
WIDTH, HEIGHT, LEFT, TOP = 370, 250, 56, 34


def gigabits(frame: int, bus_width: int, megahertz: float) -> float:
    """On the wire a frame has 20 bytes more; at the tap it has lost the 4 of its check sequence."""
    return (frame + 20) * 8 * megahertz / 1000 / ceil((frame - 4) * 8 / bus_width)


def text(x: float, y: float, words: str, more: str = 'text-anchor="middle"') -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" {more}>{escape(words)}</text>'


def panel(bus_width: int, line_rate: int, clocks: list[tuple[float, str]]) -> list[str]:
    def x(frame: int) -> float:
        return WIDTH * (frame - SIZES[0]) / (SIZES[-1] - SIZES[0])

    def y(rate: float) -> float:
        return HEIGHT * (1 - rate / (2.25 * line_rate))

    parts = [text(WIDTH / 2, -14, f"{bus_width}-bit tap; dashed, {line_rate} GbE")]
    for rate in (line_rate * half // 2 for half in range(5)):
        style = 'stroke="#000" stroke-dasharray="5 4"' if rate == line_rate else 'stroke="#ddd"'
        parts += [f'<path d="M0 {y(rate):.1f}H{WIDTH}" {style}/>', text(-16, y(rate) + 4, str(rate))]
    parts += [text(x(frame), HEIGHT + 16, str(frame)) for frame in SIZES[::64]]
    parts.append(text(WIDTH / 2, HEIGHT + 34, "frame size, bytes"))
    parts.append(text(-HEIGHT / 2, -40, "Gb/s sustained", 'text-anchor="middle" transform="rotate(-90)"'))
    for row, ((megahertz, note), colour) in enumerate(zip(clocks, COLOURS, strict=False)):
        points = " ".join(f"{x(frame):.1f},{y(gigabits(frame, bus_width, megahertz)):.1f}" for frame in SIZES)
        least = min(gigabits(frame, bus_width, megahertz) for frame in range(64, 9019))
        parts.append(f'<polyline points="{points}" fill="none" stroke="{colour}" stroke-width="1.5"/>')
        legend = f"{megahertz:.1f} MHz, {note}: {least:.1f} Gb/s at worst"
        parts.append(text(0, HEIGHT + 56 + 17 * row, legend, f'fill="{colour}"'))
    return parts


def plot(routed: dict[int, float]) -> str:
    """`routed` has the clock rate reached for each bus width."""
    panels = [
        panel(64, 10, [(routed[64], "routed on ECP5")]),
        panel(512, 100, [(routed[512], "routed on ECP5"), (250, "not routed"), (322.3, "not routed")]),
    ]
    groups = [
        f'<g transform="translate({LEFT + at * (WIDTH + LEFT + 20)} {TOP})">\n'
        + "\n".join(parts)
        + "\n</g>\n"
        for at, parts in enumerate(panels)
    ]
    size = f"{2 * (WIDTH + LEFT + 20)} {TOP + HEIGHT + 104}"
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {size}" '
        'font-family="sans-serif" font-size="13">\n<rect width="100%" height="100%" fill="#fff"/>\n'
        f"{''.join(groups)}</svg>\n"
    )
