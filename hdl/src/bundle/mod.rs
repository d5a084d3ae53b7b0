//! A bundle: the core, and what one target needs around it. The texts are in `targets/` and
//! `constraints/`, with an `@NAME@` for each value that depends on the core.

mod command;
mod corundum;
mod folder;
mod regmap;
mod target;

use vhll_refmodel::readout::image_bytes;
use vhll_refmodel::regmap::ID_VALUE;

use crate::{Config, Error, File};
pub use command::main;
use target::Target;

const VIVADO: &str = "| `sources.tcl`, `vhll_core.xdc` | For Vivado: the script that adds the bundle, and the crossings' constraints. |";

fn files(target: Target, config: &Config) -> Result<Vec<File>, Error> {
    let mut files = crate::verilog(config)?;
    files.iter_mut().for_each(|file| file.path.insert_str(0, "rtl/"));
    let sources = files.iter().map(|file| file.path.as_str()).chain(target.shell().iter().copied());
    let list = sources.map(|path| format!("{path}\n")).collect();
    let values = values(target, config, list);
    let fill =
        |text: &str| values.iter().fold(text.to_owned(), |text, (name, value)| text.replace(name, value));
    files.extend(
        target.templates().into_iter().map(|(path, text)| File { path: fill(path), text: fill(text) }),
    );
    Ok(files)
}

/// Replaced in this order, so a value may hold the names that follow it.
fn values(target: Target, config: &Config, list: String) -> Vec<(&'static str, String)> {
    let shape = config.shape;
    let (app_ports, app_body) = corundum::block();
    vec![
        ("@CONTENTS@", include_str!("../../targets/common/contents.md").trim_end().into()),
        ("@VIVADO@", VIVADO.into()),
        ("@APP_PORTS@", app_ports),
        ("@APP_BODY@", app_body),
        ("@APP_ID@", format!("{ID_VALUE:08x}")),
        ("@BOX@", if target == Target::Opennic322 { "322" } else { "250" }.into()),
        (
            "@BAR_SCALE@",
            ["Kilobytes", "Megabytes", "Gigabytes"][config.address_bits as usize / 10 - 1].into(),
        ),
        ("@BAR_SIZE@", (1 << (config.address_bits % 10)).to_string()),
        ("@FILES@", list),
        ("@DEFINES@", regmap::header()),
        ("@JSON@", regmap::json(config)),
        ("@TABLES@", regmap::tables()),
        ("@VERSION@", env!("CARGO_PKG_VERSION").into()),
        ("@TARGET@", target.to_string()),
        ("@REGISTERS@", shape.registers().to_string()),
        ("@PER_FLOW@", shape.per_flow().to_string()),
        ("@SLOTS@", shape.slots().to_string()),
        ("@KEY_BITS@", shape.key_bits().to_string()),
        ("@BUS_WIDTH@", config.bus_width.to_string()),
        ("@LANES@", config.lanes.to_string()),
        ("@ADDRESS_BITS@", config.address_bits.to_string()),
        ("@ULTRA_RAM@", if config.ultra_ram { " --ultra-ram" } else { "" }.into()),
        ("@IMAGE_BYTES@", image_bytes(shape).to_string()),
        ("@MEMORY_KIB@", (2 * u64::from(config.lanes) * shape.memory_bits()).div_ceil(8192).to_string()),
    ]
}
