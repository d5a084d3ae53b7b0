//! The targets: what each can take, and which files it gets.

use std::fmt;

use clap::ValueEnum;

use super::Recipe;
use crate::CoreArgs;
use crate::{Config, Error};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
pub enum Target {
    /// The core alone, for any design
    #[default]
    Generic,
    /// A Vivado block design with AMD's XDMA, for DMA over PCIe
    Xdma,
    /// An application block for the Corundum NIC
    Corundum,
    /// A plugin for OpenNIC's 250 MHz box
    Opennic,
    /// A plugin for OpenNIC's 322 MHz box
    #[value(name = "opennic-322")]
    Opennic322,
    /// A timing harness for the open Lattice ECP5 tools; 4096 slots of 32-bit keys by default
    Ecp5,
}

/// Files of one folder, each with its path in the bundle and its text. The path is the file's name, unless
/// one follows `=>`.
macro_rules! embed {
    ($folder:literal: $($name:literal $(=> $path:literal)?),*) => {
        vec![$(([$($path,)? $name][0], include_str!(concat!("../../", $folder, "/", $name)))),*]
    };
}

impl Target {
    /// The core that these options choose for this target, if the target can take it.
    pub fn config(self, mut args: CoreArgs) -> Result<Config, Error> {
        if self == Self::Ecp5 {
            args.shape.slots.get_or_insert(4096);
            args.shape.key_bits.get_or_insert(32);
            if args.ultra_ram {
                return Err(Error("an ECP5 has no UltraRAM; leave out --ultra-ram".into()));
            }
        }
        let config = args.config()?;
        let limits: &[_] = match self {
            Self::Corundum => &[("address-bits", config.address_bits, 12..=24, "BAR2 has 16 MiB")],
            Self::Opennic | Self::Opennic322 => &[
                ("address-bits", config.address_bits, 12..=20, "the box has 1 MiB"),
                ("bus-width", config.bus_width, 512..=512, "the streams have 512 bits"),
                match self {
                    Self::Opennic => ("lanes", config.lanes, 1..=2, "there are at most two ports"),
                    _ => ("lanes", config.lanes, 1..=1, "the ports share no clock"),
                },
            ],
            _ => &[],
        };
        for (name, value, allowed, why) in limits {
            let nearest = value.clamp(allowed.start(), allowed.end());
            if nearest != value {
                return Err(Error(format!(
                    "{name} cannot be {value} in {self}, where {why}; the nearest is {nearest}"
                )));
            }
        }
        Ok(config)
    }
}

impl Recipe {
    /// The path and the text of each file that is not in `rtl/`.
    pub fn templates(&self) -> Vec<(&'static str, &'static str)> {
        let only = |is_wanted: bool, files| if is_wanted { files } else { Vec::new() };
        let vivado = [
            embed!("targets/common": "sources.tcl", "constraints.tcl"),
            embed!("constraints/vivado": "vhll_core.xdc"),
            only(self.is_direct(), embed!("constraints/vivado": "vhll_widener.xdc")),
        ]
        .concat();
        let mut nic = embed!("targets/common": "vhll_nic.v", "vhll_bridged.v");
        nic.retain(|(path, _)| self.shell().contains(path));
        let opennic = embed!("targets/opennic":
            "README.md",
            "build_box.tcl" => "build_box_@BOX@mhz.tcl",
            "axi_crossbar.tcl" => "box_@BOX@mhz/box_@BOX@mhz_axi_crossbar.tcl",
            "address_map.v" => "box_@BOX@mhz/box_@BOX@mhz_address_map.v",
            "address_map_inst.vh" => "box_@BOX@mhz/box_@BOX@mhz_address_map_inst.vh"
        );
        let own = match self.target {
            Target::Generic => vec![vivado, nic, embed!("targets/generic": "README.md")],
            Target::Xdma => vec![
                vivado,
                embed!("targets/xdma": "README.md", "vhll_xdma.v", "block_design.tcl", "build.tcl"),
            ],
            Target::Corundum => {
                vec![vivado, nic, embed!("targets/corundum": "README.md", "mqnic_app_block.v")]
            }
            Target::Opennic => {
                let plugin =
                    embed!("targets/opennic": "box_250.vh" => "box_250mhz/user_plugin_250mhz_inst.vh");
                vec![vivado, nic, opennic, plugin]
            }
            Target::Opennic322 => {
                let plugin =
                    embed!("targets/opennic": "box_322.vh" => "box_322mhz/user_plugin_322mhz_inst.vh");
                vec![vivado, nic, opennic, plugin]
            }
            Target::Ecp5 => vec![
                embed!("targets/ecp5": "README.md", "build.sh", "vhll_harness.v", "vhll_product_ecp5.v"),
                embed!("constraints/ecp5": "vhll.lpf"),
            ],
        };
        let generated = vec![("files.f", "@FILES@"), ("registers.json", "@JSON@")];
        [own.concat(), embed!("targets/common": "vhll_registers.h", "registers.md", "registers.rdl", "fusesoc.core" => "@PREFIX@.core"), generated].concat()
    }
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.to_possible_value().map_or(Ok(()), |value| f.write_str(value.get_name()))
    }
}
