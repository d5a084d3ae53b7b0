//! The pool of five-bit registers that all flows share.

use crate::Shape;

/// `m` registers, each the largest rank sent to it. Held one to a byte.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pool(Vec<u8>);

impl Pool {
    /// Bits in a register.
    pub const BITS: u32 = 5;
    /// The largest rank; a register that holds it is saturated.
    pub const MAX_RANK: u8 = 31;

    pub(crate) fn new(shape: Shape) -> Self {
        Self(vec![0; shape.registers() as usize])
    }

    /// Every register, indexed as by [`crate::hash::register`].
    #[inline]
    pub fn registers(&self) -> &[u8] {
        &self.0
    }

    /// Raises a register to at least `rank`, of which five bits count.
    ///
    /// # Panics
    /// If there is no such register.
    #[inline]
    pub fn raise(&mut self, register: u32, rank: u8) {
        let held = &mut self.0[register as usize];
        *held = (*held).max(rank & Self::MAX_RANK);
    }

    pub(crate) fn merge(&mut self, other: &Self) {
        for (held, &rank) in self.0.iter_mut().zip(&other.0) {
            *held = (*held).max(rank);
        }
    }
}
