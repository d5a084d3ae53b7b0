"""The bridged OpenNIC plugin in a box with two ports: it is read through port 1."""

from typing import Any

import cocotb
from cocotb.triggers import ClockCycles

import twin
from bridge import RENEW, Bridged, is_control
from channel import BEAT_SIGNALS, PORTS, Channel
from harness import DRAIN, lite_master, power_up

SIGNALS = [*BEAT_SIGNALS, "tuser_size"]
# For port 1 and port 0: a bit for each physical function from bit 0, and for each CMAC from bit 6.
FUNCTIONS, CMACS = 0x0002_0001, 0x0080_0040


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def is_read_through_its_own_streams(dut: Any) -> None:
    rx = Channel(dut, "s_axis_adap_rx_250mhz", "m_axis_qdma_c2h", SIGNALS)
    tx = Channel(dut, "s_axis_qdma_h2c", "m_axis_adap_tx_250mhz", SIGNALS)
    for signal in ("awvalid", "wvalid", "arvalid"):
        getattr(dut, f"s_axil_{signal}").value = 0
    await power_up({dut.axis_aclk: 4000, dut.axil_aclk: 8000}, {dut.box_rstn: 0})
    while dut.box_rst_done.value != 1:
        await ClockCycles(dut.axil_aclk, 1)
    await ClockCycles(dut.axil_aclk, 4)
    for channel in (rx, tx):
        cocotb.start_soon(channel.run(dut.axis_aclk))

    async def transmit(request: bytes) -> None:
        tx.send(1, request, len(request))

    async def receive() -> bytes:
        frame, size = await rx.receive(1)
        assert is_control(frame) and size == len(frame)
        return frame

    card = Bridged(transmit, receive)
    await card.start()

    # The shell has dropped the bad frames by now.
    streams = [(channel, port) for channel in (rx, tx) for port in range(PORTS)]
    sent = [[data for data, _ in twin.traffic(seed, 20)] for seed in range(len(streams))]
    for request in (forgeries := card.requests[:]):
        rx.send(1, request, len(request))
    for (channel, port), frames in zip(streams, sent, strict=True):
        for data in frames:
            channel.send(port, data, len(data))
    for (channel, port), frames in zip(streams, sent, strict=True):
        assert [await channel.receive(port) for _ in frames] == [(data, len(data)) for data in frames]
    for name, source, destination in ("qdma_c2h", CMACS, FUNCTIONS), ("adap_tx_250mhz", FUNCTIONS, CMACS):
        assert getattr(dut, f"m_axis_{name}_tuser_src").value == source
        assert getattr(dut, f"m_axis_{name}_tuser_dst").value == destination

    # Only the port that was asked discards.
    await card.ask(RENEW, 0, 1)
    more = [[data for data, _ in twin.traffic(10 + port, 10)] for port in range(PORTS)]
    for port, frames in enumerate(more):
        for data in frames:
            rx.send(port, data, len(data))
    assert [(await rx.receive(0))[0] for _ in more[0]] == more[0]
    await ClockCycles(dut.axis_aclk, DRAIN)

    await card.swap()
    counted = [twin.Frame(data, False) for frames in sent[:PORTS] + more for data in frames]
    assert await card.image() == twin.image(counted)
    assert await card.forged() == len(forgeries)
    assert all(queue.empty() for channel in (rx, tx) for queue in channel.left)

    bar = lite_master(dut, "s_axil", dut.axil_aclk)
    await bar.write_dword(0, 1)
    assert await bar.read_dword(0) == 0
