//! The best shape for a memory budget, from a model of Zipf traffic. Nothing is simulated.

use std::array::from_fn;
use std::f64::consts::SQRT_2;
use std::ops::RangeInclusive;

use statrs::function::erf::erfc;
use vhll_refmodel::{Pool, Settings, Shape};

use super::{Error, Zipf};
use crate::estimate::{
    Noise, Scale, capped_rate, expected_rate, joint_deviation, options_with_floor, per_flow_choices,
};

/// The register bits and steps that are tried. Wider steps lose more between levels than their range gains.
const ENCODINGS: [(u32, u32); 8] = [(1, 1), (2, 1), (2, 2), (2, 3), (3, 1), (3, 2), (4, 1), (5, 1)];
/// Sizing a sampled flow reads all the slots that it owns, so a larger cap would slow the estimates.
const MOST_CAP: u32 = 512;

/// A shape, and what to expect of `top --threshold` with it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Plan {
    /// The shape.
    pub shape: Shape,
    /// The floor of its registers, if they are narrow; otherwise 0.
    pub floor: u8,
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
    /// among `pairs` distinct pairs of the thesis's traffic. It has five-bit registers and no cap.
    pub fn new(memory_bits: u64, key_bits: u32, pairs: u64, threshold: u64) -> Result<Self, Error> {
        let model = Model::new(memory_bits, key_bits, pairs, threshold)?;
        let plans = per_flow_choices().flat_map(|k| model.plans(model.least, k, None, 1));
        // Where detection is all but certain, the error decides.
        best(plans, |plan| plan.f1() - 0.01 * plan.error(plan.threshold))
            .ok_or_else(|| model.too_small(Pool::BITS))
    }

    /// As [`Plan::new`], but this also chooses among these `register_bits`, and a step, a floor and a cap.
    pub fn search(
        memory_bits: u64,
        key_bits: u32,
        pairs: u64,
        threshold: u64,
        register_bits: RangeInclusive<u32>,
    ) -> Result<Self, Error> {
        let model = &Model::new(memory_bits, key_bits, pairs, threshold)?;
        for bits in [*register_bits.start(), *register_bits.end()] {
            model.least.with_register_bits(bits, 1).map_err(|error| Error(error.to_string()))?;
        }
        let encodings = (ENCODINGS.into_iter().filter(|(bits, _)| register_bits.contains(bits)))
            .filter_map(|(bits, step)| model.least.with_register_bits(bits, step).ok());
        // First the registers, roughly and under a usual cap; then the cap and the split for them.
        let rough = encodings.flat_map(|least| {
            per_flow_choices().flat_map(move |k| {
                let capped = model.plans(least, k, Some(64), 4);
                if capped.is_empty() { model.plans(least, k, None, 1) } else { capped }
            })
        });
        let rough = best(rough, Self::merit).ok_or_else(|| model.too_small(*register_bits.start()))?;
        let caps = (Shape::CAP.0.ilog2()..=MOST_CAP.ilog2()).map(|power| Some(1 << power)).chain([None]);
        let fine = caps.flat_map(|cap| model.plans(rough.shape, rough.shape.per_flow(), cap, 1));
        Ok(best(fine, Self::merit).unwrap_or(rough))
    }

    /// F1, less a little for what narrow registers and a cap put at risk: the sizes of the large flows,
    /// and the slots that a giant would take from the others.
    fn merit(&self) -> f64 {
        let taken = self.shape.cap().map_or(1.0, |cap| f64::from(cap) / f64::from(self.shape.slots()));
        let errors = [1.0, 5.0, 1e4].map(|times| self.error(times * self.threshold).min(1.0));
        let crowding = taken * (0.01 + 0.5 * self.f1() * (1.0 - self.f1()));
        self.f1() - 0.01 * errors[0] - 0.15 * errors[1] - 0.02 * errors[2] - crowding
    }

    /// The arguments that give this design to `top`, `sketch` or `watch`.
    pub fn options(&self) -> Vec<String> {
        let line =
            format!("{} --key-bits {}", options_with_floor(self.shape, self.floor), self.shape.key_bits());
        line.split(' ').map(String::from).collect()
    }

    /// The harmonic mean of recall and precision.
    pub fn f1(&self) -> f64 {
        2.0 * self.recall * self.precision / (self.recall + self.precision).max(f64::MIN_POSITIVE)
    }

    /// The relative standard error of `auto` for a flow of this spread.
    pub fn error(&self, spread: f64) -> f64 {
        joint_deviation(spread, self.noise.variance(spread), self.rate_of(spread)) / spread
    }

    fn rate_of(&self, spread: f64) -> f64 {
        capped_rate(self.rate, self.shape.cap(), spread)
    }

    /// The chance that a flow of this spread is listed.
    pub fn detection(&self, spread: f64) -> f64 {
        self.listed(spread, self.noise.variance(self.threshold))
    }

    /// A flow is listed if it holds a slot, and its evidence outweighs the prior's lean to small flows.
    fn listed(&self, spread: f64, variance_at_threshold: f64) -> f64 {
        let (hit, miss) = (self.rate_of(spread), (1.0 - self.rate_of(spread)).max(1e-12));
        // Saturated registers cannot size a flow, but they do show that it is over the threshold.
        let resolved = if self.shape.is_narrow() { spread.min(1.5 * self.threshold) } else { spread };
        let (edge, variance) = (self.threshold - 0.5, self.noise.variance(resolved));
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
}

fn best(plans: impl Iterator<Item = Plan>, merit: impl Fn(&Plan) -> f64) -> Option<Plan> {
    plans.map(|plan| (merit(&plan), plan)).max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, plan)| plan)
}

