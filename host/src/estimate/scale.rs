//! What the levels of a register stand for.

use vhll_refmodel::{Pool, Shape};

use super::histogram::LEVELS;

/// The ranks at which a register passes from one level to the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Scale {
    pub(crate) floor: u8,
    pub(crate) step: u8,
    /// The level of a saturated register.
    pub(crate) top: usize,
}

impl Scale {
    /// Five-bit registers, whose levels are the ranks themselves.
    pub(crate) const RANKS: Self = Self { floor: 0, step: 1, top: LEVELS - 1 };

    pub(crate) fn new(shape: Shape, floor: u8) -> Self {
        let floor = if shape.is_narrow() { floor } else { 0 };
        Self { floor, step: shape.step() as u8, top: shape.level(Pool::MAX_RANK, floor).into() }
    }

    /// The chance that one element raises its register above `level`.
    #[inline(always)]
    pub(crate) fn above(self, level: usize) -> f64 {
        let rank = usize::from(self.floor) + level * usize::from(self.step);
        if level < self.top { f64::from_bits((1023 - rank as u64) << 52) } else { 0.0 }
    }

    /// The chance that one element has exactly this level, which is not 0.
    #[inline(always)]
    pub(crate) fn exactly(self, level: usize) -> f64 {
        self.above(level - 1) - self.above(level)
    }

    /// The share of the registers at or below each level, if each has seen `load` elements on average.
    pub(crate) fn even_noise(self, load: f64) -> [f64; LEVELS] {
        std::array::from_fn(|level| if level < self.top { (-load * self.above(level)).exp() } else { 1.0 })
    }
}
