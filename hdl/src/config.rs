//! The choices that are fixed when a core is generated.

use vhll_refmodel::Shape;
use vhll_refmodel::regmap::MAX_SKETCHES;

use crate::Error;

/// What to generate. Start from [`Config::default`], and change what differs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Config {
    /// The sizes of the tables.
    pub shape: Shape,
    /// Bits in a beat of each tap: 64, 128, 256, 512 or 1024.
    pub bus_width: u32,
    /// Taps, each with its own tables: 1, 2 or 4.
    pub lanes: u32,
    /// Sketches behind each tap's parser, from 1 to 8. Each has the whole shape, and settings of its own.
    pub sketches: u32,
    /// Address bits of the AXI4-Lite port, from 12 to 30. The upper half is the window on the image.
    pub address_bits: u32,
    /// Put the pool in UltraRAM.
    pub ultra_ram: bool,
    /// Without it the core is wrong: it exists to show that the tests notice.
    #[doc(hidden)]
    pub forwarding: bool,
    /// A read gives up on the packet clock after 2 to this power bus clocks. Proofs shorten it.
    #[doc(hidden)]
    pub patience_bits: u32,
}

/// The default shape behind one 512-bit tap, in 1 MiB of address space.
impl Default for Config {
    fn default() -> Self {
        Self {
            shape: Shape::default(),
            bus_width: 512,
            lanes: 1,
            sketches: 1,
            address_bits: 20,
            ultra_ram: false,
            forwarding: true,
            patience_bits: 14,
        }
    }
}

impl Config {
    /// The options with which `vhll-gen` makes this core.
    pub fn options(&self) -> String {
        let (shape, default) = (self.shape, Self::default());
        let numbers = [
            ("registers", Some(shape.registers())),
            ("per-flow", Some(shape.per_flow())),
            ("slots", Some(shape.slots())),
            ("key-bits", Some(shape.key_bits())),
            ("register-bits", shape.is_narrow().then_some(shape.register_bits())),
            ("step", shape.is_narrow().then_some(shape.step())),
            ("cap", shape.cap()),
            ("bus-width", Some(self.bus_width)),
            ("lanes", Some(self.lanes)),
            ("sketches", Some(self.sketches).filter(|&sketches| sketches > 1)),
            ("address-bits", Some(self.address_bits)),
            ("patience-bits", Some(self.patience_bits).filter(|&bits| bits != default.patience_bits)),
        ];
        let numbers = numbers.into_iter().filter_map(|(name, value)| Some(format!("--{name} {}", value?)));
        let flags = [("--ultra-ram", self.ultra_ram), ("--no-forwarding", !self.forwarding)];
        let flags = flags.into_iter().filter(|&(_, set)| set).map(|(name, _)| name.to_owned());
        numbers.chain(flags).collect::<Vec<_>>().join(" ")
    }

    /// Refuses a value that cannot be built, and names the nearest that can.
    pub(crate) fn check(&self) -> Result<(), Error> {
        for (name, value, rule, allowed) in [
            ("bus-width", self.bus_width, "64, 128, 256, 512 or 1024", vec![64, 128, 256, 512, 1024]),
            ("lanes", self.lanes, "1, 2 or 4", vec![1, 2, 4]),
            ("sketches", self.sketches, "from 1 to 8", (1..=MAX_SKETCHES).collect()),
            ("address-bits", self.address_bits, "from 12 to 30", (12..=30).collect()),
            ("patience-bits", self.patience_bits, "from 2 to 24", (2..=24).collect()),
        ] {
            let nearest = allowed.into_iter().rev().min_by_key(|good| value.abs_diff(*good)).unwrap_or(value);
            if nearest != value {
                return Err(Error(format!("{name} must be {rule}, not {value}; the nearest is {nearest}")));
            }
        }
        Ok(())
    }
}
