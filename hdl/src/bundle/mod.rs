//! A bundle: the core, and what one target needs around it. The texts are in `targets/` and
//! `constraints/`, and [`template`] fills them in.

mod command;
mod corundum;
mod folder;
mod rdl;
mod recipe;
mod regmap;
mod target;
mod template;

use vhll_refmodel::bridge::TICKS_PER_SECOND;
use vhll_refmodel::readout::{image_bytes, image_stride};
use vhll_refmodel::regmap::ID_VALUE;

use crate::bridge::{Controller, Port};
use crate::widener::Widener;
use crate::{Config, Error, File, PREFIX};
pub use command::main;
use recipe::{Extras, Recipe};
use target::Target;
use template::Filler;

/// The Verilog of a NIC with one port, for a simulator: the core behind its Ethernet bridge. The last file
/// is the top, `vhll_bridged`.
///
/// It differs from a bundle's in two ports. The input `tick` times the lease, since a simulation does not
/// keep time, and the output `busy` says that a request is being served. With `count_transmit` the core has
/// twice the lanes of `config`. The lanes of further ports stay idle.
pub fn virtual_nic(config: &Config, count_transmit: bool) -> Result<Vec<File>, Error> {
    let extras = Extras { bridge: true, count_transmit, prefix: PREFIX.into() };
    let recipe = Recipe { external_tick: true, ..Recipe::new(Target::Generic, extras, *config)? };
    let mut files = files(&recipe)?;
    files.retain(|file| file.path.ends_with(".v"));
    files.iter_mut().for_each(|file| file.path = file.path.trim_start_matches("rtl/").into());
    Ok(files)
}

fn files(recipe: &Recipe) -> Result<Vec<File>, Error> {
    let mut files = rtl(recipe)?;
    let mut filler = filler(recipe);
    let shell = recipe.shell().into_iter().map(|path| filler.fill(path));
    let sources: Vec<_> = files.iter().map(|file| file.path.clone()).chain(shell).collect();
    let top = sources.last().map_or("", |path| path.trim_start_matches("rtl/").trim_end_matches(".v"));
    filler.values.extend([
        ("@FILES@", sources.iter().map(|path| format!("{path}\n")).collect()),
        ("@FILES_AS_YAML@", format!("      - {}", sources.join("\n      - "))),
        ("@TOP@", top.into()),
    ]);
    let fill = |(path, text)| File { path: filler.fill(path), text: filler.fill(text) };
    files.extend(recipe.templates().into_iter().map(fill));
    Ok(files)
}

/// The generated modules, each after those that it uses.
fn rtl(recipe: &Recipe) -> Result<Vec<File>, Error> {
    let (prefix, options, config) = (&recipe.extras.prefix, &recipe.options(), &recipe.config);
    let mut files = crate::verilog_with_prefix(config, prefix)?;
    if recipe.extras.bridge {
        files.extend(crate::generate(prefix, options, || Port::new(recipe.format()))?);
        files.extend(crate::generate(prefix, options, || Controller::new(config.address_bits as usize))?);
    }
    if recipe.is_direct() {
        files.extend(crate::generate(prefix, options, Widener::new)?);
    }
    files.iter_mut().for_each(|file| file.path.insert_str(0, "rtl/"));
    Ok(files)
}

fn filler(recipe: &Recipe) -> Filler {
    let Recipe { target, extras, config, .. } = recipe;
    let (shape, sketches) = (config.shape, config.sketches);
    let (app_ports, app_body) = corundum::block(extras.bridge);
    let flags = vec![
        ("bridge", extras.bridge),
        ("transmit", extras.count_transmit),
        ("direct", recipe.is_direct()),
        ("taps", recipe.is_direct() || !extras.bridge),
        ("external_tick", recipe.external_tick),
        ("vivado", *target != Target::Ecp5),
        ("scans", sketches >= 7),
    ];
    let parts = vec![
        ("@CONTENTS@", include_str!("../../targets/common/contents.md").trim_end().into()),
        ("@FIRST_ALERT@", include_str!("../../targets/common/first_alert.md").trim_end().into()),
    ];
    let prefix_option =
        if extras.prefix == PREFIX { String::new() } else { format!(" --prefix {}", extras.prefix) };
    let memory_bits = 2 * u64::from(config.lanes * sketches) * shape.memory_bits();
    let images = u64::from(image_stride(shape)) * u64::from(sketches);
    let values = vec![
        ("@APP_PORTS@", app_ports),
        ("@APP_BODY@", app_body),
        ("@APP_ID@", format!("{ID_VALUE:08x}")),
        ("@BOX@", if *target == Target::Opennic322 { "322" } else { "250" }.into()),
        (
            "@BAR_SCALE@",
            ["Kilobytes", "Megabytes", "Gigabytes"][config.address_bits as usize / 10 - 1].into(),
        ),
        ("@BAR_SIZE@", (1 << (config.address_bits % 10)).to_string()),
        ("@DEFINES@", regmap::header(config)),
        ("@JSON@", regmap::json(config)),
        ("@TABLES@", regmap::tables(config)),
        ("@RDL@", rdl::registers(config)),
        ("@VERSION@", env!("CARGO_PKG_VERSION").into()),
        ("@TARGET@", target.to_string()),
        ("@PREFIX@", extras.prefix.clone()),
        ("@OPTIONS@", recipe.options() + &prefix_option),
        ("@REGISTERS@", shape.registers().to_string()),
        ("@PER_FLOW@", shape.per_flow().to_string()),
        ("@SLOTS@", shape.slots().to_string()),
        ("@KEY_BITS@", shape.key_bits().to_string()),
        ("@SKETCHES@", sketches.to_string()),
        ("@BUS_WIDTH@", config.bus_width.to_string()),
        ("@STREAM_WIDTH@", recipe.stream_width().to_string()),
        ("@USER_BITS@", recipe.format().user_bits.to_string()),
        ("@LANES@", config.lanes.to_string()),
        ("@PORTS@", recipe.ports.to_string()),
        ("@ADDRESS_BITS@", config.address_bits.to_string()),
        ("@TICKS_PER_SECOND@", TICKS_PER_SECOND.to_string()),
        ("@IMAGE_BYTES@", image_bytes(shape).to_string()),
        ("@IMAGE_STRIDE@", image_stride(shape).to_string()),
        ("@IMAGE_ADDRESS_BITS@", images.next_power_of_two().ilog2().max(26).to_string()),
        ("@MEMORY_KIB@", memory_bits.div_ceil(8192).to_string()),
    ];
    Filler { prefix: extras.prefix.clone(), flags, parts, values }
}
