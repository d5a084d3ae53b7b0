//! The thesis's model of a flow's registers, written plainly. It is the oracle for [`super::solve`].
//!
//! A register is the larger of the noise, with distribution `F`, and of the flow's own contribution,
//! which is at most `i` with probability `exp(−n·w_i)`, `w_i = 1 / (k·2^i)`.

use super::histogram::{Histogram, LEVELS};
use super::scale::Scale;

const TOP: usize = LEVELS - 1;

/// The likelihood of a flow's spread, given its registers and the noise in them.
#[derive(Clone, Debug)]
pub struct Likelihood {
    flow: Histogram,
    noise: Noise,
}

impl Likelihood {
    /// The thesis takes the whole pool as `noise`; [`super::Estimates`] takes the pool
    /// [`without`](Histogram::without) the flow. An empty histogram means no noise.
    pub fn new(flow: &Histogram, noise: &Histogram) -> Self {
        Self { flow: *flow, noise: Noise::new(Scale::RANKS, noise.cdf(), flow.len()) }
    }

    /// The log-likelihood of a spread above 0, up to a constant. A saturated register has the
    /// probability of the whole tail.
    pub fn ln(&self, spread: f64) -> f64 {
        self.sum(|rank, weight, below| {
            let reached = (1.0 - below - below * (-spread * weight).exp_m1()).ln();
            if rank == TOP { reached } else { reached - spread * weight }
        })
    }

    /// The whole number from 1 to `most` with the greatest likelihood, by the thesis's bisection on a
    /// log scale.
    pub fn bisect(&self, most: u64) -> u64 {
        let (mut low, mut high) = (1, most.max(1));
        while low < high {
            let middle = ((low as f64 * high as f64).sqrt() as u64).clamp(low, high - 1);
            if self.rise(middle as f64) <= 0.0 {
                high = middle;
            } else {
                low = middle + 1;
            }
        }
        low
    }

    /// The Cramér–Rao bound: the least standard deviation that an unbiased estimator can have at this
    /// spread, in the thesis's model.
    pub fn bound(&self, spread: f64) -> f64 {
        self.noise.bound(spread)
    }

    /// `ln(n + 1) − ln(n)`, term by term, as the two sums agree in more digits than a float has.
    fn rise(&self, spread: f64) -> f64 {
        self.sum(|rank, weight, below| {
            let odds = below / ((spread * weight).exp_m1() + (1.0 - below));
            (-odds * (-weight).exp_m1()).ln_1p() - if rank == TOP { 0.0 } else { weight }
        })
    }

    fn sum(&self, term: impl Fn(usize, f64, f64) -> f64) -> f64 {
        let held = self.flow.0.iter().enumerate().filter(|&(_, &count)| count > 0);
        held.map(|(i, &count)| f64::from(count) * term(i, self.noise.weight(i), self.noise.below[i])).sum()
    }
}

/// The noise in each of a flow's `k` registers.
#[derive(Clone, Debug)]
pub(crate) struct Noise {
    /// `F(i − 1) / F(i)`: the chance that noise of at most `i` is less than `i`.
    below: [f64; LEVELS],
    scale: Scale,
    k: f64,
}

impl Noise {
    pub(crate) fn new(scale: Scale, cdf: [f64; LEVELS], k: f64) -> Self {
        let below = std::array::from_fn(|i| if i > 0 && cdf[i] > 0.0 { cdf[i - 1] / cdf[i] } else { 0.0 });
        Self { below, scale, k }
    }

    /// `w_i`. Rank 0 has the weight of all the others, as it takes a miss of them all.
    fn weight(&self, level: usize) -> f64 {
        (if level == 0 { self.scale.above(0) } else { self.scale.exactly(level) }) / self.k
    }

    /// One over the root of the Fisher information. From the top rank down, the registers that are at
    /// most `i` make a binomial trial of being less than `i`.
    pub(crate) fn bound(&self, spread: f64) -> f64 {
        let (mut registers, mut information) = (self.k, 0.0);
        for rank in (1..=self.scale.top).rev() {
            let (weight, below) = (self.weight(rank), self.below[rank]);
            let growth = (spread * weight).exp_m1();
            information += registers * weight * weight * below / (growth + (1.0 - below));
            registers *= below / (1.0 + growth);
        }
        information.sqrt().recip()
    }

    /// The variance of the MLE. The model draws the spread from a Poisson distribution; a real flow
    /// has one spread, so that part is taken out.
    pub(crate) fn variance(&self, spread: f64) -> f64 {
        (self.bound(spread).powi(2) - spread).clamp(0.25, 1e30)
    }
}
