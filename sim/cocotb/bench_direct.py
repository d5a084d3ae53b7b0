"""The Corundum block with a 1,024-bit core, which taps the MAC's own 322 MHz stream at line rate."""

from typing import Any

import cocotb
from cocotb.triggers import ClockCycles, RisingEdge
from cocotb.utils import get_sim_time

import twin
from card import Card
from harness import DRAIN, beats, lite_master, power_up

# Picoseconds a byte, and the bytes of the checksum, the preamble and the gap.
BYTE, OVERHEAD = 80, 24


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def counts_every_size_at_100_gbe(dut: Any) -> None:
    dut.s_axis_direct_rx_tvalid.value, dut.m_axis_direct_rx_tready.value = 0, 1
    await power_up({dut.clk: 6120, dut.direct_rx_clk: 3102}, {dut.rst: 1, dut.direct_rx_rst: 1})
    card = Card(lite_master(dut, "s_axil_app_ctrl", dut.clk))
    await card.start()

    sizes = [size - 4 for size in range(64, 257) for _ in range(2)]
    frames = [
        twin.Frame(data[:size].ljust(size, b"\0"), bad)
        for size, (data, bad) in zip(sizes, twin.traffic(4, len(sizes)), strict=True)
    ]
    await RisingEdge(dut.direct_rx_clk)
    due = get_sim_time("ps")
    for frame in frames:
        while get_sim_time("ps") < due:
            await RisingEdge(dut.direct_rx_clk)
        due += BYTE * (len(frame.data) + OVERHEAD)
        for beat in beats([frame], 64):
            for name, value in (beat | {"tvalid": 1}).items():
                getattr(dut, f"s_axis_direct_rx_{name}").value = int(value)
            await RisingEdge(dut.direct_rx_clk)
        dut.s_axis_direct_rx_tvalid.value = 0
    assert get_sim_time("ps") <= due, "the source fell behind the line"
    await ClockCycles(dut.clk, DRAIN)
    await card.swap()
    assert await card.image() == twin.image(frames)
