//! The MLE and `auto` for five-bit registers, for `L` flows side by side.
//!
//! Every loop over lanes is plain arithmetic that the compiler turns into vector instructions. No lane
//! depends on another and no library function is called, so every width gives the same bits.
#![allow(clippy::needless_range_loop, reason = "one index runs over several arrays of lanes")]

use std::array::from_fn;

use super::histogram::{Histogram, LEVELS};
use super::sampled::Held;

/// The histograms of `L` flows, by rank and then by flow.
pub(crate) type Counts<const L: usize> = [[u16; L]; LEVELS];

/// Elements are told apart by a 32-bit digest, so no flow can show more.
pub(crate) const MOST: f32 = 4_294_967_296.0;
/// The normal quantile of a 95% interval.
const Z: f32 = 1.959_964;
/// How far skewness moves that quantile (Cornish and Fisher).
const SKEW: f32 = (Z * Z - 1.0) / 6.0;
const TOP: usize = LEVELS - 1;

/// What the pool says of one flow.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Fit {
    /// The MLE less its bias. It is negative when the flow's registers are quieter than the pool's.
    pub(crate) centre: f32,
    /// Near the MLE, its standard deviation at a spread of `n` is `base + slope·n`.
    pub(crate) base: f32,
    pub(crate) slope: f32,
}

impl Fit {
    #[inline(always)]
    pub(crate) fn deviation(&self, spread: f32) -> f32 {
        (self.base + self.slope * spread).max(0.5)
    }

    /// The spreads under which the MLE would be in the middle 95% of its distribution.
    #[inline(always)]
    pub(crate) fn interval(&self, k: f32) -> [f32; 2] {
        let shift = SKEW * skewness(k);
        [shift + Z, shift - Z].map(|z| (self.centre - z * self.base) / (1.0 + z * self.slope))
    }
}

/// Of the MLE from `k` registers, whose reciprocal is close to a gamma variable.
#[inline(always)]
fn skewness(k: f32) -> f32 {
    4.0 / k.sqrt()
}

/// The likelihoods of `L` flows, each with the rest of the pool as its noise. Spreads are in units of `k`.
pub(crate) struct Solver<'a, const L: usize> {
    counts: &'a Counts<L>,
    /// The share of the other registers of at most each rank that hold exactly that rank.
    at: [[f32; L]; LEVELS],
    /// The same, with a halving tail at the ranks that no other register holds. Taken as it stands,
    /// such a rank would seem free of noise, and the error too small.
    smooth: [[f32; L]; LEVELS],
    k: f32,
    /// The other registers for each of a flow's own: the columns less one.
    others: f32,
}

/// `k·w_i` of [`super::likelihood`].
#[inline(always)]
fn weight(rank: usize) -> f32 {
    1.0 / (1u32 << rank.min(TOP - 1)) as f32
}

/// `exp(load·weight(TOP)) − 1`, of an argument that is at most 1/4.
#[inline(always)]
fn top_growth(load: f32) -> f32 {
    let x = load * weight(TOP);
    x * (1.0 + x * (0.5 + x * (1.0 / 6.0 + x * (1.0 / 24.0))))
}

/// The same for the rank below, whose weight is double. The cap keeps products finite and normal.
#[inline(always)]
fn next_growth(growth: f32, rank: usize) -> f32 {
    let squared = growth * (growth + 2.0);
    if rank == TOP { growth } else { lesser(squared, 1e9) }
}

/// `f32::min` without its care for NaN, so that it is one instruction.
#[inline(always)]
pub(super) fn lesser(a: f32, b: f32) -> f32 {
    if a < b { a } else { b }
}

/// The error in the noise itself, from so many other columns. A flow that is in one column of a row is
/// in no other, so the columns differ by more than independent ones would.
#[inline(always)]
pub(super) fn scarcity(others: f32) -> f32 {
    (1.0 + 0.5 / others) / others
}

impl<'a, const L: usize> Solver<'a, L> {
    #[inline(always)]
    pub(crate) fn new(counts: &'a Counts<L>, pool: &Histogram, k: u32) -> Self {
        // Filled in place, since copying the tables would take a tenth of a batch's time.
        let mut solver =
            Self { counts, at: [[0.0; L]; LEVELS], smooth: [[0.0; L]; LEVELS], k: k as f32, others: 0.0 };
        let (mut so_far, mut smooth) = ([0.0f32; L], [0.0; L]);
        for rank in 0..LEVELS {
            for l in 0..L {
                let here = pool.0[rank] as f32 - f32::from(counts[rank][l]);
                so_far[l] += here;
                let at = if so_far[l] > 0.0 { here / so_far[l] } else { 1.0 };
                smooth[l] = if (at > 0.0) | (rank < 2) { at } else { 0.5 * smooth[l] };
                (solver.at[rank][l], solver.smooth[rank][l]) = (at, smooth[l]);
            }
        }
        solver.others = so_far[0] / solver.k;
        solver
    }

