//! How many registers hold each rank: all that an estimator needs to know of them.

use vhll_refmodel::hash::{flow_digest, register};
use vhll_refmodel::{Key, Pool, Sketch};

/// The values that a register can hold.
pub(crate) const LEVELS: usize = Pool::MAX_RANK as usize + 1;

/// How many of a set of registers hold each rank. Narrow registers hold levels instead, to which its
/// estimators do not apply.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Histogram(pub(crate) [u32; LEVELS]);

impl Histogram {
    /// Of any registers. A rank above 31 counts as 31.
    pub fn new(registers: impl IntoIterator<Item = u8>) -> Self {
        let mut counts = [0; LEVELS];
        for rank in registers {
            counts[usize::from(rank.min(Pool::MAX_RANK))] += 1;
        }
        Self(counts)
    }

    /// Of the whole pool.
    pub fn of_pool(sketch: &Sketch) -> Self {
        if sketch.shape().register_bits() <= 2 {
            return Self::of_few_levels(sketch.pool.registers(), sketch.shape().max_level());
        }
        // Neighbours often hold the same rank, so counting them apart keeps the increments independent.
        let mut counts = [[0u32; 8]; LEVELS];
        for ranks in sketch.pool.registers().as_chunks::<8>().0 {
            for (lane, &rank) in ranks.iter().enumerate() {
                counts[usize::from(rank) % LEVELS][lane] += 1;
            }
        }
        Self(counts.map(|lanes| lanes.iter().sum()))
    }

    /// By comparisons, which are vectorised where increments cannot be.
    fn of_few_levels(registers: &[u8], top: u8) -> Self {
        let mut counts = [0; LEVELS];
        for run in registers.chunks(224) {
            for level in 1..=top {
                let count = run.iter().fold(0u8, |count, &held| count.wrapping_add((held == level).into()));
                counts[usize::from(level)] += u32::from(count);
            }
        }
        counts[0] = registers.len() as u32 - counts.iter().sum::<u32>();
        Self(counts)
    }

    /// Of the `k` registers that a flow owns.
    pub fn of_flow(sketch: &Sketch, flow: &Key) -> Self {
        let (shape, pool) = (sketch.shape(), sketch.pool.registers());
        let digest = flow_digest(shape, sketch.settings().seed, flow);
        Self::new((0..shape.per_flow()).map(|row| pool[register(shape, digest, row) as usize]))
    }

    /// The count at each rank, from 0 to 31.
    pub fn counts(&self) -> &[u32; 32] {
        &self.0
    }

    /// What is left when `part` is taken away.
    pub fn without(&self, part: &Self) -> Self {
        Self(std::array::from_fn(|rank| self.0[rank].saturating_sub(part.0[rank])))
    }

    /// With every register above `top` counted as `top`.
    pub(crate) fn saturating_at(mut self, top: usize) -> Self {
        self.0[top] = self.0[top..].iter().sum();
        self.0[top + 1..].fill(0);
        self
    }

    pub(crate) fn len(&self) -> f64 {
        self.0.iter().copied().map(f64::from).sum()
    }

    /// The share of the registers at or below each rank. No registers read as empty ones.
    pub(crate) fn cdf(&self) -> [f64; LEVELS] {
        let (len, mut sum) = (self.len(), 0.0);
        self.0.map(|count| {
            sum += f64::from(count);
            if len == 0.0 { 1.0 } else { sum / len }
        })
    }
}
