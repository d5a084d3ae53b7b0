//! What the sample says: how likely a pair is to hold a slot, and so how many pairs there are.

use vhll_refmodel::hash::capped_slot;
use vhll_refmodel::{Key, Pool, Sample};

use super::Estimates;
use super::holders::Holder;

const MANTISSA_BITS: u32 = Sample::PRIORITY_BITS - Pool::BITS;
/// The whole of which [`hashes_that_beat`] is a share.
pub(super) const ALL_HASHES: u64 = 1 << (Pool::MAX_RANK as u32 + MANTISSA_BITS + 1);

/// The hash that a priority stands for, in the middle of those that round to it.
#[inline(always)]
pub(super) fn hashes_that_beat(priority: u16) -> u64 {
    let (rank, mantissa) = (priority >> MANTISSA_BITS, u64::from(priority) % (1 << MANTISSA_BITS));
    (((4 << MANTISSA_BITS) - 1 - 2 * mantissa) << (u16::from(Pool::MAX_RANK) - rank)).min(ALL_HASHES)
}

/// One flow in the sample. If it has `n` elements, `slots` is binomial in `n` and `hit`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Held {
    pub(crate) slots: f32,
    pub(crate) hit: f32,
    /// One less `hit`, which has too few digits for that when it is near 1.
    pub(crate) miss: f32,
}

impl Held {
    /// Of a sample that says nothing.
    pub(super) const NOTHING: Self = Self { slots: 0.0, hit: 0.0, miss: 1.0 };

    pub(super) fn new(slots: u32, rate: f64) -> Self {
        Self { slots: slots as f32, hit: rate as f32, miss: (1.0 - rate).max(1e-9) as f32 }
    }

    pub(super) fn ln_miss(self) -> f64 {
        if self.hit < 0.5 { (-f64::from(self.hit)).ln_1p() } else { f64::from(self.miss).ln() }
    }
}

impl Estimates<'_> {
    pub(super) fn held(&self, flow: &Key) -> Held {
        match self.summary.holders.get(flow) {
            Some(holder) => Held::new(holder.slots, self.own_rate(holder)),
            None => Held::new(0, self.rate),
        }
    }

    /// The chance that one more pair of this flow would take a slot. Under a cap, only the flow's own
    /// slots count, so the rate goes on falling after it holds them all.
    fn own_rate(&self, Holder { digest, .. }: Holder) -> f64 {
        let (shape, priorities) = (self.sketch.shape(), self.sketch.sample.priorities());
        let Some(cap) = shape.cap() else { return self.rate };
        let own = (0..cap).map(|row| priorities[capped_slot(shape.slots(), cap, digest, row) as usize]);
        unbiased(own.map(hashes_that_beat).sum::<u64>() as f64 / ALL_HASHES as f64 / f64::from(cap), cap)
    }

    /// What [`own_rate`](Self::own_rate) is on average, for a flow that is well under the cap.
    pub(super) fn usual_rate(&self, slots: u32) -> f64 {
        let rivals = self.sketch.shape().cap().map_or(0.0, |cap| f64::from(slots - 1) / f64::from(cap));
        self.rate / (1.0 + rivals * (1.0 - self.rate / 2.0))
    }

    /// The pairs of the flows that hold at most so many slots.
    pub(super) fn pairs_up_to(&self, most: u32) -> f64 {
        let classes = self.summary.classes().take_while(|&(slots, _)| slots <= most);
        classes
            .map(|(slots, flows)| f64::from(slots * flows) / self.usual_rate(slots))
            .fold(0.0, |a, b| a + b)
    }

    /// Each filled slot stands for one over its flow's sampling rate.
    pub(super) fn count_pairs(&self) -> f64 {
        let shape = self.sketch.shape();
        let Some(cap) = shape.cap() else {
            let filled: u32 = self.summary.classes().map(|(slots, flows)| slots * flows).sum();
            return f64::from(filled) / unbiased(self.rate, shape.slots());
        };
        let few = (cap / 16).max(2);
        let large = self.summary.holders.holding(few + 1);
        let mut pairs: Vec<_> =
            large.map(|(_, holder)| f64::from(holder.slots) / self.own_rate(holder)).collect();
        // The map's order changes from run to run, and the sum must not.
        pairs.sort_unstable_by(f64::total_cmp);
        self.pairs_up_to(few) + pairs.iter().sum::<f64>()
    }
}

/// The mean rate of a few slots, raised so that dividing by it has no bias.
fn unbiased(rate: f64, slots: u32) -> f64 {
    rate / (1.0 - (1.0 - rate) / f64::from(slots))
}

/// The sampling rate to expect of `slots` that share `pairs`.
pub(crate) fn expected_rate(slots: u32, pairs: f64) -> f64 {
    let load = pairs / f64::from(slots);
    -(-load).exp_m1() / load
}

/// The rate to expect for a flow of `spread`, whose pairs also compete with each other under a cap.
pub(crate) fn capped_rate(rate: f64, cap: Option<u32>, spread: f64) -> f64 {
    let rivals = cap.map_or(0.0, |cap| (spread - 1.0).max(0.0) * rate / f64::from(cap));
    rate / (1.0 + rivals - rate / 2.0 * rivals / (1.0 + rivals))
}

/// The standard deviation of `auto`, from the pool's variance and the sampling rate.
pub(crate) fn joint_deviation(spread: f64, pool_variance: f64, rate: f64) -> f64 {
    (pool_variance.recip() + rate / (spread * (1.0 - rate))).sqrt().recip()
}
