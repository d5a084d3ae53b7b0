//! The pool of registers that all flows share.

use crate::Shape;

/// `m` registers, each the [`Shape::level`] of the largest rank sent to it. Held one to a byte.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pool {
    registers: Vec<u8>,
    max_level: u8,
}

impl Pool {
    /// Bits in a register that holds every rank.
    pub const BITS: u32 = 5;
    /// The largest rank; a five-bit register that holds it is saturated.
    pub const MAX_RANK: u8 = 31;

    pub(crate) fn new(shape: Shape) -> Self {
        Self { registers: vec![0; shape.registers() as usize], max_level: shape.max_level() }
    }

    /// Every register, indexed as by [`crate::hash::register`].
    #[inline]
    pub fn registers(&self) -> &[u8] {
        &self.registers
    }

    /// Raises a register to at least `rank`, of which five bits count. A narrow register takes a level,
    /// and saturates.
    ///
    /// # Panics
    /// If there is no such register.
    #[inline]
    pub fn raise(&mut self, register: u32, rank: u8) {
        let held = &mut self.registers[register as usize];
        *held = (*held).max((rank & Self::MAX_RANK).min(self.max_level));
    }

    /// Replaces what a register holds, as a sliding window must when its maximum expires.
    ///
    /// # Panics
    /// If there is no such register.
    #[inline]
    pub fn set(&mut self, register: u32, level: u8) {
        self.registers[register as usize] = level.min(self.max_level);
    }

    pub(crate) fn clear(&mut self) {
        self.registers.fill(0);
    }

    pub(crate) fn merge(&mut self, other: &Self) {
        for (held, &rank) in self.registers.iter_mut().zip(&other.registers) {
            *held = (*held).max(rank);
        }
    }
}
