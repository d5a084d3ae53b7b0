//! Whether a sketch can answer a question, and which shape could.

use vhll_refmodel::Shape;

use super::Estimates;
use super::histogram::LEVELS;
use super::likelihood::Noise;
use super::sampled::{expected_rate, joint_deviation};
use super::solve::MOST;

/// Under this noise floor, counts are off by a few at most, which deserves no warning.
const CROWDED: f64 = 10.0;

/// How full a sketch is.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Health {
    /// Distinct pairs for each register of the pool.
    pub load: f64,
    /// The share of the registers that hold the highest rank, from 0 to 1.
    pub saturated: f64,
    /// How many registers hold each rank.
    pub histogram: [u32; 32],
    /// The smallest spread that `auto` measures with a standard error of a third, and that is in the
    /// sample nine times in ten.
    pub noise_floor: f64,
}

fn resolves(spread: f64, noise: &Noise, rate: f64) -> bool {
    joint_deviation(spread, noise.variance(spread), rate) <= spread / 3.0 && (1.0 - rate).powf(spread) <= 0.1
}

impl Estimates<'_> {
    /// How full the sketch is.
    pub fn health(&self) -> Health {
        let shape = self.sketch.shape();
        let noise = Noise::new(self.pool.cdf(), shape.per_flow().into());
        let mut noise_floor = 1.0f64;
        while noise_floor < MOST.into() && !resolves(noise_floor, &noise, self.sampled.rate) {
            noise_floor = (noise_floor * 1.03).ceil().min(MOST.into());
        }
        Health {
            load: self.distinct_pairs() / self.pool.len(),
            saturated: f64::from(self.pool.0[LEVELS - 1]) / self.pool.len(),
            histogram: self.pool.0,
            noise_floor,
        }
    }

    /// A warning, if the pool is saturated or too crowded to measure flows of `smallest`. It ends with
    /// the options of a shape that would do.
    pub fn advice(&self, smallest: f64) -> Option<String> {
        let (health, smallest, pairs) = (self.health(), smallest.max(1.0), self.distinct_pairs());
        let trouble = if health.saturated >= 0.01 {
            format!("the pool is saturated: {:.0}% of its registers are full", 100.0 * health.saturated)
        } else if smallest < health.noise_floor && health.noise_floor >= CROWDED {
            format!(
                "the pool is too crowded for flows of {smallest:.0}: with {pairs:.0} distinct pairs, flows \
                 under {:.0} are lost in the noise",
                health.noise_floor
            )
        } else {
            return None;
        };
        let remedy = match roomier(self.sketch.shape(), pairs.max(self.pool.hyperloglog()), smallest) {
            Some(shape) => format!("{} would do", super::options(shape)),
            None => "no shape is large enough, so count shorter epochs or ask about larger flows".into(),
        };
        Some(format!("{trouble}; {remedy}"))
    }
}

/// The first shape, doubling the pool, that resolves `smallest` with a margin even if the pairs are
/// spread evenly, which is the worst noise.
fn roomier(shape: Shape, pairs: f64, smallest: f64) -> Option<Shape> {
    let (target, most) = ((0.8 * smallest).max(1.0), Shape::REGISTERS.1);
    let slots = std::iter::successors(Some(shape.slots()), |slots| Some((slots + 1).next_power_of_two()))
        .take_while(|&slots| slots <= Shape::SLOTS.1)
        .find(|&slots| (1.0 - expected_rate(slots, pairs)).powf(target) <= 0.08)?;
    let pools = std::iter::successors(Some(shape.registers()), |&m| (m < most).then(|| most.min(2 * m)));
    pools.into_iter().find_map(|registers| {
        let cdf = even_noise(pairs / f64::from(registers));
        let shapes =
            super::per_flow_choices().filter_map(|k| Shape::new(registers, k, slots, shape.key_bits()).ok());
        let noises = shapes.map(|shape| (shape, Noise::new(cdf, shape.per_flow().into())));
        let (best, noise) = noises.min_by(|a, b| a.1.variance(target).total_cmp(&b.1.variance(target)))?;
        (cdf[LEVELS - 2] > 0.995 && resolves(target, &noise, expected_rate(slots, pairs))).then_some(best)
    })
}

fn even_noise(load: f64) -> [f64; LEVELS] {
    std::array::from_fn(|rank| if rank == LEVELS - 1 { 1.0 } else { (-load / f64::from(1u32 << rank)).exp() })
}
