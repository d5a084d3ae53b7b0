"""The bridged Corundum block with two ports, and both directions counted: it is read through port 1."""

import random
from typing import Any

import cocotb
from cocotb.queue import Queue
from cocotb.triggers import ClockCycles, RisingEdge

import twin
from bridge import Bridged, is_control
from card import CORE, Card
from harness import DRAIN, lite_master, power_up

BEAT = CORE["bus_width"] // 8
PORTS = 2
BEAT_SIGNALS = ["tdata", "tkeep", "tlast", "tuser"]
Transfer = dict[str, int]


class Channel:
    """One of the `sync` streams of both ports, which share vectors, with stalls on either side."""

    def __init__(self, dut: Any, name: str, signals: list[str], handshake: str = "t") -> None:
        names = {signal: signal for signal in signals} | {key: handshake + key for key in ("valid", "ready")}
        self.near = {key: getattr(dut, f"s_axis_sync_{name}_{signal}") for key, signal in names.items()}
        self.far = {key: getattr(dut, f"m_axis_sync_{name}_{signal}") for key, signal in names.items()}
        self.widths = {signal: len(self.near[signal]) // PORTS for signal in signals}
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
            self.entering[port].append(dict(zip(BEAT_SIGNALS, values, strict=True)))

    async def receive(self, port: int) -> tuple[bytes, int]:
        frame = b""
        while True:
            beat = await self.left[port].get()
            frame += beat["tdata"].to_bytes(BEAT, "little")[: beat["tkeep"].bit_length()]
            if beat["tlast"]:
                return frame, beat["tuser"]


def stalls() -> int:
    """A bit for each port, set three times in four."""
    return random.getrandbits(PORTS) | random.getrandbits(PORTS)


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def is_read_through_its_own_streams(dut: Any) -> None:
    rx, tx = Channel(dut, "rx", BEAT_SIGNALS), Channel(dut, "tx", BEAT_SIGNALS)
    completions = Channel(dut, "tx_cpl", ["tag", "ts"], handshake="")
    for port in ("awvalid", "wvalid", "arvalid"):
        getattr(dut, f"s_axil_app_ctrl_{port}").value = 0
    await power_up({dut.clk: 4000}, {dut.rst: 1})
    for channel in (rx, tx, completions):
        cocotb.start_soon(channel.run(dut.clk))
    expected_completions = []

    async def transmit(request: bytes) -> None:
        """The MAC completes other frames meanwhile."""
        tag = len(card.requests)
        tx.send(1, request, tag << 1)
        completions.entering[1] += [{"tag": 0x8000 | tag, "ts": number} for number in range(8)]
        expected_completions.extend([(tag, 0)] + [(0x8000 | tag, number) for number in range(8)])

    async def receive() -> bytes:
        frame, user = await rx.receive(1)
        assert is_control(frame) and user == 0
        return frame

    card = Bridged(transmit, receive)
    await card.start()

    streams = [(channel, port) for channel in (rx, tx) for port in range(PORTS)]
    counted = [twin.traffic(seed, 20) for seed in range(len(streams))]
    sent = []
    for (channel, port), frames in zip(streams, counted, strict=True):
        sent.append([(data, random.getrandbits(channel.widths["tuser"]) & ~1 | bad) for data, bad in frames])
        for data, user in sent[-1]:
            channel.send(port, data, user)
    for request in (forgeries := card.requests[:]):
        rx.send(1, request, 0)
    for (channel, port), passing in zip(streams, sent, strict=True):
        assert [await channel.receive(port) for _ in passing] == passing
    await ClockCycles(dut.clk, DRAIN)

    await card.swap()
    through_bar = cocotb.start_soon(Card(lite_master(dut, "s_axil_app_ctrl", dut.clk)).image())
    assert await card.image() == twin.image([frame for frames in counted for frame in frames])
    assert await card.forged() == len(forgeries)
    assert await card.image() == await through_bar

    given = [await completions.left[1].get() for _ in expected_completions]
    assert sorted((each["tag"], each["ts"]) for each in given) == sorted(expected_completions)
    assert all(queue.empty() for channel in (rx, tx, completions) for queue in channel.left)
