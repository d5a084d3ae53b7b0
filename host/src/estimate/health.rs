//! Whether a sketch can answer a question, and which shape could.

use vhll_refmodel::Shape;

use super::Estimates;
use super::floor::best_floor;
use super::likelihood::Noise;
use super::sampled::{capped_rate, expected_rate, joint_deviation};
use super::scale::Scale;
use super::solve::MOST;

/// Under this noise floor, counts are off by a few at most, which deserves no warning.
const CROWDED: f64 = 10.0;

/// How full a sketch is.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Health {
    /// Distinct pairs for each register of the pool.
    pub load: f64,
    /// The share of the registers that hold the highest rank or level, from 0 to 1. For narrow
    /// registers a large share is normal.
    pub saturated: f64,
    /// How many registers hold each rank, or each level if they are narrow.
    pub histogram: [u32; 32],
    /// The smallest spread that `auto` measures with a standard error of a third, and that is in the
    /// sample nine times in ten.
    pub noise_floor: f64,
    /// If the floor of narrow registers is far from suiting the load, one that would.
    pub better_floor: Option<u8>,
}

fn resolves(spread: f64, noise: &Noise, rate: f64, cap: Option<u32>) -> bool {
    joint_deviation(spread, noise.variance(spread), capped_rate(rate, cap, spread)) <= spread / 3.0
        && (1.0 - rate).powf(spread) <= 0.1
}

impl Estimates<'_> {
    /// How full the sketch is.
    pub fn health(&self) -> Health {
        Health {
            load: self.distinct_pairs() / self.pool.len(),
            saturated: f64::from(self.pool.0[self.scale.top]) / self.pool.len(),
            histogram: self.pool.0,
            noise_floor: self.noise_floor(),
            better_floor: self.better_floor(),
        }
    }

    pub(super) fn noise_floor(&self) -> f64 {
        *self.noise_floor.get_or_init(|| {
            let shape = self.sketch.shape();
            let noise = Noise::new(self.scale, self.pool.cdf(), shape.per_flow().into());
            // A flow under this is too seldom in the sample, whatever the pool says.
            let seldom = (0.099f64.ln() / (-self.rate).ln_1p() / 1.01).min(MOST.into());
            let mut spread = 1.0f64;
            while spread < seldom
                || (spread < MOST.into() && !resolves(spread, &noise, self.rate, shape.cap()))
            {
                spread = (spread * 1.03).ceil().min(MOST.into());
            }
            spread
        })
    }

    /// A warning, if the floor is wrong for the load, or the pool is saturated or too crowded to measure
    /// flows of `smallest`. It ends with the options that would do.
    pub fn advice(&self, smallest: f64) -> Option<String> {
        let (health, smallest, pairs) = (self.health(), smallest.max(1.0), self.distinct_pairs());
        let shape = self.sketch.shape();
        let trouble = if !shape.is_narrow() && health.saturated >= 0.01 {
            format!("the pool is saturated: {:.0}% of its registers are full", 100.0 * health.saturated)
        } else if smallest < health.noise_floor && health.noise_floor >= CROWDED {
            format!(
                "the pool is too crowded for flows of {smallest:.0}: with {pairs:.0} distinct pairs, flows \
                 under {:.0} are lost in the noise",
                health.noise_floor
            )
        } else {
            return self.floor_advice();
        };
        let from_pool =
            if shape.is_narrow() { self.noise_load() * self.pool.len() } else { self.pool.hyperloglog() };
        // Under a cap, a giant flow crowds neither table.
        let crowd = shape.cap().map_or(pairs, |cap| self.pairs_up_to(cap / 2).min(pairs));
        let remedy = match roomier(shape, crowd.max(from_pool), smallest) {
            Some((roomier, _))
                if roomier.memory_bits() == shape.memory_bits() && health.better_floor.is_some() =>
            {
                return self.floor_advice();
            }
            Some((shape, floor)) => format!("{} would do", super::options_with_floor(shape, floor)),
            None => "no shape is large enough, so count shorter epochs or ask about larger flows".into(),
        };
        Some(match self.floor_advice() {
            Some(floor) => format!("{floor}. Even so, {trouble}; {remedy}"),
            None => format!("{trouble}; {remedy}"),
        })
    }

    /// A warning, if the floor of narrow registers is far from suiting the load.
    pub(crate) fn floor_advice(&self) -> Option<String> {
        let (floor, better) = (self.scale.floor, self.better_floor()?);
        let (wrong, level, state) =
            if better > floor { ("low", self.scale.top, "saturated") } else { ("high", 0, "empty") };
        let share = 100.0 * f64::from(self.pool.0[level]) / self.pool.len();
        Some(format!(
            "floor {floor} is too {wrong} for this load: {share:.0}% of the registers are {state}; --floor {better} would do"
        ))
    }
}

/// The first shape, doubling the pool, that resolves `smallest` with a margin even if the pairs are
/// spread evenly, which is the worst noise; and its floor.
fn roomier(shape: Shape, pairs: f64, smallest: f64) -> Option<(Shape, u8)> {
    let (target, most) = ((0.8 * smallest).max(1.0), Shape::REGISTERS.1);
    let slots = std::iter::successors(Some(shape.slots()), |slots| Some((slots + 1).next_power_of_two()))
        .take_while(|&slots| slots <= Shape::SLOTS.1)
        .find(|&slots| (1.0 - expected_rate(slots, pairs)).powf(target) <= 0.08)?;
    let pools = std::iter::successors(Some(shape.registers()), |&m| (m < most).then(|| most.min(2 * m)));
    pools.into_iter().find_map(|registers| {
        let load = pairs / f64::from(registers);
        let scale = Scale::new(shape, best_floor(shape, 0, 1, load).0);
        let cdf = scale.even_noise(load);
        let shapes = super::per_flow_choices().filter_map(|k| {
            let tables = Shape::new(registers, k, slots, shape.key_bits()).ok()?;
            tables.with_register_bits(shape.register_bits(), shape.step()).ok()?.with_cap(shape.cap()).ok()
        });
        let noises = shapes.map(|shape| (shape, Noise::new(scale, cdf, shape.per_flow().into())));
        let (best, noise) = noises.min_by(|a, b| a.1.variance(target).total_cmp(&b.1.variance(target)))?;
        let has_room = shape.is_narrow() || cdf[scale.top - 1] > 0.995;
        (has_room && resolves(target, &noise, expected_rate(slots, pairs), shape.cap()))
            .then_some((best, scale.floor))
    })
}
