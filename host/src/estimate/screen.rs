//! Rules out, cheaply, the sampled flows that are plainly under a given spread.
//!
//! First by the slots that a flow holds. Then by its registers, a few rows at a time, in Wald's
//! sequential test: if the flow is as large as the bar, the likelihood ratio in favour of a small flow
//! ever reaches `r` with a chance of at most `1/r`.

use vhll_refmodel::hash::register;
use vhll_refmodel::{Key, Sketch};

use super::Estimates;
use super::histogram::LEVELS;
use crate::batch::Kernel;

/// The chance that a flow right at the bar is ruled out with any one number of slots. It falls
/// steeply for a larger flow.
const RISK: f64 = 1e-4;
/// The small flow that the bar is tested against, as a share of it.
const SMALL: f64 = 1.0 / 16.0;
/// Rows between two looks at the ratio.
const ROWS: usize = 16;
/// With fewer columns, a flow's own registers are too large a part of the noise.
const MIN_COLUMNS: u32 = 64;
/// A flow with more slots than this is always kept: there can be only a few.
const MAX_SLOTS: usize = 1024;

#[derive(Clone, Copy)]
struct Suspect<'a> {
    flow: &'a Key,
    digest: u32,
    /// The log-likelihood ratio that it would still take to rule the flow out.
    margin: f32,
}

impl Estimates<'_> {
    /// The sampled flows that may be as large as `bar`, in no order. While there are more than `most`,
    /// each round of the test also drops the less likely half.
    pub(super) fn screen(&self, bar: f64, most: usize) -> Vec<Key> {
        let margins = self.margins(bar);
        let margin = |slots: u32| margins.get(slots as usize).copied().unwrap_or(-RISK.ln() as f32);
        // The margin grows with the slots.
        let mut classes = self.summary.classes().skip_while(|&(slots, _)| margin(slots) <= 0.0).peekable();
        let Some(&(least, _)) = classes.peek() else { return Vec::new() };
        let mut suspects = Vec::with_capacity(classes.map(|(_, flows)| flows as usize).sum());
        suspects.extend(self.summary.holders.holding(least).map(|(flow, holder)| Suspect {
            flow,
            digest: holder.digest,
            margin: margin(holder.slots),
        }));
        if let Some(ratios) = self.ratios(bar) {
            match self.engine.kernel {
                #[cfg(target_arch = "x86_64")]
                // SAFETY: the engine holds these kernels only if the processor has AVX2.
                Kernel::Avx512 | Kernel::Avx2 => unsafe {
                    test_avx2(self.sketch, &ratios, &mut suspects, most)
                },
                _ => test(self.sketch, &ratios, &mut suspects, most),
            }
        }
        keep_likeliest(&mut suspects, most);
        suspects.iter().map(|suspect| *suspect.flow).collect()
    }

    /// For each number of slots, how much likelier than [`RISK`] it is that a flow of `bar` holds no
    /// more, as a logarithm. The list ends near the mean.
    fn margins(&self, bar: f64) -> Vec<f32> {
        let (trials, chance) = match self.sketch.shape().cap().map(f64::from) {
            None => (bar.floor(), self.rate.min(1.0 - 1e-9)),
            // On the low side, since giants may have put some of a flow's slots out of its reach.
            Some(cap) => (cap, bar * self.rate / (cap + 3.0 * bar * self.rate)),
        };
        let (mut ln_exactly, mut at_most) = (trials * (-chance).ln_1p(), 0.0);
        let count = ((trials * chance) as usize).min(self.summary.by_slots.len()).min(MAX_SLOTS);
        let margin = |slots: usize| {
            at_most += ln_exactly.exp();
            ln_exactly += ((trials - slots as f64) / (slots + 1) as f64 * chance / (1.0 - chance)).ln();
            (at_most / RISK).ln() as f32
        };
        (0..count).map(margin).collect()
    }

    /// What a register of each level adds to the log-likelihood ratio, or `None` if a test would rule
    /// out too few flows to pay.
    fn ratios(&self, bar: f64) -> Option<[f32; LEVELS]> {
        let (shape, noise) = (self.sketch.shape(), self.pool.cdf());
        let k = f64::from(shape.per_flow());
        let [small, large] = [SMALL * bar, bar].map(|spread| {
            let (own, mut below) = (self.scale.even_noise(spread / k), 0.0);
            std::array::from_fn::<_, LEVELS, _>(|level| {
                let at_most = noise[level] * own[level];
                (at_most - std::mem::replace(&mut below, at_most)).max(1e-300)
            })
        });
        let ratio = |level: usize| (small[level] / large[level]).ln().clamp(-30.0, 30.0);
        let drift: f64 = (0..=self.scale.top).map(|level| small[level] * ratio(level)).sum();
        let pays = shape.columns() >= MIN_COLUMNS && drift * k / 2.0 > 2.0;
        pays.then(|| std::array::from_fn(|level| ratio(level.min(self.scale.top)) as f32))
    }
}

fn keep_likeliest(suspects: &mut Vec<Suspect>, count: usize) {
    if suspects.len() > count {
        suspects.select_nth_unstable_by(count, |a, b| {
            b.margin.total_cmp(&a.margin).then_with(|| (a.digest, a.flow).cmp(&(b.digest, b.flow)))
        });
        suspects.truncate(count);
    }
}

/// Keeps the suspects that half of their registers do not clear.
#[inline(always)]
fn test(sketch: &Sketch, ratios: &[f32; LEVELS], suspects: &mut Vec<Suspect>, most: usize) {
    let (shape, pool) = (sketch.shape(), sketch.pool.registers());
    for first in (0..shape.per_flow() / 2).step_by(ROWS) {
        let mut kept = 0;
        for at in 0..suspects.len() {
            let (mut suspect, mut places, mut sums) = (suspects[at], [0; ROWS], [0.0; 4]);
            for (row, place) in (first..).zip(&mut places) {
                *place = register(shape, suspect.digest, row);
            }
            // Without this, the compiler folds the hashes into the loop below, and takes them one by one.
            for (row, &place) in std::hint::black_box(&places).iter().enumerate() {
                sums[row % 4] += ratios[usize::from(pool[place as usize]) % LEVELS];
            }
            suspect.margin -= (sums[0] + sums[1]) + (sums[2] + sums[3]);
            suspects[kept] = suspect;
            kept += usize::from(suspect.margin > 0.0);
        }
        suspects.truncate(kept);
        keep_likeliest(suspects, most.max(kept / 2));
    }
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
fn test_avx2(sketch: &Sketch, ratios: &[f32; LEVELS], suspects: &mut Vec<Suspect>, most: usize) {
    test(sketch, ratios, suspects, most);
}
