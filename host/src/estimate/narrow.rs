//! The MLE and `auto` for narrow registers, for `L` flows side by side.
//!
//! Near saturation the pool's error grows exponentially with the spread, so no line through it holds
//! for a whole interval, as [`super::solve`] assumes. Narrow registers have few levels, though, so the
//! score can be taken afresh at every spread that is tried. As there, every width gives the same bits.
#![allow(clippy::needless_range_loop, reason = "one index runs over several arrays of lanes")]

use super::histogram::Histogram;
use super::sampled::Held;
use super::scale::Scale;
use super::solve::{MOST, Score, excess, lesser, scarcity};

/// The most levels that a narrow register has.
pub(super) const LEVELS: usize = 16;
/// From this value of `exp(x) − 1` on, `exp(−x)` counts as 0.
const CERTAIN: f32 = 5e8;
/// Steps of a search: halvings on a log scale, then steps of false position.
const HALVINGS: usize = 7;
const REFINEMENTS: usize = 3;

/// The registers of `L` flows, each with the rest of the pool as its noise.
pub(super) struct Registers<const L: usize> {
    counts: [[f32; L]; LEVELS],
    /// The share of the other registers of at most each level that hold exactly that level.
    at: [[f32; L]; LEVELS],
    scale: Scale,
    k: f32,
    scarcity: f32,
}

/// `exp(2x) − 1` from `exp(x) − 1`.
#[inline(always)]
fn doubled(growth: f32) -> f32 {
    growth * (growth + 2.0)
}

/// `exp(x) − 1`, up to a little more than [`CERTAIN`].
#[inline(always)]
fn exp_m1(x: f32) -> f32 {
    let x = lesser(x, 20.5) * (1.0 / 32.0);
    let growth = x * (1.0 + x * (0.5 + x * (1.0 / 6.0 + x * (1.0 / 24.0 + x * (1.0 / 120.0)))));
    doubled(doubled(doubled(doubled(doubled(growth)))))
}

impl<const L: usize> Registers<L> {
    /// `counts` is by level and then by flow. `pool` has nothing above the scale's top.
    #[inline(always)]
    pub(super) fn new(counts: &[[u16; L]], pool: &Histogram, scale: Scale, k: u32) -> Self {
        let (k, empty) = (k as f32, [[0.0; L]; LEVELS]);
        let mut all = Self { counts: empty, at: empty, scale, k, scarcity: 0.0 };
        for level in 0..LEVELS {
            for l in 0..L {
                all.counts[level.min(scale.top)][l] += f32::from(counts[level][l]);
            }
        }
        // Taken as it stands, a level that no other register holds would seem free of noise.
        let (mut so_far, mut at, thinning) = ([0.0f32; L], [0.0; L], 1.0 / (1 << scale.step) as f32);
        for level in 0..=scale.top {
            for l in 0..L {
                let here = pool.0[level] as f32 - all.counts[level][l];
                so_far[l] += here;
                let share = if so_far[l] > 0.0 { here / so_far[l] } else { 1.0 };
                let unseen = lesser(thinning * at[l], 0.5 / so_far[l]);
                at[l] = if (share > 0.0) | (level < 2) { share } else { unseen };
            }
            all.at[level] = at;
        }
        all.scarcity = scarcity(so_far[0] / k);
        all
    }

