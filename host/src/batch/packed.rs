//! Registers of one or two bits, packed while a long run of pairs is counted.
//!
//! A register has a bit for each level above 0, so an update is an OR with no branch, and the table is an
//! eighth or a half of the pool, which has a byte for each.

use vhll_refmodel::{Pool, Shape};

use super::tables::ones;

pub(crate) struct Packed {
    /// A whole number of 64-bit words.
    pub(super) bytes: Vec<u8>,
    /// The logarithm of the bits that a register takes.
    shift: u32,
}

impl Packed {
    /// `None` for wider registers.
    pub(super) fn new(shape: Shape) -> Option<Self> {
        let shift = *[0, 2].get(shape.register_bits() as usize - 1)?;
        let words = (u64::from(shape.registers()) << shift).div_ceil(64);
        Some(Self { bytes: vec![0; 8 * words as usize], shift })
    }

    /// The byte of a register, and the bits to set in it for a level.
    #[inline(always)]
    pub(super) fn place(&self, register: u32, level: u32) -> (u32, u32) {
        (register >> (3 - self.shift), (1 << level >> 1) << ((register << self.shift) % 8))
    }

    /// Raises the pool's registers to these.
    pub(super) fn unpack(self, pool: &mut Pool) {
        for (word, &bytes) in self.bytes.as_chunks().0.iter().enumerate() {
            for bit in ones(word, u64::from_le_bytes(bytes)) {
                pool.raise((bit >> self.shift) as u32, (bit & ((1 << self.shift) - 1)) as u8 + 1);
            }
        }
    }
}
