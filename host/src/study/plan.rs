//! The best shape for a memory budget, from a model of Zipf traffic. Nothing is simulated.

use std::array::from_fn;
use std::f64::consts::SQRT_2;

use statrs::function::erf::erfc;
use vhll_refmodel::{Pool, Shape};

use super::{Error, Zipf};
use crate::estimate::{Noise, expected_rate, joint_deviation, per_flow_choices};

/// A shape, and what to expect of `top --threshold` with it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Plan {
    /// The shape.
    pub shape: Shape,
    /// The share of the flows at or above the threshold that are listed.
    pub recall: f64,
    /// The share of the listed flows that are at or above the threshold.
    pub precision: f64,
    threshold: f64,
    noise: Noise,
    rate: f64,
}

impl Plan {
    /// The shape of at most `memory_bits` in one bank that best tells which flows reach `threshold`,
    /// among `pairs` distinct pairs of the thesis's traffic.
    pub fn new(memory_bits: u64, key_bits: u32, pairs: u64, threshold: u64) -> Result<Self, Error> {
        let least = Shape::new(Shape::REGISTERS.0, Shape::PER_FLOW.0, Shape::SLOTS.0, key_bits)
            .map_err(|error| Error(error.to_string()))?;
        if !(1..=pairs).contains(&threshold) {
            return Err(Error(format!("the threshold must be from 1 to the {pairs} pairs, not {threshold}")));
        }
        let sizes = sizes(pairs as f64, threshold as f64);
        let plans = per_flow_choices().flat_map(|k| {
            let (hits, sizes) = (hits(&sizes, k.into()), &sizes);
            (0..=30)
                .filter_map(move |step| split(memory_bits, least, k, 0.9 * 0.88f64.powi(step)))
                .map(move |shape| Self::predict(shape, sizes, &hits, pairs as f64, threshold as f64))
        });
        // Where detection is all but certain, the error decides.
        let merit = |plan: &Self| plan.f1() - 0.01 * plan.error(plan.threshold);
        plans.max_by(|a, b| merit(a).total_cmp(&merit(b))).ok_or_else(|| {
            let bytes = least.memory_bits().div_ceil(8);
            Error(format!("the smallest shape with key-bits {key_bits} needs {bytes} bytes of memory"))
        })
    }

    /// The harmonic mean of recall and precision.
    pub fn f1(&self) -> f64 {
        2.0 * self.recall * self.precision / (self.recall + self.precision).max(f64::MIN_POSITIVE)
    }

    /// The relative standard error of `auto` for a flow of this spread.
    pub fn error(&self, spread: f64) -> f64 {
        joint_deviation(spread, self.noise.variance(spread), self.rate) / spread
    }

    /// The chance that a flow of this spread is listed.
    pub fn detection(&self, spread: f64) -> f64 {
        self.listed(spread, self.noise.variance(self.threshold))
    }

    /// A flow is listed if it holds a slot, and its evidence outweighs the prior's lean to small flows.
    fn listed(&self, spread: f64, variance_at_threshold: f64) -> f64 {
        let (hit, miss) = (self.rate, (1.0 - self.rate).max(1e-12));
        let (edge, variance) = (self.threshold - 0.5, self.noise.variance(spread));
        let per_slot = variance_at_threshold / (edge * miss);
        let lean = variance_at_threshold * (Zipf::THESIS.exponent() - 1.0) / edge;
        let passes = |held: f64, variance: f64| {
            erfc((edge + lean - per_slot * (held - edge * hit) - spread) / variance.sqrt() / SQRT_2) / 2.0
        };
        if spread * hit > 20.0 {
            return passes(spread * hit, variance + per_slot * per_slot * spread * hit * miss);
        }
        let mut chance = miss.powf(spread);
        let counts = (1..=(3.0 * spread * hit) as u32 + 8).map(f64::from).take_while(|&held| held <= spread);
        counts.fold(0.0, |sum, held| {
            chance *= (spread - held + 1.0) / held * hit / miss;
            sum + chance * if held >= edge { 1.0 } else { passes(held, variance) }
        })
    }

    fn predict(shape: Shape, sizes: &[(f64, f64)], hits: &[f64; 32], pairs: f64, threshold: f64) -> Self {
        let cdf = hits.map(|hits| (-hits / f64::from(shape.registers())).exp());
        let (noise, rate) = (Noise::new(cdf, shape.per_flow().into()), expected_rate(shape.slots(), pairs));
        let variance = noise.variance(threshold);
        let plan = Self { shape, recall: 0.0, precision: 0.0, threshold, noise, rate };
        let [mut wanted, mut found, mut listed] = [f64::MIN_POSITIVE, 0.0, f64::MIN_POSITIVE];
        for &(spread, flows) in sizes {
            let these = flows * plan.listed(spread, variance).min(1.0);
            listed += these;
            if spread >= threshold {
                (wanted, found) = (wanted + flows, found + these);
            }
        }
        Self { recall: found / wanted, precision: found / listed, ..plan }
    }
}

/// The shape that gives about `share` of the memory to the sample.
fn split(bits: u64, least: Shape, k: u32, share: f64) -> Option<Shape> {
    let (slot_bits, register_bits) = (u64::from(least.slot_bits()), u64::from(Pool::BITS));
    let slots =
        ((bits as f64 * share) as u64 / slot_bits).clamp(Shape::SLOTS.0.into(), Shape::SLOTS.1.into());
    let registers =
        (bits.checked_sub(slots * slot_bits)? / register_bits).min(Shape::REGISTERS.1.into()) as u32;
    let registers = registers / k * k;
    // The model takes the noise as known, which needs a few columns to learn it from.
    if registers < 16 * k {
        return None;
    }
    let slots = ((bits - u64::from(registers) * register_bits) / slot_bits).min(Shape::SLOTS.1.into());
    Shape::new(registers, k, slots as u32, least.key_bits()).ok()
}

/// `(spread, flows)` in narrow ranges, one of which starts at the threshold, with `pairs` in all.
fn sizes(pairs: f64, threshold: f64) -> Vec<(f64, f64)> {
    let largest = (100.0 * threshold).max(Zipf::THESIS.largest().into()).min(pairs);
    let (mut sizes, mut from) = (Vec::new(), 1.0f64);
    while from <= largest {
        let step = if (0.5..2.0).contains(&(from / threshold)) { 1.01 } else { 1.15 };
        let to = (from * step).ceil().min(if from < threshold { threshold } else { f64::MAX });
        let spread = (from + to - 1.0) / 2.0;
        sizes.push((spread, (to - from) * spread.powf(-Zipf::THESIS.exponent())));
        from = to;
    }
    let scale = pairs / sizes.iter().map(|(spread, flows)| spread * flows).sum::<f64>();
    sizes.into_iter().map(|(spread, flows)| (spread, flows * scale)).collect()
}

/// How many times, over all flows, a flow raises one of its registers above each rank.
fn hits(sizes: &[(f64, f64)], k: f64) -> [f64; 32] {
    from_fn(|rank| {
        let above = if rank == usize::from(Pool::MAX_RANK) { 0.0 } else { 0.5f64.powi(rank as i32) };
        sizes.iter().map(|(spread, flows)| flows * k * -(-spread / k * above).exp_m1()).sum()
    })
}
