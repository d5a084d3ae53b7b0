//! What the sample says: how many slots each flow holds, and how likely a pair is to hold one.

use foldhash::HashMap;
use vhll_refmodel::{Key, Pool, Sample, Sketch};

const MANTISSA: u16 = 1 << (Sample::PRIORITY_BITS - Pool::BITS);

pub(crate) struct Sampled {
    /// The slots that each flow holds.
    pub(crate) held: HashMap<Key, u32>,
    /// The chance that one more pair would take a slot. A flow of `n` holds a binomial number of them.
    pub(crate) rate: f64,
    pub(crate) distinct_pairs: f64,
}

impl Sampled {
    pub(crate) fn new(sketch: &Sketch) -> Self {
        let mut held = HashMap::default();
        let mut filled = 0.0;
        for entry in sketch.sample.entries() {
            *held.entry(entry.flow).or_default() += 1;
            filled += 1.0;
        }
        let slots = f64::from(sketch.shape().slots());
        let rate = sketch.sample.priorities().iter().copied().map(chance_to_beat).sum::<f64>() / slots;
        // The middle factor takes out the bias of dividing by a mean of few slots.
        Self { held, rate, distinct_pairs: filled * (1.0 - (1.0 - rate) / slots) / rate }
    }

    pub(crate) fn slots_of(&self, flow: &Key) -> u32 {
        self.held.get(flow).copied().unwrap_or(0)
    }
}

/// The hash that a priority stands for, as a share of all hashes.
fn chance_to_beat(priority: u16) -> f64 {
    let fraction = (f64::from(priority % MANTISSA) + 0.5) / f64::from(MANTISSA);
    ((2.0 - fraction) / f64::from(1u32 << (priority / MANTISSA))).min(1.0)
}

/// The sampling rate to expect of `slots` that share `pairs`.
pub(crate) fn expected_rate(slots: u32, pairs: f64) -> f64 {
    let load = pairs / f64::from(slots);
    -(-load).exp_m1() / load
}

/// The standard deviation of `auto`, from the pool's variance and the sampling rate.
pub(crate) fn joint_deviation(spread: f64, pool_variance: f64, rate: f64) -> f64 {
    (pool_variance.recip() + rate / (spread * (1.0 - rate))).sqrt().recip()
}
