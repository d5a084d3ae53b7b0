//! The sizes that are fixed when a core is generated.

use crate::{Error, Key, Pool, Sample};

/// The sizes of the two tables. Always valid: [`Shape::new`] and the `with_` methods check it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Shape {
    columns: u32,
    per_flow: u32,
    slots: u32,
    key_bits: u32,
    register_bits: u32,
    step: u32,
    /// 0 if there is none.
    cap: u32,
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
    /// The fewest and the most bits in a register.
    pub const REGISTER_BITS: (u32, u32) = (1, Pool::BITS);
    /// The fewest and the most ranks that one level of a narrow register spans.
    pub const STEP: (u32, u32) = (1, 4);
    /// The least and the greatest cap on a flow's slots; a power of two.
    pub const CAP: (u32, u32) = (16, 4096);
    /// The thesis's pool, before it is rounded down.
    pub(crate) const DEFAULT_REGISTERS: u32 = 200_000;

    /// Checks a shape of five-bit registers with no cap. `registers` is rounded down to a multiple of `per_flow`.
    pub fn new(registers: u32, per_flow: u32, slots: u32, key_bits: u32) -> Result<Self, Error> {
        check_power("per-flow", per_flow, Self::PER_FLOW)?;
        // One column would give every flow the same registers.
        let pool = (Self::REGISTERS.0.max(2 * per_flow), Self::REGISTERS.1);
        check("registers", registers, &format!("(with per-flow {per_flow}) "), pool, registers)?;
        check("slots", slots, "", Self::SLOTS, slots)?;
        let bytes = key_bits.min(Key::BITS).next_multiple_of(8);
        check("key-bits", key_bits, "a multiple of 8 ", Self::KEY_BITS, bytes)?;
        Ok(Self { columns: registers / per_flow, per_flow, slots, key_bits, ..Self::default() })
    }

    /// The same tables with registers of `bits` bits, whose levels are `step` ranks apart. See
    /// [`Shape::level`]. Five bits hold every rank, so their step is 1.
    pub fn with_register_bits(self, bits: u32, step: u32) -> Result<Self, Error> {
        check("register-bits", bits, "", Self::REGISTER_BITS, bits)?;
        if bits == Pool::BITS && step != 1 {
            return Err(Error::Shape(format!(
                "step must be 1, not {step}, as five bits hold every rank; a step needs register-bits under 5"
            )));
        }
        check("step", step, "", Self::STEP, step)?;
        Ok(Self { register_bits: bits, step, ..self })
    }

    /// The same tables, in which a flow can hold at most `cap` slots. The sample is then laid out as
    /// the pool is, in `cap` rows, so `slots` is rounded down to a multiple of `cap`.
    pub fn with_cap(self, cap: Option<u32>) -> Result<Self, Error> {
        let Some(cap) = cap else { return Ok(Self { cap: 0, ..self }) };
        check_power("cap", cap, Self::CAP)?;
        check("slots", self.slots, &format!("(with cap {cap}) "), (2 * cap, Shape::SLOTS.1), self.slots)?;
        Ok(Self { cap, slots: self.slots / cap * cap, ..self })
    }

    /// Bits in a register of the pool.
    pub const fn register_bits(self) -> u32 {
        self.register_bits
    }

    /// The ranks that one level of a register spans.
    pub const fn step(self) -> u32 {
        self.step
    }

    /// The most slots that one flow can hold, if that is limited.
    pub const fn cap(self) -> Option<u32> {
        if self.cap == 0 { None } else { Some(self.cap) }
    }

    /// Whether a register is too narrow for every rank, so that the floor applies.
    pub const fn is_narrow(self) -> bool {
        self.register_bits < Pool::BITS
    }

    /// Whether these are the thesis's five-bit registers and a sample with no cap: the tables that
    /// version 1 of the register map and of the snapshot format describe.
    pub const fn is_classic(self) -> bool {
        !self.is_narrow() && self.cap == 0
    }

    /// The most that a register holds; one that holds it is saturated.
    pub const fn max_level(self) -> u8 {
        (1 << self.register_bits) - 1
    }

    /// What a register stores for a rank: `⌈(rank − floor) / step⌉`, from 0 to [`Shape::max_level`].
    /// Five-bit registers store the rank itself, whatever the floor.
    #[inline]
    pub const fn level(self, rank: u8, floor: u8) -> u8 {
        if !self.is_narrow() {
            return rank;
        }
        let level = rank.saturating_sub(floor).div_ceil(self.step as u8);
        if level < self.max_level() { level } else { self.max_level() }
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
        self.registers() as u64 * self.register_bits as u64 + self.slots as u64 * self.slot_bits() as u64
    }
}

/// The thesis's pool (`m` = 200,000 rounded down, `k` = 512), 8,192 slots, and room for an IPv6
/// address and a port.
impl Default for Shape {
    fn default() -> Self {
        Self {
            columns: Self::DEFAULT_REGISTERS / 512,
            per_flow: 512,
            slots: 8192,
            key_bits: 144,
            register_bits: Pool::BITS,
            step: 1,
            cap: 0,
        }
    }
}

/// Refuses a value that is not `nearest`, once that is brought into the range.
fn check(name: &str, value: u32, rule: &str, (low, high): (u32, u32), nearest: u32) -> Result<(), Error> {
    let nearest = nearest.clamp(low, high);
    if value == nearest {
        return Ok(());
    }
    Err(Error::Shape(format!(
        "{name} must be {rule}from {low} to {high}, not {value}; the nearest is {nearest}"
    )))
}

fn check_power(name: &str, value: u32, range: (u32, u32)) -> Result<(), Error> {
    let above = value.min(range.1).next_power_of_two();
    check(name, value, "a power of two ", range, if value < above / 4 * 3 { above / 2 } else { above })
}
