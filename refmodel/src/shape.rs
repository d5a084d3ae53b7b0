//! The sizes that are fixed when a core is generated.

use crate::{Error, Key, Pool, Sample};

/// The sizes of the two tables. Always valid: [`Shape::new`] is the only way to choose one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Shape {
    columns: u32,
    per_flow: u32,
    slots: u32,
    key_bits: u32,
}

impl Shape {
    /// The fewest and the most registers in a pool.
    pub const REGISTERS: (u32, u32) = (256, 1 << 24);
    /// The fewest and the most registers that a flow owns; a power of two.
    pub const PER_FLOW: (u32, u32) = (16, 4096);
    /// The fewest and the most slots in a sample.
    pub const SLOTS: (u32, u32) = (16, 1 << 20);
    /// The least and the most room for a flow key; a multiple of 8.
    pub const KEY_BITS: (u32, u32) = (32, Key::BITS);
    /// The thesis's pool, before it is rounded down.
    pub(crate) const DEFAULT_REGISTERS: u32 = 200_000;

    /// Checks a shape. `registers` is rounded down to a multiple of `per_flow`.
    pub fn new(registers: u32, per_flow: u32, slots: u32, key_bits: u32) -> Result<Self, Error> {
        let check = |name: &str, value: u32, rule: &str, (low, high): (u32, u32), nearest: u32| {
            let nearest = nearest.clamp(low, high);
            if value == nearest {
                return Ok(());
            }
            Err(Error::Shape(format!(
                "{name} must be {rule}from {low} to {high}, not {value}; the nearest is {nearest}"
            )))
        };
        let above = per_flow.min(Self::PER_FLOW.1).next_power_of_two();
        let power = if per_flow < above / 4 * 3 { above / 2 } else { above };
        check("per-flow", per_flow, "a power of two ", Self::PER_FLOW, power)?;
        // One column would give every flow the same registers.
        let pool = (Self::REGISTERS.0.max(2 * per_flow), Self::REGISTERS.1);
        check("registers", registers, &format!("(with per-flow {per_flow}) "), pool, registers)?;
        check("slots", slots, "", Self::SLOTS, slots)?;
        let bytes = key_bits.min(Key::BITS).next_multiple_of(8);
        check("key-bits", key_bits, "a multiple of 8 ", Self::KEY_BITS, bytes)?;
        Ok(Self { columns: registers / per_flow, per_flow, slots, key_bits })
    }

    /// `m`: registers in the pool.
    pub const fn registers(self) -> u32 {
        self.columns * self.per_flow
    }

    /// `k`: registers that each flow owns, one in each row of the pool.
    pub const fn per_flow(self) -> u32 {
        self.per_flow
    }

    /// `m / k`: registers in one row of the pool.
    pub const fn columns(self) -> u32 {
        self.columns
    }

    /// `s`: slots in the sample.
    pub const fn slots(self) -> u32 {
        self.slots
    }

    /// `B`: the room for a flow key.
    pub const fn key_bits(self) -> u32 {
        self.key_bits
    }

    /// The 32-bit words that a flow key fills.
    pub const fn key_words(self) -> usize {
        self.key_bits.div_ceil(32) as usize
    }

    /// Bits in a slot: a priority above a flow key.
    pub const fn slot_bits(self) -> u32 {
        Sample::PRIORITY_BITS + self.key_bits
    }

    /// Bits in one bank: the pool and the sample.
    pub const fn memory_bits(self) -> u64 {
        self.registers() as u64 * Pool::BITS as u64 + self.slots as u64 * self.slot_bits() as u64
    }
}

/// The thesis's pool (`m` = 200,000 rounded down, `k` = 512), 8,192 slots, and room for an IPv6
/// address and a port.
impl Default for Shape {
    fn default() -> Self {
        Self { columns: Self::DEFAULT_REGISTERS / 512, per_flow: 512, slots: 8192, key_bits: 144 }
    }
}
