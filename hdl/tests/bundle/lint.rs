//! Every bundle is Verilog-2005, and passes Verilator's lint with no waiver.

use std::path::Path;

use crate::common::*;

const LINT: &str = "verilator --lint-only -Wall --default-language 1364-2005 -f files.f";
const ICARUS: &str = "iverilog -g2005 -Wall -t null -c files.f";

fn check(folder: &Path, more: &str) {
    assert!(attempt(folder, "grep -riE lint_off|verilator . --include=*.v --include=*.vh").stdout.is_empty());
    run(folder, &format!("{LINT} {more}"));
    assert_eq!(run(folder, &format!("{ICARUS} {more}")), "");
}

/// A test for each line, so that they run side by side.
macro_rules! clean {
    ($($name:ident: $options:literal;)*) => {
        $(#[test] fn $name() { check(bundle($options).path(), "") })*
    };
}

clean! {
    default: "";
    smallest: "--registers 256 --per-flow 16 --slots 16 --key-bits 32 --bus-width 64 --address-bits 12";
    largest: "--registers 2^24 --per-flow 4096 --slots 2^20 --key-bits 296 --address-bits 30";
    most_columns: "--registers 2^24 --per-flow 16 --key-bits 128 --bus-width 128 --ultra-ram";
    fewest_columns: "--registers 8192 --per-flow 4096 --slots 17 --key-bits 40 --bus-width 256 --lanes 4";
    xdma: "--target xdma --registers 1000 --per-flow 16 --slots 101 --lanes 2 --ultra-ram --address-bits 30";
    corundum: "--target corundum --lanes 2 --address-bits 24";
    corundum_10g: "--target corundum --bus-width 64 --registers 70k --key-bits 128 --address-bits 12";
    corundum_transmit: "--target corundum --count-transmit --registers 4096 --slots 16";
    corundum_bridged: "--target corundum --bridge --count-transmit --lanes 2 --bus-width 128 --slots 16";
    corundum_direct: "--target corundum --bus-width 1024 --registers 4096 --slots 16";
    corundum_direct_bridged: "--target corundum --bus-width 1024 --bridge --count-transmit --slots 16";
    bridged_narrow: "--bridge --bus-width 64 --registers 4096 --slots 16 --address-bits 12";
    bridged_wide: "--bridge --bus-width 1024 --registers 4096 --slots 16 --address-bits 30";
    xdma_smallest: "--target xdma --sketches 3 --registers 256 --per-flow 16 --slots 16 --prefix left";
    ecp5: "--target ecp5 --bus-width 128 --lanes 2";
}

/// A module with the ports of one of OpenNIC's boxes, which includes the plugin as that box does.
fn write_box(folder: &Path, mhz: u32, ports: u32, functions: u32) {
    let stream = |name: &str, user: &str, ready: bool| {
        let (forth, back) = if name.starts_with('s') { ("input", "output") } else { ("output", "input") };
        let signals = ["tvalid:1", "tdata:512", "tkeep:64", "tlast:1"].into_iter().chain(user.split(' '));
        let signals = signals.map(|signal| (forth, signal)).chain(ready.then_some((back, "tready:1")));
        let declare = |(way, signal): (&str, &str)| {
            let (signal, bits) = signal.split_once(':').unwrap();
            format!("{way} [{bits}*{ports}-1:0] {name}_{signal},\n")
        };
        signals.map(declare).collect::<String>()
    };
    let (own, streams) = if mhz == 250 {
        let names = ["s_axis_qdma_h2c", "m_axis_qdma_c2h", "m_axis_adap_tx_250mhz", "s_axis_adap_rx_250mhz"];
        let streams = names.map(|name| stream(name, "tuser_size:16 tuser_src:16 tuser_dst:16", true));
        (
            format!(
                "input axis_aclk);\nlocalparam USE_PHYS_FUNC = 1, NUM_QDMA = 1, NUM_PHYS_FUNC = {functions};"
            ),
            streams,
        )
    } else {
        let names = ["s_axis_adap_tx_322mhz", "m_axis_adap_rx_322mhz", "m_axis_cmac_tx", "s_axis_cmac_rx"];
        (
            format!("input [{ports}-1:0] cmac_clk);"),
            names.map(|name| stream(name, "tuser_err:1", name.contains("tx"))),
        )
    };
    let (streams, resets) = (streams.concat(), if mhz == 250 { 15 } else { 7 });
    let text = format!(
        "`timescale 1ns / 1ps
        module box ({streams}
        input s_axil_awvalid, s_axil_wvalid, s_axil_bready, s_axil_arvalid, s_axil_rready,
        output s_axil_awready, s_axil_wready, s_axil_bvalid, s_axil_arready, s_axil_rvalid,
        input [31:0] s_axil_awaddr, s_axil_wdata, s_axil_araddr,
        output [31:0] s_axil_rdata, output [1:0] s_axil_bresp, s_axil_rresp,
        input [{resets}:0] mod_rstn, output [{resets}:0] mod_rst_done, input axil_aclk, internal_box_rstn, {own}
        localparam NUM_CMAC_PORT = {ports};
        `include \"box_{mhz}mhz/box_{mhz}mhz_address_map_inst.vh\"
        `include \"box_{mhz}mhz/user_plugin_{mhz}mhz_inst.vh\"
        endmodule\n"
    );
    write(folder, "box.v", &text);
}

#[test]
fn opennic_with_fewer_ports_than_lanes_and_with_more() {
    for (options, mhz, ports) in [
        ("opennic --lanes 2", 250, 1),
        ("opennic", 250, 2),
        ("opennic-322 --count-transmit", 322, 2),
        ("opennic --count-transmit", 250, 1),
        ("opennic --bridge", 250, 2),
    ] {
        let folder = bundle(&format!("{SMALL} --target {options}"));
        write_box(folder.path(), mhz, ports, ports);
        check(folder.path(), "box.v");
    }
}

#[test]
fn two_shapes_with_a_prefix_each_live_in_one_design() {
    let folder = bundle(&format!("{SMALL} --bridge --bus-width 64 --prefix left"));
    let folder = folder.path();
    std::fs::create_dir(folder.join("right")).unwrap();
    generate(&folder.join("right"), "--registers 4096 --slots 17 --bridge --bus-width 128 --prefix right");
    let others: String =
        read(folder, "right/files.f").lines().map(|path| format!("right/{path}\n")).collect();
    write(folder, "files.f", &(read(folder, "files.f") + &others));

    // One top, which has the ports of both.
    let (mut ports, mut instances) = (Vec::new(), String::new());
    for (side, path) in [("left", "left_bridged.v"), ("right", "right/right_bridged.v")] {
        let text = read(folder, path);
        let declared =
            text.lines().filter(|line| line.starts_with("    input") || line.starts_with("    output"));
        let declared = declared.map(|line| line.trim_end_matches(',').rsplit_once(' ').unwrap());
        ports.extend(
            declared.clone().map(|(kind, name)| format!("{} {side}_{name}", kind.replace("PORTS", "1"))),
        );
        let joins: Vec<_> = declared.map(|(_, name)| format!(".{name}({side}_{name})")).collect();
        instances += &format!("{side}_bridged {side} ({});\n", joins.join(", "));
    }
    let top = format!("`timescale 1ns / 1ps\nmodule both ({});\n{instances}endmodule\n", ports.join(",\n"));
    write(folder, "both.v", &top);
    check(folder, "both.v");
    // The C header is shared, and comments name the twin's crate.
    let named = run(folder, "grep -rhoE vhll_[a-z_]+ .");
    assert!(named.lines().all(|name| ["vhll_registers", "vhll_refmodel"].contains(&name)), "{named}");
}

#[test]
fn a_shell_that_does_not_suit_the_core_stops_elaboration() {
    let stops = |folder: &Path, more: &str, cause: &str| {
        let output = attempt(folder, &format!("{ICARUS} {more}"));
        assert!(!output.status.success() && errors(&output).contains(cause), "{more}: {}", errors(&output));
    };
    let folder = bundle(&format!("{SMALL} --target corundum"));
    for (parameter, cause) in [
        ("APP_ID=1", "vhll_needs_APP_ID_76484c4c"),
        ("APP_CTRL_ENABLE=0", "vhll_needs_APP_CTRL_ENABLE"),
        ("APP_AXIS_SYNC_ENABLE=0", "APP_AXIS_SYNC_ENABLE"),
        ("AXIS_SYNC_DATA_WIDTH=128", "vhll_needs_bus_width"),
        ("AXIL_APP_CTRL_ADDR_WIDTH=16", "20_address_bits"),
    ] {
        stops(folder.path(), &format!("-Pmqnic_app_block.{parameter}"), cause);
    }
    let folder = bundle(&format!("{SMALL} --target opennic"));
    write_box(folder.path(), 250, 2, 1);
    stops(folder.path(), "box.v", "num_phys_func_equal_to_num_cmac_port");
}