    /// The spreads of greatest likelihood. Where that is below 1, the score is extrapolated.
    ///
    /// The score is `gain(n) − loss`, and `1 / gain` is almost a line, so Newton's method on it takes
    /// three to five steps from anywhere.
    #[inline(always)]
    pub(crate) fn mle(&self) -> [f32; L] {
        let (least, most) = (1.0 / self.k, MOST / self.k);
        let mut loss = [1e-12; L];
        for rank in 0..TOP {
            for l in 0..L {
                loss[l] += f32::from(self.counts[rank][l]) * weight(rank);
            }
        }
        let mut used = [false; LEVELS];
        for rank in 0..LEVELS {
            used[rank] = self.counts[rank].iter().fold(0, |any, count| any | count) != 0;
        }
        let (mut load, mut open) = ([least; L], [1u32; L]);
        for _ in 0..64 {
            let (gain, curve) = self.score(&load, &used);
            for l in 0..L {
                let step = gain[l] / curve[l] * (gain[l] / loss[l] - 1.0);
                let step = if curve[l] > 0.0 { step } else { -load[l] };
                let next = lesser(load[l] + step, most);
                let small = (step * step * curve[l] < 1e-3) & (curve[l] > 0.0);
                let done = small | ((load[l] <= least) & (step < 0.0)) | ((load[l] >= most) & (step > 0.0));
                let next = if done { next } else { next.max(least) };
                load[l] = if open[l] == 1 { next } else { load[l] };
                open[l] &= u32::from(!done);
            }
            if open.iter().fold(0, |any, open| any | open) == 0 {
                break;
            }
        }
        for l in 0..L {
            load[l] *= self.k;
        }
        load
    }

    /// The gain, and how fast it falls.
    #[inline(always)]
    fn score(&self, load: &[f32; L], used: &[bool; LEVELS]) -> ([f32; L], [f32; L]) {
        let (mut gain, mut curve, mut growth) = ([0.0; L], [0.0; L], [0.0; L]);
        for l in 0..L {
            growth[l] = top_growth(load[l]);
        }
        for rank in (1..LEVELS).rev() {
            let (weight, at, counts) = (weight(rank), &self.at[rank], &self.counts[rank]);
            if used[rank] {
                for l in 0..L {
                    let odds = weight * (1.0 - at[l]) / (growth[l] + at[l]);
                    let term = f32::from(counts[l]) * odds;
                    gain[l] += term;
                    curve[l] += term * (odds + weight);
                }
            }
            for l in 0..L {
                growth[l] = next_growth(growth[l], rank);
            }
        }
        (gain, curve)
    }

    /// The standard deviation of the MLE at these spreads: [`super::likelihood::Noise::variance`],
    /// and the error in the noise itself, which matters when the pool has few columns.
    #[inline(always)]
    fn deviations(&self, spread: &[f32; L]) -> [f32; L] {
        let (mut growth, mut information, mut borrowed) = ([0.0; L], [0.0; L], [0.0; L]);
        // The share of the flow's registers at or below a rank, and that over the noise's share.
        let (mut share, mut ratio) = ([1.0; L], [1.0; L]);
        for l in 0..L {
            growth[l] = top_growth(lesser(spread[l], MOST) / self.k);
        }
        for rank in (1..LEVELS).rev() {
            let (square, at) = (weight(rank) * weight(rank), &self.smooth[rank]);
            for l in 0..L {
                let (inverse, stay) = (1.0 / (growth[l] + at[l]), 1.0 / (1.0 + growth[l]));
                let term = share[l] * square * (1.0 - at[l]) * inverse;
                information[l] += term;
                borrowed[l] += term * ratio[l] * at[l] * inverse;
                share[l] *= (1.0 - at[l]) * stay;
                share[l] = if share[l] < 1e-9 { 0.0 } else { share[l] };
                ratio[l] = if share[l] > 0.0 { ratio[l] * stay } else { 0.0 };
                growth[l] = next_growth(growth[l], rank);
            }
        }
        let scarcity = scarcity(self.others);
        let mut deviation = [0.0; L];
        for l in 0..L {
            let information = information[l].max(1e-24);
            let variance = self.k / information * (1.0 + scarcity * borrowed[l] / information);
            deviation[l] = (variance - spread[l]).max(0.25).sqrt();
        }
        deviation
    }

