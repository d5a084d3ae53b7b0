"""cocotbext-axi on every port of the bare core, with random pauses and unrelated clocks."""

import os
import random
from typing import Any

import cocotb
from cocotbext.axi import AxiBurstType, AxiResp, AxiStreamBus, AxiStreamSource

import twin
from card import IMAGE_BYTES, OFFSETS, Card
from harness import burst_master, lite_master, power_up, send

SETTINGS = "--flow dst/8/16,proto --element src,dport --seed 2463534242"


@cocotb.test(timeout_time=2, timeout_unit="ms")
async def two_epochs_equal_the_twins(dut: Any) -> None:
    tap_period, bus_period = map(int, os.environ["PERIODS"].split())
    source = AxiStreamSource(AxiStreamBus.from_prefix(dut, "s_axis"), dut.clk)
    for port in ("s_axil_awvalid", "s_axil_wvalid", "s_axil_arvalid", "s_axi_arvalid"):
        getattr(dut, port).value = 0
    await power_up({dut.clk: tap_period, dut.bus_clk: bus_period}, {dut.rst: 1, dut.bus_rst: 1})
    lite, burst = lite_master(dut, "s_axil", dut.bus_clk), burst_master(dut, dut.bus_clk)
    card = Card(lite)
    await card.start()

    await card.write("SCRATCH", 0x11223344)
    await lite.write(OFFSETS["SCRATCH"] + 1, b"\xab")
    assert await card.read("SCRATCH") == 0x1122AB44
    assert (await lite.write(OFFSETS["ID"], bytes(4))).resp == AxiResp.SLVERR
    assert (await lite.read(OFFSETS["CHECKSUM"], 4)).resp == AxiResp.SLVERR, "no bank is frozen"
    assert (await burst.read(0, 64)).resp == AxiResp.SLVERR, "no bank is frozen"

    frames = [twin.traffic(seed, 150) for seed in (1, 2)]
    first, second = twin.image(frames[0]), twin.image(frames[1], SETTINGS, epoch=1)
    await send(source, frames[0])
    await card.adopt_settings(second)
    await card.swap()

    # Both ports read the frozen bank while the other bank counts.
    sending, windowed = cocotb.start_soon(send(source, frames[1])), cocotb.start_soon(card.image())
    assert (await burst.read(0, IMAGE_BYTES)).data == first
    for _ in range(20):
        start = random.randrange(IMAGE_BYTES)
        length = random.randint(1, min(200, IMAGE_BYTES - start))
        answer = await burst.read(start, length)
        assert (answer.resp, answer.data) == (AxiResp.OKAY, first[start : start + length])
    assert (await burst.read(IMAGE_BYTES - 4, 8)).resp == AxiResp.SLVERR
    assert (await burst.read(0, 16, burst=AxiBurstType.FIXED)).resp == AxiResp.SLVERR
    assert (await burst.read(0, 4, size=0)).resp == AxiResp.SLVERR
    assert await windowed == first
    await sending

    await card.release()
    await card.swap()
    assert (await burst.read(0, IMAGE_BYTES)).data == second