/// The question, and the traffic that it assumes.
struct Model {
    memory_bits: u64,
    /// The smallest shape with the key bits that were asked for.
    least: Shape,
    pairs: f64,
    threshold: f64,
    sizes: Vec<(f64, f64)>,
}

impl Model {
    fn new(memory_bits: u64, key_bits: u32, pairs: u64, threshold: u64) -> Result<Self, Error> {
        let least = Shape::new(Shape::REGISTERS.0, Shape::PER_FLOW.0, Shape::SLOTS.0, key_bits)
            .map_err(|error| Error(error.to_string()))?;
        if !(1..=pairs).contains(&threshold) {
            return Err(Error(format!("the threshold must be from 1 to the {pairs} pairs, not {threshold}")));
        }
        let (pairs, threshold) = (pairs as f64, threshold as f64);
        Ok(Self { memory_bits, least, pairs, threshold, sizes: sizes(pairs, threshold) })
    }

    fn too_small(&self, register_bits: u32) -> Error {
        let least = self.least.with_register_bits(register_bits, 1).unwrap_or(self.least);
        let (key_bits, bytes) = (least.key_bits(), least.memory_bits().div_ceil(8));
        Error(format!("the smallest shape with key-bits {key_bits} needs {bytes} bytes of memory"))
    }

    /// With the registers of `like`, every `stride`-th of 31 ways to divide the memory.
    fn plans(&self, like: Shape, k: u32, cap: Option<u32>, stride: usize) -> Vec<Plan> {
        let (hits, shares) =
            (hits(&self.sizes, k.into()), (0..=30).step_by(stride).map(|step| 0.9 * 0.88f64.powi(step)));
        let mut shapes: Vec<_> =
            shares.filter_map(|share| split(self.memory_bits, like, k, cap, share)).collect();
        shapes.dedup();
        shapes.into_iter().map(|shape| self.predict(shape, &hits)).collect()
    }

    /// The floor at which the registers best size a flow at the threshold, and their noise there.
    fn floor(&self, shape: Shape, hits: &[f64; 32]) -> (u8, Noise) {
        let ranks = hits.map(|hits| (-hits / f64::from(shape.registers())).exp());
        let noise = |floor: u8| {
            let scale = Scale::new(shape, floor);
            let rank = |level: usize| usize::from(floor) + level * usize::from(scale.step);
            let cdf = from_fn(|level| if level < scale.top { ranks[rank(level)] } else { 1.0 });
            Noise::new(scale, cdf, shape.per_flow().into())
        };
        let floors = 0..=if shape.is_narrow() { Settings::MAX_FLOOR } else { 0 };
        let variances: Vec<_> = floors.map(|floor| noise(floor).variance(self.threshold)).collect();
        let least = variances.iter().copied().fold(f64::MAX, f64::min);
        // Of floors that do as well, the highest leaves most room for large flows.
        let floor = variances.iter().rposition(|&variance| variance <= 1.005 * least).unwrap_or(0) as u8;
        (floor, noise(floor))
    }

    /// Under a cap, a large flow competes for the slots with fewer pairs than it has.
    fn rate(&self, shape: Shape) -> f64 {
        let rate = expected_rate(shape.slots(), self.pairs);
        let Some(cap) = shape.cap() else { return rate };
        let most = f64::from(cap) / (2.0 * rate).min(1.0);
        let rivals = self.sizes.iter().map(|(spread, flows)| flows * most * -(-spread / most).exp_m1());
        expected_rate(shape.slots(), rivals.sum())
    }

    fn predict(&self, shape: Shape, hits: &[f64; 32]) -> Plan {
        let (sizes, threshold, (floor, noise)) = (&self.sizes, self.threshold, self.floor(shape, hits));
        let variance = noise.variance(threshold);
        let plan =
            Plan { shape, floor, recall: 0.0, precision: 0.0, threshold, noise, rate: self.rate(shape) };
        let [mut wanted, mut found, mut listed] = [f64::MIN_POSITIVE, 0.0, f64::MIN_POSITIVE];
        for &(spread, flows) in sizes {
            let these = flows * plan.listed(spread, variance).min(1.0);
            listed += these;
            if spread >= threshold {
                (wanted, found) = (wanted + flows, found + these);
            }
        }
        Plan { recall: found / wanted, precision: found / listed, ..plan }
    }
}

/// The shape with the registers and keys of `like` that gives about `share` of the memory to the sample.
fn split(bits: u64, like: Shape, k: u32, cap: Option<u32>, share: f64) -> Option<Shape> {
    let (slot_bits, register_bits) = (u64::from(like.slot_bits()), u64::from(like.register_bits()));
    let slots =
        ((bits as f64 * share) as u64 / slot_bits).clamp(Shape::SLOTS.0.into(), Shape::SLOTS.1.into());
    let slots = slots - slots % u64::from(cap.unwrap_or(1));
    let registers =
        (bits.checked_sub(slots * slot_bits)? / register_bits).min(Shape::REGISTERS.1.into()) as u32;
    let registers = registers / k * k;
    // The model takes the noise as known, which needs a few columns to learn it from.
    if registers < 16 * k {
        return None;
    }
    let slots = ((bits - u64::from(registers) * register_bits) / slot_bits).min(Shape::SLOTS.1.into());
    let tables = Shape::new(registers, k, slots as u32, like.key_bits()).ok()?;
    tables.with_register_bits(like.register_bits(), like.step()).ok()?.with_cap(cap).ok()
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
