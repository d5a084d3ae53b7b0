//! The command-line options that choose a core.

use vhll_refmodel::cli::ShapeArgs;

use crate::{Config, Error};

/// A [`Config`], as far as the user chose it. Flatten it into a clap command to take the options that
/// `vhll-gen` and `vhll-sim` do.
#[derive(Clone, Copy, Debug, clap::Args)]
#[command(next_help_heading = "Core")]
pub struct CoreArgs {
    /// Bits in a beat of the tap: 64, 128, 256, 512 or 1024 [default: 512]
    #[arg(long, value_name = "BITS")]
    pub bus_width: Option<u32>,
    /// Taps, each with its own copy of the tables: 1, 2 or 4 [default: 1]
    #[arg(long, value_name = "N")]
    pub lanes: Option<u32>,
    /// Sketches that count each frame, each with its own flow, element and filter: 1 to 8 [default: 1]
    #[arg(long, value_name = "N")]
    pub sketches: Option<u32>,
    /// Address bits of the AXI4-Lite port; an image larger than half its space is paged [default: 20]
    #[arg(long, value_name = "BITS")]
    pub address_bits: Option<u32>,
    /// Put the pool in UltraRAM
    #[arg(long)]
    pub ultra_ram: bool,
    /// Leave out the forwarding, to see the tests fail
    #[arg(long, hide = true)]
    pub no_forwarding: bool,
    /// Shorten the read time-out, for proofs
    #[arg(long, hide = true)]
    pub patience_bits: Option<u32>,
    /// The sizes of the tables.
    #[command(flatten)]
    pub shape: ShapeArgs,
}

impl CoreArgs {
    /// The configuration, with defaults for what was not chosen.
    pub fn config(&self) -> Result<Config, Error> {
        let default = Config::default();
        let config = Config {
            shape: self.shape.shape().map_err(|error| Error(error.to_string()))?,
            bus_width: self.bus_width.unwrap_or(default.bus_width),
            lanes: self.lanes.unwrap_or(default.lanes),
            sketches: self.sketches.unwrap_or(default.sketches),
            address_bits: self.address_bits.unwrap_or(default.address_bits),
            ultra_ram: self.ultra_ram,
            forwarding: !self.no_forwarding,
            patience_bits: self.patience_bits.unwrap_or(default.patience_bits),
        };
        config.check().map(|()| config)
    }
}
