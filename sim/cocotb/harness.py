"""What every bench does to its design: clocks, resets, pauses and a watch for unknown values."""

import logging
import random
from collections.abc import Iterator
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, Edge, ReadOnly
from cocotbext.axi import AxiLiteBus, AxiLiteMaster, AxiMasterRead, AxiReadBus, AxiStreamFrame

from twin import Frame

LITE_OUTPUTS = ["awready", "wready", "bresp", "bvalid", "arready", "rdata", "rresp", "rvalid"]
BURST_OUTPUTS = ["arready", "rid", "rdata", "rresp", "rlast", "rvalid"]
# Longer than a frame takes from its last beat to the tables.
DRAIN = 200
# Clocks of the slower clock, by when each side's state has reached the other.
RESET = 8


def pauses(share: float = 0.3) -> Iterator[bool]:
    """Whether to stall, for each clock. cocotb seeds `random`."""
    while True:
        yield random.random() < share


async def power_up(clocks: dict[Any, int], resets: dict[Any, int]) -> None:
    """Starts each clock with its period in picoseconds, and holds each reset at its level meanwhile."""
    for reset, active in resets.items():
        reset.value = active
    for clock, period in clocks.items():
        await cocotb.start(Clock(clock, period, "ps").start(start_high=False))
    await ClockCycles(max(clocks, key=clocks.__getitem__), RESET)
    for reset, active in resets.items():
        reset.value = 1 - active


def stay_known(dut: Any, prefix: str, names: list[str]) -> None:
    """Fails the test if any bit of these signals is X or Z from now on."""

    async def watch(name: str) -> None:
        signal = getattr(dut, name)
        while True:
            assert signal.value.is_resolvable, f"{name} is {signal.value}"
            # A register that is assigned twice on one clock passes through the first value in no time.
            await Edge(signal)
            await ReadOnly()

    for name in names:
        cocotb.start_soon(watch(f"{prefix}_{name}"))


def lite_master(dut: Any, prefix: str, clock: Any) -> Any:
    """An AXI4-Lite master that stalls each channel at random."""
    logging.getLogger(f"cocotb.{dut._name}").setLevel(logging.WARNING)
    master = AxiLiteMaster(AxiLiteBus.from_prefix(dut, prefix), clock)
    write, read = master.write_if, master.read_if
    for channel in (write.aw_channel, write.w_channel, write.b_channel, read.ar_channel, read.r_channel):
        channel.set_pause_generator(pauses())
    stay_known(dut, prefix, LITE_OUTPUTS)
    return master


def burst_master(dut: Any, clock: Any) -> Any:
    """An AXI4 read master that stalls both channels at random."""
    master = AxiMasterRead(AxiReadBus.from_prefix(dut, "s_axi"), clock)
    for channel in (master.ar_channel, master.r_channel):
        channel.set_pause_generator(pauses())
    stay_known(dut, "s_axi", BURST_OUTPUTS)
    return master


def beats(frames: list[Frame], width: int) -> Iterator[dict[str, int]]:
    """The signals of each beat of a Corundum receive stream of `width` bytes."""
    for data, bad in frames:
        for start in range(0, len(data), width):
            part, last = data[start : start + width], start + width >= len(data)
            word, keep = int.from_bytes(part, "little"), (1 << len(part)) - 1
            # The timestamp lies above the bad-frame flag.
            yield {"tdata": word, "tkeep": keep, "tlast": last, "tuser": random.getrandbits(32) << 1 | bad}


async def send(source: Any, frames: list[Frame]) -> None:
    """Returns once the core has counted the frames. A flag is only right on a frame's last beat."""
    source.set_pause_generator(pauses())
    for frame in frames:
        early = (len(frame.data) - 1) // source.byte_lanes * source.byte_lanes
        flags = [random.getrandbits(1)] * early + [int(frame.bad)] * (len(frame.data) - early)
        await source.send(AxiStreamFrame(frame.data, tuser=flags))
    await source.wait()
    source.clear_pause_generator()
    await ClockCycles(source.clock, DRAIN)
