//! The targets: what each can take, and which files it gets.

use std::fmt;

use clap::ValueEnum;

use crate::cli::CoreArgs;
use crate::{Config, Error};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
pub enum Target {
    /// The core alone, for any design
    #[default]
    Generic,
    /// A timing harness for the open Lattice ECP5 tools; 4096 slots of 32-bit keys by default
    Ecp5,
}

/// Files of one folder, each with its path within that folder and its text.
macro_rules! embed {
    ($folder:literal: $($path:literal),*) => {
        vec![$(($path, include_str!(concat!("../../", $folder, "/", $path)))),*]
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
        args.config()
    }

    /// The Verilog file around the core.
    pub fn top(self) -> Option<&'static str> {
        match self {
            Self::Generic => None,
            Self::Ecp5 => Some("vhll_harness.v"),
        }
    }

    pub fn templates(self) -> Vec<(&'static str, &'static str)> {
        let vivado = [embed!("targets/common": "sources.tcl"), embed!("constraints/vivado": "vhll_core.xdc")];
        let own = match self {
            Self::Generic => vec![vivado.concat(), embed!("targets/generic": "README.md")],
            Self::Ecp5 => vec![
                embed!("targets/ecp5": "README.md", "build.sh", "vhll_harness.v", "vhll_product_ecp5.v"),
                embed!("constraints/ecp5": "vhll.lpf"),
            ],
        };
        let generated = vec![("files.f", "@FILES@"), ("registers.json", "@JSON@")];
        [own.concat(), embed!("targets/common": "vhll_registers.h", "registers.md"), generated].concat()
    }
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.to_possible_value().map_or(Ok(()), |value| f.write_str(value.get_name()))
    }
}