    /// What each flow's registers say of a spread.
    #[inline(always)]
    pub(super) fn score(&self, spread: &[f32; L]) -> [[f32; L]; 3] {
        let Self { scale, k, .. } = *self;
        let (mut score, mut information, mut third) = ([0.0f32; L], [0.0f32; L], [0.0f32; L]);
        let (mut borrowed, mut growth) = ([0.0f32; L], [0.0f32; L]);
        // The share of the flow's registers at or below a level, and that over the noise's share.
        let (mut share, mut ratio) = ([1.0f32; L], [1.0f32; L]);
        for level in (1..=scale.top).rev() {
            let (exactly, above) = (scale.exactly(level) as f32, scale.above(level) as f32);
            if level == scale.top || (level == scale.top - 1 && scale.step > 1) {
                for l in 0..L {
                    growth[l] = exp_m1(spread[l] * (exactly / k));
                }
            } else if level < scale.top - 1 {
                for _ in 0..scale.step {
                    for l in 0..L {
                        growth[l] = lesser(doubled(growth[l]), 2.0 * CERTAIN);
                    }
                }
            }
            let (at, counts) = (&self.at[level], &self.counts[level]);
            for l in 0..L {
                let (rise, here) = (1.0 + growth[l], growth[l] + at[l]);
                let both = if growth[l] < CERTAIN { 1.0 / (rise * here) } else { 0.0 };
                let (inverse, stay) = (both * rise, both * here);
                let (odds, lower) = (exactly * (1.0 - at[l]) * inverse, (1.0 - at[l]) * stay);
                let (own, term) = (odds - above, share[l] * exactly * odds);
                let chance = share[l] * if growth[l] < CERTAIN { here * stay } else { 1.0 };
                score[l] += counts[l] * own;
                information[l] += term;
                third[l] += chance * own * own * own;
                borrowed[l] += term * ratio[l] * at[l] * inverse;
                share[l] = if share[l] * lower < 1e-9 { 0.0 } else { share[l] * lower };
                ratio[l] = if share[l] > 0.0 { ratio[l] * stay } else { 0.0 };
            }
        }
        let above = scale.above(0) as f32;
        let mut scores = [[0.0; L]; 3];
        for l in 0..L {
            let (score, third) =
                (score[l] - self.counts[0][l] * above, third[l] - share[l] * above * above * above);
            let inverse = 1.0 / information[l].max(1e-24);
            let bound = k * inverse * (1.0 + self.scarcity * borrowed[l] * inverse);
            // The model draws the spread from a Poisson distribution, and a real flow has one spread.
            let variance = (bound - spread[l]).max(0.25);
            let weight = 1.0 / variance.sqrt();
            let kept = lesser(variance * information[l] * (1.0 / k), 1.0);
            scores[0][l] = score * inverse * weight * weight;
            scores[1][l] = weight;
            scores[2][l] = third * inverse * (inverse * (1.0 / k)).sqrt() * kept;
        }
        scores
    }

    /// The slots of the flows whose registers are all saturated, which is all that `mle` takes from the sample.
    #[inline(always)]
    pub(super) fn if_saturated(&self, held: &[Held; L]) -> [Held; L] {
        std::array::from_fn(
            |l| if self.counts[self.scale.top][l] == self.k { held[l] } else { Held::NOTHING },
        )
    }

    /// The estimate and the two ends of its interval, as [`super::solve::joint`] defines them. Only the
    /// first `wanted` of the three are found.
    #[inline(always)]
    pub(super) fn joint(&self, held: &[Held; L], wanted: usize) -> [[f32; L]; 3] {
        let (slots, hit, miss) = (held.map(|h| h.slots), held.map(|h| h.hit), held.map(|h| h.miss));
        let mut roots = [slots; 3];
        for (root, side) in [0.0f32, 1.0, -1.0].into_iter().enumerate().take(wanted) {
            let mut low = if side < 0.0 { roots[0] } else { slots };
            let mut high = if side > 0.0 { roots[0] } else { [MOST; L] };
            // How far the score is from its limit at either end; an end that is untried is tried next.
            let (mut over, mut under, mut n) = ([0.0f32; L], [1e-12f32; L], [0.0; L]);
            for step in 0..=HALVINGS + REFINEMENTS {
                for l in 0..L {
                    let middle = ((low[l] + 1.0) * (high[l] + 1.0)).sqrt() - 1.0;
                    let crossing = low[l] + (high[l] - low[l]) * (over[l] / (over[l] + under[l]));
                    n[l] = (if step < HALVINGS { middle } else { crossing }).max(1e-3);
                }
                if step == HALVINGS + REFINEMENTS {
                    break;
                }
                let [value, weight, skew] = self.score(&n);
                for l in 0..L {
                    let pool = Score { value: value[l], weight: weight[l], skew: skew[l] };
                    let excess = excess::<true>(
                        n[l],
                        pool,
                        Held { slots: slots[l], hit: hit[l], miss: miss[l] },
                        side,
                    );
                    // The steep side of a saturating score would otherwise hold false position back.
                    let size = lesser(excess.abs(), 1e6).max(1e-12);
                    let larger = excess > 0.0;
                    (low[l], over[l]) = if larger { (n[l], size) } else { (low[l], over[l]) };
                    (high[l], under[l]) = if larger { (high[l], under[l]) } else { (n[l], size) };
                }
            }
            roots[root] = n;
        }
        roots
    }
}
