"""A stream through a bridged bundle with two ports, which share vectors. Both ends stall at random."""

import random
from typing import Any

from cocotb.queue import Queue
from cocotb.triggers import RisingEdge

from card import CORE

BEAT = CORE["bus_width"] // 8
PORTS = 2
BEAT_SIGNALS = ["tdata", "tkeep", "tlast"]
Transfer = dict[str, int]


class Channel:
    """It enters at the signals `near_*`, and leaves at `far_*`. A frame's sideband is the last signal."""

    def __init__(self, dut: Any, near: str, far: str, signals: list[str], handshake: str = "t") -> None:
        names = {signal: signal for signal in signals} | {key: handshake + key for key in ("valid", "ready")}
        self.near = {key: getattr(dut, f"{near}_{signal}") for key, signal in names.items()}
        self.far = {key: getattr(dut, f"{far}_{signal}") for key, signal in names.items()}
        self.widths = {signal: len(self.near[signal]) // PORTS for signal in signals}
        self.sideband = signals[-1]
        self.entering: list[list[Transfer]] = [[] for _ in range(PORTS)]
        self.left: list[Queue[Transfer]] = [Queue() for _ in range(PORTS)]
        for signal in ("valid", *signals):
            self.near[signal].value = 0
        self.far["ready"].value = 0

    def offer(self, port: int) -> Transfer:
        """What a port shows at the far end. The other port may show X."""
        bits = {name: self.far[name].value.binstr for name in self.widths}
        return {
            name: int(bits[name][(PORTS - 1 - port) * width :][:width], 2)
            for name, width in self.widths.items()
        }

    async def run(self, clock: Any) -> None:
        valid = 0
        waiting: list[Transfer | None] = [None] * PORTS
        while True:
            valid |= sum(bool(queue) << port for port, queue in enumerate(self.entering)) & stalls()
            ready = stalls()
            self.near["valid"].value, self.far["ready"].value = valid, ready
            for name, width in self.widths.items():
                heads = [queue[0][name] << port * width for port, queue in enumerate(self.entering) if queue]
                self.near[name].value = sum(heads)
            await RisingEdge(clock)
            taken = valid & int(self.near["ready"].value)
            valid &= ~taken
            for port in range(PORTS):
                del self.entering[port][: taken >> port & 1]
                offer = self.offer(port) if int(self.far["valid"].value) >> port & 1 else None
                assert waiting[port] in (None, offer), "an offer changed before it was taken"
                waiting[port] = None if ready >> port & 1 else offer
                if offer and ready >> port & 1:
                    self.left[port].put_nowait(offer)

    def send(self, port: int, frame: bytes, user: int) -> None:
        for start in range(0, len(frame), BEAT):
            part, last = frame[start : start + BEAT], start + BEAT >= len(frame)
            values = int.from_bytes(part, "little"), (1 << len(part)) - 1, int(last), user
            self.entering[port].append(dict(zip(self.widths, values, strict=True)))

    async def receive(self, port: int) -> tuple[bytes, int]:
        frame = b""
        while True:
            beat = await self.left[port].get()
            frame += beat["tdata"].to_bytes(BEAT, "little")[: beat["tkeep"].bit_length()]
            if beat["tlast"]:
                return frame, beat[self.sideband]


def stalls() -> int:
    """A bit for each port, set three times in four."""
    return random.getrandbits(PORTS) | random.getrandbits(PORTS)
