//! The Tcl under stand-ins for Vivado's commands, and the constraints against the netlist.

use std::collections::BTreeSet;
use std::path::Path;

use crate::common::*;

/// The calls that a script makes, each as its words.
fn calls(folder: &Path, script: &str) -> Vec<Vec<String>> {
    write(folder, "vivado.tcl", include_str!("vivado.tcl"));
    let log = run(folder, &format!("tclsh vivado.tcl {script}"));
    log.lines().map(|line| line.split_whitespace().map(Into::into).collect()).collect()
}

/// Whether a name matches a pattern of Vivado's, where `*` does not cross a `/`.
fn matches(pattern: &str, name: &str) -> bool {
    let Some((head, tail)) = pattern.split_once('*') else { return pattern == name };
    let Some(rest) = name.strip_prefix(head) else { return false };
    (0..=rest.find('/').unwrap_or(rest.len())).any(|skipped| matches(tail, &rest[skipped..]))
}

/// The registers that logic on this clock feeds on another, as Yosys finds them and Vivado names them.
fn crossings(folder: &Path, clock: &str) -> BTreeSet<String> {
    let names = read(folder, &format!("{clock}.txt"));
    names.lines().map(|name| name.trim_start_matches("vhll_core/").replace('.', "/") + "_reg").collect()
}

#[test]
fn the_constraints_name_every_crossing_and_nothing_else() {
    let folder = bundle(&format!("{SMALL} --bus-width 64"));
    let folder = folder.path();
    let mut script = "read_verilog rtl/*.v; hierarchy -top vhll_core; proc; flatten; opt_clean\n".to_owned();
    for (from, to) in [("clk", "bus_clk"), ("bus_clk", "clk")] {
        let on = |clock| format!("w:{clock} %co1:+[CLK] c:* %i");
        let fed = format!("{} %co1:+[Q] w:* %i %coe* %co1 {} %i", on(from), on(to));
        script += &format!("select -write {from}.txt {fed} %co1:+[Q] w:* %i\n");
    }
    write(folder, "crossings.ys", &script);
    run(folder, "yosys -q -w Replacing.memory crossings.ys");

    let mut unconstrained = ["clk", "bus_clk"].map(|clock| (clock, crossings(folder, clock)));
    let limits: Vec<_> =
        calls(folder, "sources.tcl").into_iter().filter(|call| call[0] == "set_max_delay").collect();
    assert!(!limits.is_empty());
    for call in limits {
        let (from, cells) = (&call[3], &call[5]);
        let expected =
            format!("set_max_delay -datapath_only -from {from} -to {cells} -min:PERIOD:clk:bus_clk");
        assert_eq!(call.join(" "), expected);
        let (_, registers) = unconstrained.iter_mut().find(|(clock, _)| clock == from).unwrap();
        let before = registers.len();
        registers.retain(|register| !matches(cells, register));
        assert!(registers.len() < before, "{cells} names no crossing from {from}: {registers:?}");
    }
    assert!(unconstrained.iter().all(|(_, registers)| registers.is_empty()), "{unconstrained:?}");
}

#[test]
fn each_script_reads_every_source_and_the_constraints() {
    for (target, script) in [
        ("corundum", "sources.tcl"),
        ("opennic", "build_box_250mhz.tcl"),
        ("opennic-322", "build_box_322mhz.tcl"),
        ("xdma", "block_design.tcl"),
    ] {
        let folder = bundle(&format!("{SMALL} --target {target}"));
        let calls = calls(folder.path(), script);
        let added: BTreeSet<_> =
            calls.iter().filter(|call| call[0] == "read_verilog").map(|call| &*call[1]).collect();
        let found = run(folder.path(), "find . -name *.v -not -path ./box_* -printf %f\\n");
        assert_eq!(added, found.lines().collect(), "{target}");
        assert!(calls.iter().any(|call| call[0] == "set_max_delay"), "{target}");
    }
}

#[test]
fn the_block_design_connects_every_port_of_the_shell_and_sizes_the_bar() {
    for (bits, scale, size) in [(12, "Kilobytes", 4), (24, "Megabytes", 16), (30, "Gigabytes", 1)] {
        let folder = bundle(&format!("{SMALL} --target xdma --address-bits {bits}"));
        let calls = calls(folder.path(), "build.tcl part");
        let log = calls.concat().join(" ");
        assert!(log.contains(&format!("master_scale {scale} CONFIG.axilite_master_size {size} ")), "{log}");
        assert!(
            log.contains(&format!("-range {:#x} -target_address_space xdma/M_AXI_LITE", 1 << bits)),
            "{log}"
        );

        let joins =
            calls.iter().filter(|call| call[0].starts_with("connect_bd") || call[0].starts_with("make_bd"));
        let joined: BTreeSet<_> = joins.flatten().filter_map(|word| word.strip_prefix("vhll/")).collect();
        let shell = read(folder.path(), "vhll_xdma.v");
        let ports = shell.lines().filter(|line| line.contains("put ") && line.contains(" wire "));
        let ports = ports.map(|line| line.rsplit(' ').next().unwrap().trim_end_matches(','));
        let pins =
            ports.map(|port| if port.starts_with("s_axi") { port.rsplit_once('_').unwrap().0 } else { port });
        assert_eq!(joined, pins.collect());
    }
}