    /// The error of each MLE.
    #[inline(always)]
    pub(crate) fn fits(&self, mle: &[f32; L]) -> [Fit; L] {
        let near = mle.map(|mle| mle.max(1.0));
        let here = self.deviations(&near);
        let far = from_fn(|l| near[l] + 2.0 * here[l]);
        let there = self.deviations(&far);
        let mut fits = [Fit { centre: 0.0, base: 0.0, slope: 0.0 }; L];
        // The information gives the error for many registers; these are the first-order terms for `k`.
        let (bias, widen) = (1.0 / self.k.sqrt(), 1.0 + 1.0 / self.k);
        for l in 0..L {
            let slope = lesser((widen * (there[l] - here[l]) / (2.0 * here[l])).max(1e-4), 0.4);
            fits[l] = Fit { centre: mle[l] - bias * here[l], base: widen * here[l] - slope * near[l], slope };
        }
        fits
    }
}

/// What a flow's registers say of one spread.
#[derive(Clone, Copy)]
pub(super) struct Score {
    /// How far the pool's estimate lies above that spread, over its variance.
    pub(super) value: f32,
    /// One over its standard deviation.
    pub(super) weight: f32,
    pub(super) skew: f32,
}

/// The pool's score and the sample's at a spread of `n` are added, each over its variance. This is how
/// many standard deviations the sum lies above zero, if `side` is 0, or else above its 97.5% (1) or its
/// 2.5% point (−1), allowing for the skew of a count of few slots. Without `TIGHT`, the 2.5% point of a
/// flow that will hardly hold a slot is put further out than it need be.
#[inline(always)]
pub(super) fn excess<const TIGHT: bool>(
    n: f32,
    pool: Score,
    Held { slots, hit, miss }: Held,
    side: f32,
) -> f32 {
    let sample = 1.0 / (n * miss);
    let score = pool.value + (slots - n * hit) * sample;
    let scale = 1.0 / (pool.weight * pool.weight + hit * sample).sqrt();
    let (share, sample) = (pool.weight * scale, sample * scale);
    let skew = pool.skew * share * share * share + hit * (miss - hit) * scale * sample * sample;
    // Past these limits the expansion turns back on itself.
    let limit = Z + SKEW * lesser((side * skew).max(-2.0), 4.5);
    // Where few slots are expected, the low tail is that of the pool's score with none held.
    let odds = n * (hit / miss);
    let with_none = n * hit * sample + share * (Z - 0.6 * odds);
    let limit = if (side < 0.0) & (odds < 3.0) { limit.max(with_none) } else { limit };
    // Registers that say next to nothing must not decide alone.
    let limit = if TIGHT & (side < 0.0) & (odds < 0.5) & (share > 0.01) { with_none } else { limit };
    score * scale - side * limit
}

/// `auto`: the estimate and the two ends of its interval, which are the spreads with no [`excess`].
#[inline(always)]
pub(crate) fn joint<const L: usize>(fits: &[Fit; L], held: &[Held; L], k: f32) -> [[f32; L]; 3] {
    let (hit, miss, held) = (held.map(|h| h.hit), held.map(|h| h.miss), &held.map(|h| h.slots));
    let (centre, base, slope) = (fits.map(|f| f.centre), fits.map(|f| f.base), fits.map(|f| f.slope));
    let (mut roots, skew) = ([*held; 3], skewness(k));
    for (root, side) in [0.0f32, 1.0, -1.0].into_iter().enumerate() {
        let (mut low, mut high) = (if side < 0.0 { roots[0] } else { *held }, roots[0]);
        for l in 0..L {
            let above = 8.0 * (centre[l].max(held[l] / hit[l]) + base[l].abs() + 1.0);
            high[l] = 1.0 + if side > 0.0 { high[l] } else { lesser(above, MOST) };
            low[l] += 1.0;
        }
        for _ in 0..18 {
            for l in 0..L {
                let middle = (low[l] * high[l]).sqrt();
                let n = (middle - 1.0).max(1e-3);
                let fit = Fit { centre: centre[l], base: base[l], slope: slope[l] };
                let weight = 1.0 / fit.deviation(n);
                let pool = Score { value: (fit.centre - n) * weight * weight, weight, skew };
                let larger =
                    excess::<false>(n, pool, Held { slots: held[l], hit: hit[l], miss: miss[l] }, side) > 0.0;
                low[l] = if larger { middle } else { low[l] };
                high[l] = if larger { high[l] } else { middle };
            }
        }
        for l in 0..L {
            roots[root][l] = low[l] - 1.0;
        }
    }
    roots
}
