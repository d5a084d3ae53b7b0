"""Generates a bundle for each bench, and runs the bench on it under Icarus."""

import subprocess
from pathlib import Path

import pytest
from cocotb.runner import get_results, get_runner

# An image of more than one page of the window, and one that is quick to read.
PAGED = "--registers 512 --per-flow 16 --slots 101 --address-bits 12"
SMALL = "--registers 256 --per-flow 16 --slots 16"
BRIDGED = f"{SMALL} --bus-width 128 --lanes 2 --bridge --count-transmit --prefix left"

BENCHES = {
    "axi-fast-tap": ("bench_axi", "vhll_core", f"{PAGED} --bus-width 512", {"PERIODS": "3104 7994"}),
    "axi-slow-tap": ("bench_axi", "vhll_core", f"{SMALL} --bus-width 64", {"PERIODS": "6402 2010"}),
    "pcie": ("bench_pcie", "vhll_xdma", f"{SMALL} --bus-width 256 --sketches 2 --target xdma", {}),
    "corundum": ("bench_corundum", "mqnic_app_block", f"{SMALL} --lanes 2 --target corundum", {}),
    "bridged": ("bench_bridged", "mqnic_app_block", f"{BRIDGED} --target corundum", {}),
    "opennic": ("bench_opennic", "box_250mhz", f"{SMALL} --bridge --target opennic --lanes 2", {}),
    "direct": ("bench_direct", "mqnic_app_block", f"{SMALL} --bus-width 1024 --target corundum", {}),
}


@pytest.mark.parametrize("name", BENCHES)
def test_bench(name, tmp_path):
    module, top, options, environment = BENCHES[name]
    bundle = tmp_path / "bundle"
    subprocess.run(["vhll-gen", *options.split(), "-o", bundle], check=True)
    sources = [bundle / path for path in (bundle / "files.f").read_text().split()]
    if top == "box_250mhz":
        sources.append(Path(__file__).with_name("box_250mhz.sv"))

    runner = get_runner("icarus")
    runner.build(sources=sources, includes=[bundle / top], hdl_toplevel=top, build_dir=tmp_path / "build")
    environment = {"VHLL_BUNDLE": str(bundle), **environment}
    results = runner.test(test_module=module, hdl_toplevel=top, seed=1, extra_env=environment)
    assert get_results(results) == (1, 0)
