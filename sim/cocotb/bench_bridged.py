"""The bridged Corundum block with two ports, and both directions counted: it is read through port 1."""

import random
from typing import Any

import cocotb
from cocotb.triggers import ClockCycles

import twin
from bridge import Bridged, is_control
from card import Card
from channel import BEAT_SIGNALS, PORTS, Channel
from harness import DRAIN, lite_master, power_up


def sync(dut: Any, name: str, signals: list[str], handshake: str = "t") -> Channel:
    return Channel(dut, f"s_axis_sync_{name}", f"m_axis_sync_{name}", signals, handshake)


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def is_read_through_its_own_streams(dut: Any) -> None:
    rx, tx = (sync(dut, name, [*BEAT_SIGNALS, "tuser"]) for name in ("rx", "tx"))
    completions = sync(dut, "tx_cpl", ["tag", "ts"], handshake="")
    for signal in ("awvalid", "wvalid", "arvalid"):
        getattr(dut, f"s_axil_app_ctrl_{signal}").value = 0
    await power_up({dut.clk: 4000}, {dut.rst: 1})
    for channel in (rx, tx, completions):
        cocotb.start_soon(channel.run(dut.clk))
    expected_completions: list[tuple[int, int]] = []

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
