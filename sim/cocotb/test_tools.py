"""Other people's tools read the bundles: FuseSoC, PeakRDL and slang."""

import json
import subprocess

import pyslang
import pytest
from systemrdl import RDLCompiler

SMALL = "--registers 256 --per-flow 16 --slots 16 --key-bits 32"
BUNDLES = [
    "--bus-width 64 --sketches 3 --prefix left",
    "--target xdma --bus-width 64",
    "--target corundum --bus-width 1024 --bridge",
    "--target opennic --bridge --count-transmit",
    "--target opennic-322",
    "--target ecp5 --bus-width 64",
]


@pytest.fixture(scope="module", params=BUNDLES)
def bundle(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("bundle")
    subprocess.run(["vhll-gen", *SMALL.split(), *request.param.split(), "-o", folder], check=True)
    return folder


def test_fusesoc_lints_the_same_files(bundle, tmp_path):
    [core] = bundle.glob("*.core")
    [name] = [line.split()[1] for line in core.read_text().splitlines() if line.startswith("name:")]
    # A configuration of its own keeps the user's libraries out.
    (tmp_path / "fusesoc.conf").write_text(f"[main]\ncache_root = {tmp_path}\n")
    fusesoc = ["fusesoc", "--config", "fusesoc.conf", "--cores-root", bundle, "run"]
    subprocess.run([*fusesoc, "--work-root", "lint", "--target", "lint", name], cwd=tmp_path, check=True)
    copied = {path.name for path in (tmp_path / "lint").rglob("*.v")}
    assert copied == {path.split("/")[-1] for path in (bundle / "files.f").read_text().split()}

    if (bundle / "constraints.tcl").exists():
        vivado = ["--work-root", "vivado", "--setup", "--tool", "vivado", name]
        subprocess.run([*fusesoc, *vivado], cwd=tmp_path, check=True)
        [script] = (tmp_path / "vivado").rglob("constraints.tcl")
        assert {path.name for path in script.parent.glob("*.xdc")} == {
            path.name for path in bundle.glob("*.xdc")
        }


def test_systemrdl_gives_the_register_map(bundle, tmp_path):
    subprocess.run(["peakrdl", "c-header", bundle / "registers.rdl", "-o", tmp_path / "map.h"], check=True)
    compiler = RDLCompiler()
    compiler.compile_file(str(bundle / "registers.rdl"))
    top = compiler.elaborate().top
    found = [
        (
            register.inst_name,
            register.absolute_address,
            register.has_sw_readable,
            register.has_sw_writable,
            {field.inst_name: (field.low, field.width) for field in register.fields()},
        )
        for register in top.registers()
    ]
    described = json.loads((bundle / "registers.json").read_text())
    assert found == [
        (
            register["name"],
            register["offset"],
            register["access"] != "write",
            "write" in register["access"],
            {field["name"]: (field["shift"], field["bits"]) for field in register["fields"]}
            or {"VALUE": (0, 32)},
        )
        for register in described["map"]
    ]
    window = top.get_child_by_name("IMAGE")
    assert window.absolute_address == window.size == 1 << described["core"]["address_bits"] - 1


def test_slang_elaborates_it(bundle):
    compilation = pyslang.ast.Compilation()
    paths = [bundle / path for path in (bundle / "files.f").read_text().split()]
    for path in paths:
        compilation.addSyntaxTree(pyslang.syntax.SyntaxTree.fromFile(str(path)))
    errors = [diagnostic for diagnostic in compilation.getAllDiagnostics() if diagnostic.isError()]
    assert not errors, pyslang.DiagnosticEngine.reportAll(compilation.sourceManager, errors)
    assert [top.name for top in compilation.getRoot().topInstances] == [paths[-1].stem]
