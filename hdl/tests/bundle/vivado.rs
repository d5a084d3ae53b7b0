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
fn crossings(folder: &Path, module: &str, clock: &str) -> BTreeSet<String> {
    let names = read(folder, &format!("{clock}.txt"));
    names
        .lines()
        .map(|name| name.trim_start_matches(&format!("{module}/")).replace('.', "/") + "_reg")
        .collect()
}

#[test]
fn the_constraints_name_every_crossing_and_nothing_else() {
    check_crossings("--bus-width 64 --sketches 2", "vhll_core", ["clk", "bus_clk"], "");
    let options = "--target corundum --bus-width 1024 --prefix left";
    check_crossings(options, "left_widener", ["tap_clock", "clock"], "memory_collect; memory_map;");
}

/// `passes` may turn the memories into flip-flops, as distributed RAM has a timing path through it.
fn check_crossings(options: &str, module: &str, [one, other]: [&str; 2], passes: &str) {
    let folder = bundle(&format!("{SMALL} {options}"));
    let folder = folder.path();
    let mut script =
        format!("read_verilog -defer rtl/*.v; hierarchy -top {module}; proc; {passes} flatten; opt_clean\n");
    for (from, to) in [(one, other), (other, one)] {
        let on = |clock| format!("w:{clock} %co1:+[CLK] c:* %i");
        let fed = format!("{} %co1:+[Q] w:* %i %coe* %co1 {} %i", on(from), on(to));
        script += &format!("select -write {from}.txt {fed} %co1:+[Q] w:* %i\n");
    }
    write(folder, "crossings.ys", &script);
    run(folder, "yosys -q -w Replacing.memory crossings.ys");

    let mut unconstrained = [one, other].map(|clock| (clock, crossings(folder, module, clock)));
    let limits: Vec<_> = (calls(folder, "sources.tcl").into_iter())
        .skip_while(|call| *call != ["read_xdc", module])
        .skip(1)
        .take_while(|call| call[0] == "set_max_delay")
        .collect();
    assert!(!limits.is_empty());
    for call in limits {
        let (from, cells) = (&call[3], &call[5]);
        let expected =
            format!("set_max_delay -datapath_only -from {from} -to {cells} -min:PERIOD:{one}:{other}");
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
        ("generic --bridge --prefix left", "sources.tcl"),
        ("opennic --bridge", "build_box_250mhz.tcl"),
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

        // Vivado leaves out of an interface each port that lacks the attribute.
        let lines: Vec<_> = shell.lines().collect();
        for (at, line) in lines.iter().enumerate().filter(|(_, line)| line.contains("put ")) {
            let port = line.rsplit(' ').next().unwrap().trim_end_matches(',');
            let Some((bus, signal)) = port.rsplit_once('_').filter(|_| port.starts_with("s_axi")) else {
                continue;
            };
            let attribute = format!("aximm:1.0 {bus} {}\"", signal.to_uppercase());
            assert!(lines[at - 2..at].concat().contains(&attribute), "{port}");
        }
    }
}
