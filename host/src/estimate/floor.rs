//! The floor that suits the load on narrow registers.

use vhll_refmodel::{Settings, Shape};

use super::Estimates;
use super::likelihood::Noise;
use super::scale::Scale;

/// How much smaller a variance it takes to move the floor, so that a steady load never moves it back and forth.
const WORTH_MOVING: f64 = 1.2;
/// The fewest registers on either side of a level that tell the load.
const ENOUGH: f64 = 16.0;

/// The variance of a small flow's estimate, up to a factor, at `load` pairs for each register.
fn variance(shape: Shape, floor: u8, load: f64) -> f64 {
    let (scale, k) = (Scale::new(shape, floor), f64::from(shape.per_flow()));
    Noise::new(scale, scale.even_noise(load), k).bound((k * load / 3.0).max(1.0)).powi(2)
}

/// The best of the floors that are a multiple of `stride` from `present`, and how many times the
/// variance is larger at `present`.
pub(super) fn best_floor(shape: Shape, present: u8, stride: u32, load: f64) -> (u8, f64) {
    if !shape.is_narrow() {
        return (present, 1.0);
    }
    let floors = (present % stride as u8..=Settings::MAX_FLOOR).step_by(stride as usize);
    let variances: Vec<_> = floors.map(|floor| (floor, variance(shape, floor, load).min(1e300))).collect();
    let least = variances.iter().fold(f64::MAX, |least, floor| least.min(floor.1));
    // Many levels suit a range of floors. The highest leaves most room for large flows.
    let best = variances.iter().rfind(|floor| floor.1 <= 1.02 * least).map_or(present, |floor| floor.0);
    (best, variance(shape, present, load) / least)
}

impl Estimates<'_> {
    /// The floor that suits the sketch's load, a whole number of steps from its own. It is the sketch's
    /// own floor unless another is clearly better, and always 0 for five-bit registers.
    pub fn suited_floor(&self) -> u8 {
        let (shape, present) = (self.sketch.shape(), self.scale.floor);
        let (best, gain) = best_floor(shape, present, shape.step(), self.noise_load());
        if gain > WORTH_MOVING { best } else { present }
    }

    /// A floor that is far better than the sketch's own, if there is one.
    pub(super) fn better_floor(&self) -> Option<u8> {
        let (best, gain) = best_floor(self.sketch.shape(), self.scale.floor, 1, self.noise_load());
        // While the sample holds nearly every pair, the pool hardly matters.
        let far = if self.rate > 0.9 { 5.0 } else { 1.5 };
        (gain > far && !self.summary.holders.is_empty()).then_some(best)
    }

    /// The pairs for each register that, spread evenly, would make this much noise. A giant flow has
    /// many pairs and makes little, so the pool is asked before the sample.
    pub(super) fn noise_load(&self) -> f64 {
        let (shape, registers, cdf) = (self.sketch.shape(), self.pool.len(), self.pool.cdf());
        let balance = |level: usize| registers * cdf[level].min(1.0 - cdf[level]);
        let last = self.scale.top.checked_sub(1);
        // A level that few registers pass shows only the largest flows.
        let passed = (0..self.scale.top).rev().filter(|&level| cdf[level] < 0.9);
        match passed.max_by(|&a, &b| balance(a).total_cmp(&balance(b))) {
            Some(level) if balance(level) >= ENOUGH => -cdf[level].ln() / self.scale.above(level),
            _ => {
                let small = (shape.slots() / 64).min(shape.cap().unwrap_or(u32::MAX) / 2).max(1);
                let saturated = last.filter(|&last| cdf[last] < 0.5);
                let least = saturated.map_or(0.0, |last| (registers / ENOUGH).ln() / self.scale.above(last));
                (self.pairs_up_to(small) / registers).max(least)
            }
        }
    }
}
