//! The ECP5 bundle's multiplier, which instantiates the DSP, against the one that the core is simulated with.

use std::path::PathBuf;
use std::process::Command;

const WRAPPER: &str = include_str!("../../targets/ecp5/vhll_product_ecp5.v");

/// The clocks on which a wrapper differs.
fn differences(wrapper: &str) -> u32 {
    let files = vhll_hdl::verilog_with_prefix(&Default::default(), "portable").unwrap();
    let portable = files.into_iter().find(|file| file.path == "portable_product.v").unwrap().text;
    let (folder, here) =
        (tempfile::tempdir().unwrap(), PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("tests/dsp"));
    std::fs::write(folder.path().join("products.v"), portable + wrapper).unwrap();
    let run = |command: &mut Command| {
        let output = command.current_dir(folder.path()).output().expect("Icarus is installed");
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    };
    let sources = ["bench.v", "MULT18X18D.v"].map(|name| here.join(name));
    run(Command::new("iverilog").args(["-s", "bench", "-o", "bench", "products.v"]).args(sources));
    let printed = run(Command::new("vvp").args(["-n", "bench"]));
    printed.trim().strip_prefix("5000 ").expect(&printed).parse().unwrap()
}

#[test]
fn the_wrapper_multiplies_as_the_portable_module_does() {
    assert_eq!(differences(WRAPPER), 0);
}

#[test]
fn a_wrong_register_or_wire_is_noticed() {
    for (right, wrong) in [
        ("REG_OUTPUT_CLK(\"CLK0\")", "REG_OUTPUT_CLK(\"NONE\")"),
        (".A15(a[15])", ".A15(a[14])"),
        (".CE0(1'b1)", ".CE0(1'b0)"),
    ] {
        assert!(differences(&WRAPPER.replace(right, wrong)) > 0, "{wrong}");
    }
}
