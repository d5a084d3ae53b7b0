//! The modules around the core, in small benches of their own under Icarus.

use std::path::Path;

use vhll_refmodel::regmap::{COUNTING, FRESH, READY};

use crate::common::*;

/// The numbers that a bench prints.
fn simulate(folder: &Path, bench: &str, parameters: &str) -> Vec<u32> {
    write(folder, "bench.v", bench);
    run(folder, &format!("iverilog -g2005-sv -s bench -o bench {parameters} -c files.f bench.v"));
    let text = run(folder, "vvp -n bench");
    let numbers = text.lines().next().unwrap_or_default().split(' ').map(str::parse);
    numbers.collect::<Result<_, _>>().expect(&text)
}

#[test]
fn the_nic_wrapper_needs_no_reset_even_if_a_clock_starts_late() {
    let folder = bundle(&format!("{SMALL} --target corundum --bus-width 64"));
    for parameters in ["", "-Pbench.CLK_START=1000", "-Pbench.BUS_START=1000"] {
        let status = simulate(folder.path(), include_str!("power_up.v"), parameters);
        assert_eq!(status, [READY | COUNTING | FRESH], "{parameters}");
    }
}

#[test]
fn the_widener_loses_no_frame_of_any_size_at_100_gbe() {
    let folder = bundle(&format!("{SMALL} --target corundum --bus-width 1024"));
    // At 163.4 MHz.
    assert_eq!(simulate(folder.path(), include_str!("widener.v"), ""), [19_300, 19_300, 0]);

    // At 83 MHz it cannot keep up, and each frame is whole, marked bad, or missing.
    let overload = "-Pbench.HALF_PERIOD=6000 -Pbench.SHORTEST=400 -Pbench.RUN=2";
    let counts = simulate(folder.path(), include_str!("widener.v"), overload);
    let [sent, whole, cut] = counts[..] else { panic!("{counts:?}") };
    assert!(cut > 0 && whole > 0 && whole + cut < sent, "{counts:?}");
}
