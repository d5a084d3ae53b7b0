//! The thesis's model of flow sizes, and the weights that follow from it.

use std::collections::BTreeMap;

use rand::SeedableRng;
use rand_distr::Distribution;
use rand_pcg::Pcg64Mcg;

use super::Error;

/// Spreads from 1 to a largest one, where the chance of `n` goes as `n^−exponent`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Zipf {
    exponent: f64,
    largest: u32,
}

impl Zipf {
    /// The thesis's Zipf(2.25, 10^5).
    pub const THESIS: Self = Self { exponent: 2.25, largest: 100_000 };

    /// Refuses an exponent that is not above 0 and at most 10, and a largest spread of 0.
    pub fn new(exponent: f64, largest: u32) -> Result<Self, Error> {
        if !(exponent > 0.0 && exponent <= 10.0) {
            return Err(Error(format!("the exponent must be above 0 and at most 10, not {exponent}")));
        }
        if largest == 0 {
            return Err(Error("the largest spread must be at least 1".into()));
        }
        Ok(Self { exponent, largest })
    }

    /// The exponent, which the thesis calls π.
    pub fn exponent(self) -> f64 {
        self.exponent
    }

    /// The largest spread.
    pub fn largest(self) -> u32 {
        self.largest
    }

    /// `n^(exponent − 1)`, which gives each decade of spreads the same total weight.
    pub fn weight(self, spread: f64) -> f64 {
        spread.powf(self.exponent - 1.0)
    }

    /// The weighted square error of `(true spread, estimate)` pairs.
    pub fn wse(self, flows: impl IntoIterator<Item = (f64, f64)>) -> f64 {
        flows.into_iter().map(|(truth, estimate)| (estimate - truth).powi(2) * self.weight(truth)).sum()
    }

    /// Draws the spreads of `flows` flows, as how many have each spread.
    pub fn draw(self, flows: u32, seed: u64) -> BTreeMap<u32, u32> {
        tally(self.spreads(seed).take(flows as usize))
    }

    /// Draws flows until they have `pairs` in all, or there are `most` of them. The last is cut to fit.
    pub(super) fn draw_pairs(self, pairs: u64, most: u32, seed: u64) -> BTreeMap<u32, u32> {
        tally(self.spreads(seed).take(most as usize).scan(pairs, |left, spread| {
            let spread = u64::from(spread).min(*left);
            *left -= spread;
            (spread > 0).then_some(spread as u32)
        }))
    }

    fn spreads(self, seed: u64) -> impl Iterator<Item = u32> {
        let law = rand_distr::Zipf::new(self.largest.into(), self.exponent).expect("checked by Zipf::new");
        law.sample_iter(Pcg64Mcg::seed_from_u64(seed))
            .map(move |spread: f64| (spread as u32).min(self.largest))
    }
}

fn tally(spreads: impl Iterator<Item = u32>) -> BTreeMap<u32, u32> {
    let mut counts = BTreeMap::new();
    spreads.for_each(|spread| *counts.entry(spread).or_default() += 1);
    counts
}
