//! The largest flows of the sample, found without estimating all the others.

use std::cmp::Reverse;

use rayon::prelude::*;
use vhll_refmodel::Key;

use super::engine::Candidates;
use super::sampled::Held;
use super::shrink::{Candidate, Prior};
use super::{Estimate, Estimates, Estimator};

/// The prior is fitted to the registers and slots of this many flows, and to the slots of the others.
const LEADERS: usize = 128;
/// The fewest flows that are worth another core.
const SHARE: usize = 256;

/// The flows with most slots, and the prior.
pub(super) struct Fitted {
    leaders: Vec<(Key, Candidate)>,
    prior: Prior,
}

impl Estimates<'_> {
    /// The flows of the sample whose estimate is at least `threshold`, largest first, `limit` at most.
    ///
    /// Picking the largest of many noisy estimates favours those that are too high.
    /// [`Estimator::Auto`] corrects for that, so it can give less here than in [`flow`](Self::flow).
    /// It also passes over the flows that are plainly too small, so its time follows the flows listed.
    pub fn top(&self, limit: Option<usize>, threshold: Option<f64>) -> Vec<(Key, Estimate)> {
        self.list(limit.unwrap_or(usize::MAX), threshold.unwrap_or(0.0), 0.0, usize::MAX)
    }

    /// As [`top`](Self::top) with a limit, and as quick even if few flows stand out. Places that are left
    /// for flows under 10, or under twice the noise floor, go to flows with many slots, with no search.
    /// Of a crowd of flows that are about as large as the last place, only the likeliest are estimated.
    pub fn largest(&self, limit: usize) -> Vec<(Key, Estimate)> {
        self.list(limit, 0.0, (2.0 * self.noise_floor()).max(10.0), limit.saturating_mul(4).max(LEADERS))
    }

    fn list(&self, limit: usize, threshold: f64, searched_from: f64, most: usize) -> Vec<(Key, Estimate)> {
        let mut top = if self.estimator == Estimator::Auto {
            let sure =
                if limit < self.summary.holders.len() { self.likely_largest(limit) } else { Vec::new() };
            let least = sure.iter().map(|flow| flow.1.estimate).reduce(f64::min);
            let bar = least.unwrap_or(0.0).max(threshold);
            let searched = if least.is_some() { bar.max(searched_from) } else { bar };
            let mut near = self.candidates(self.screen(searched, most));
            near.retain(|(_, candidate)| candidate.reach() >= bar);
            [sure, self.corrected(&near)].concat()
        } else {
            let flows: Vec<Key> = self.summary.holders.holding(1).map(|(flow, _)| *flow).collect();
            flows.iter().copied().zip(self.flows(&flows)).collect()
        };
        top.retain(|(_, spread)| spread.estimate >= threshold);
        top.sort_unstable_by(|a, b| b.1.estimate.total_cmp(&a.1.estimate).then_with(|| a.0.cmp(&b.0)));
        top.dedup();
        top.truncate(limit);
        top
    }

    /// So many flows that are large. No flow under the least of them can be in the list.
    fn likely_largest(&self, count: usize) -> Vec<(Key, Estimate)> {
        let mut flows = if 2 * count <= LEADERS {
            self.fitted().leaders.clone()
        } else {
            self.candidates(self.with_most_slots(2 * count))
        };
        flows.sort_by(|a, b| b.1.plain.estimate.total_cmp(&a.1.plain.estimate));
        self.corrected(&flows[..count])
    }

    /// Most slots first, and in the same order on every run.
    fn with_most_slots(&self, count: usize) -> Vec<Key> {
        let mut seen = 0;
        let last = self.summary.classes().rfind(|&(_, flows)| {
            seen += flows as usize;
            seen >= count
        });
        let least = last.map_or(0, |(slots, _)| slots);
        let holders = self.summary.holders.holding(least);
        let mut flows: Vec<_> =
            holders.map(|(flow, holder)| (Reverse(holder.slots), holder.digest, flow)).collect();
        if flows.len() > count {
            flows.select_nth_unstable(count);
            flows.truncate(count);
        }
        flows.sort_unstable();
        flows.into_iter().map(|(_, _, flow)| *flow).collect()
    }

    fn candidates(&self, flows: Vec<Key>) -> Vec<(Key, Candidate)> {
        let candidates = self.many(&Candidates, &flows);
        flows.into_iter().zip(candidates).collect()
    }

    fn corrected(&self, flows: &[(Key, Candidate)]) -> Vec<(Key, Estimate)> {
        if flows.is_empty() {
            return Vec::new();
        }
        let prior = &self.fitted().prior;
        (flows.par_iter().with_min_len(SHARE))
            .map(|(flow, one)| (*flow, Estimate::new(prior.posterior(self, one), one.held.slots.into())))
            .collect()
    }

    fn fitted(&self) -> &Fitted {
        self.fitted.get_or_init(|| {
            let leaders = self.candidates(self.with_most_slots(LEADERS));
            let mut flows: Vec<_> = leaders.iter().map(|&(_, leader)| (leader, 1.0)).collect();
            let mut left_out = leaders.len() as u32;
            for (slots, count) in self.summary.classes().rev() {
                let others = count.saturating_sub(left_out);
                left_out -= count - others;
                if others > 0 {
                    flows
                        .push((Candidate::of_slots(Held::new(slots, self.usual_rate(slots))), others.into()));
                }
            }
            Fitted { prior: Prior::fit(self, &flows), leaders }
        })
    }
}
