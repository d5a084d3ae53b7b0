"""cocotbext-pcie's root complex, and an endpoint that stands where XDMA does in front of vhll_xdma."""

import logging
import struct
from typing import Any

import cocotb
from cocotb.triggers import RisingEdge
from cocotbext.axi import AxiResp, AxiStreamBus, AxiStreamSource
from cocotbext.pcie.core import Device, MemoryEndpoint, RootComplex

import twin
from card import CORE, IMAGE_BYTES, Card
from harness import burst_master, lite_master, pauses, power_up, send

BEAT = 64
# BAR1 holds one descriptor: the host address, then the length, whose write starts it, then the status.
LENGTH, STATUS = 8, 12
BUSY, DONE, FAILED = range(3)


class Endpoint:
    """BAR0 is the core's AXI4-Lite port, and BAR1 an engine that moves the image to host memory."""

    def __init__(self, dut: Any) -> None:
        self.lite, self.burst = lite_master(dut, "s_axil", dut.aclk), burst_master(dut, dut.aclk)
        self.descriptor = bytearray(16)
        self.function = MemoryEndpoint()
        self.function.vendor_id, self.function.device_id = 0x1234, 0x0001
        self.function.add_mem_region(1 << CORE["address_bits"], self.read_core, self.lite.write)
        self.function.add_mem_region(4096, self.read_engine, self.write_engine)

    async def read_core(self, address: int, length: int) -> bytes:
        answer = await self.lite.read(address, length)
        assert answer.resp == AxiResp.OKAY
        return bytes(answer.data)

    async def read_engine(self, address: int, length: int) -> bytes:
        return bytes(self.descriptor[address : address + length])

    async def write_engine(self, address: int, data: bytes) -> None:
        self.descriptor[address : address + len(data)] = data
        if address == LENGTH:
            self.descriptor[STATUS] = BUSY
            cocotb.start_soon(self.transfer(*struct.unpack_from("<QI", self.descriptor)))

    async def transfer(self, host_address: int, length: int) -> None:
        """Reads whole beats, as a wide master does through a width converter."""
        answer = await self.burst.read(0, length + -length % BEAT)
        if answer.resp == AxiResp.OKAY:
            await self.function.mem_write(host_address, answer.data[:length])
        self.descriptor[STATUS] = DONE if answer.resp == AxiResp.OKAY else FAILED


async def dma(engine: Any, host_address: int, length: int) -> int:
    await engine.write_qword(0, host_address)
    await engine.write_dword(LENGTH, length)
    while (status := await engine.read_dword(STATUS)) == BUSY:
        pass
    return int(status)


def tap(dut: Any) -> Any:
    """A stream source on the tap, whose consumer stalls at random."""

    async def consume() -> None:
        for stalled in pauses():
            dut.tap_ready.value = int(not stalled)
            await RisingEdge(dut.tap_clk)

    cocotb.start_soon(consume())
    optional = {f"t{name}": name for name in ("valid", "ready", "keep", "last")} | {"tuser": "bad"}
    bus = type("Tap", (AxiStreamBus,), {"_signals": {"tdata": "data"}, "_optional_signals": optional})
    return AxiStreamSource(bus(dut, "tap"), dut.tap_clk)


@cocotb.test(timeout_time=2, timeout_unit="ms")
async def the_bar_and_dma_give_the_twins_image(dut: Any) -> None:
    logging.getLogger("cocotb.pcie").setLevel(logging.ERROR)
    source = tap(dut)
    await power_up({dut.tap_clk: 5122, dut.aclk: 4000}, {dut.tap_rst: 1, dut.aresetn: 0})
    endpoint, host = Endpoint(dut), RootComplex()
    board = Device(endpoint.function)
    # Without a speed the link takes no time, and polling would all but stop the clocks.
    board.upstream_port.max_link_speed, board.upstream_port.max_link_width = 3, 4
    host.make_port().connect(board)
    await host.enumerate()
    device = host.find_device(endpoint.function.pcie_id)
    await device.enable_device()
    await device.set_master()
    card, engine = Card(device.bar_window[0]), device.bar_window[1]
    address, memory = host.alloc_region(2 * IMAGE_BYTES)

    # XDMA's driver reads these while it looks for its own BAR. The endpoint fails on a bus error.
    assert [await device.bar_window[0].read_dword(offset) for offset in (0x2000, 0x3000)] == [0, 0]
    assert (await endpoint.lite.read(0x2004, 4)).resp == AxiResp.SLVERR

    await card.start()
    assert await dma(engine, address, IMAGE_BYTES) == FAILED, "no bank is frozen"
    frames = twin.traffic(3, 100)
    await send(source, frames)
    await card.swap()

    expected = twin.image(frames)
    assert await card.image() == expected
    assert IMAGE_BYTES % BEAT, "the last beat must pass the image's end"
    assert await dma(engine, address, IMAGE_BYTES) == DONE
    assert memory[: IMAGE_BYTES + BEAT] == expected + bytes(BEAT)
    assert await dma(engine, address, IMAGE_BYTES + BEAT) == FAILED

    # The second sketch has the same settings, and its last beat passes its end too. There is no third.
    stride, last_beat = CORE["image_stride"], IMAGE_BYTES - IMAGE_BYTES % BEAT
    second = await endpoint.burst.read(stride, last_beat + BEAT)
    assert (second.resp, second.data[:IMAGE_BYTES]) == (AxiResp.OKAY, expected)
    assert (await endpoint.burst.read(2 * stride + IMAGE_BYTES, 4)).resp == AxiResp.SLVERR
