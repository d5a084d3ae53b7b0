"""The Corundum application block alone: it must forward every stream, and count on every port."""

import random
from typing import Any

import cocotb
from cocotb.triggers import ClockCycles, RisingEdge, Timer

import twin
from card import CORE, Card
from harness import DRAIN, beats, lite_master, power_up

BEAT = CORE["bus_width"] // 8


async def offer(dut: Any, clock: Any, stream: str, ready: Any, ports: list[list[twin.Frame]]) -> None:
    """Sends a list of frames on each of the ports, which share vectors, with stalls on both sides."""
    queues = [list(beats(frames, BEAT)) for frames in ports]
    names = list(queues[0][0])
    while any(queues):
        valid = sum(1 << port for port, queue in enumerate(queues) if queue) & random.getrandbits(len(ports))
        taken = random.getrandbits(len(ports))
        getattr(dut, f"{stream}_tvalid").value, ready.value = valid, taken
        for name in names:
            signal = getattr(dut, f"{stream}_{name}")
            width = len(signal) // len(ports)
            signal.value = sum(queue[0][name] << port * width for port, queue in enumerate(queues) if queue)
        await RisingEdge(clock)
        queues = [queue[(valid & taken) >> port & 1 :] for port, queue in enumerate(queues)]
    getattr(dut, f"{stream}_tvalid").value = 0
    await ClockCycles(clock, DRAIN)


async def check_forwarding(dut: Any) -> None:
    places = ("s_axis_direct_", "s_axis_sync_", "s_axis_if_")
    names = sorted(signal._name for signal in dut if signal._name.startswith(places))
    assert len(names) == 52
    for name in names:
        near, far = getattr(dut, name), getattr(dut, f"m{name[1:]}")
        source, sink = (far, near) if name.endswith("ready") else (near, far)
        for value in (random.getrandbits(len(source)), (1 << len(source)) - 1, 0):
            source.value = value
            await Timer(1, "ns")
            assert sink.value == value, name


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def forwards_and_counts_every_port(dut: Any) -> None:
    await check_forwarding(dut)
    await power_up({dut.clk: 4000}, {dut.rst: 1})
    card = Card(lite_master(dut, "s_axil_app_ctrl", dut.clk))
    await card.start()

    ports = [twin.traffic(10 + port, 60) for port in range(CORE["lanes"])]
    await offer(dut, dut.clk, "s_axis_sync_rx", dut.m_axis_sync_rx_tready, ports)
    await card.swap()
    assert await card.image() == twin.image([frame for frames in ports for frame in frames])
