//! From a sketch to each flow's spread, with a 95% interval.
//!
//! [`Estimates`] applies any [`Estimator`] to a sketch. The thesis's parts can also be used alone:
//! [`Histogram`] has the estimators of one flow, [`Calibration`] has vLL_θ's α and β, and
//! [`Likelihood`] has the MLE's model, its bisection and its Cramér–Rao bound.
//!
//! ```
//! use vhll::estimate::{Estimates, Estimator, Histogram};
//! use vhll::refmodel::{Key, Settings, Shape, Sketch};
//!
//! let (mut sketch, scanner) = (Sketch::new(Shape::default(), Settings::default()), Key::from(7));
//! for element in 0..5000 {
//!     sketch.add_pair(&scanner, &Key::from(element));
//! }
//! let (flow, spread) = Estimates::new(&sketch, Estimator::Auto).top(Some(1), None)[0];
//! assert_eq!(flow, scanner);
//! assert!((spread.estimate - 5000.0).abs() < 150.0);
//! assert!((Histogram::of_flow(&sketch, &scanner).hyperloglog() - 5000.0).abs() < 700.0);
//! ```

mod engine;
mod estimator;
mod gather;
mod health;
mod histogram;
mod likelihood;
mod sampled;
mod shrink;
mod solve;
mod theta;

use std::cmp::Reverse;
use std::sync::Arc;

use rayon::prelude::*;
use vhll_refmodel::{Key, Shape, Sketch};

use engine::{Candidates, Engine, Intervals, Values};
pub use estimator::{BadEstimator, Estimator, Total};
pub use health::Health;
pub use histogram::Histogram;
pub use likelihood::Likelihood;
pub(crate) use likelihood::Noise;
use sampled::Sampled;
pub(crate) use sampled::{expected_rate, joint_deviation};
use shrink::Prior;
pub(crate) use theta::Mean;
pub use theta::{Calibration, Theta, Xi};

/// A flow's spread and its 95% interval: whole numbers, with `low <= estimate <= high`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Estimate {
    /// The number of distinct elements.
    pub estimate: f64,
    /// The low end of the interval.
    pub low: f64,
    /// The high end of the interval.
    pub high: f64,
}

impl Estimate {
    /// Rounds all three, and keeps them between the slots that the flow holds and the most there can be.
    #[inline(always)]
    fn new([estimate, low, high]: [f64; 3], held: f64) -> Self {
        let bounded = |spread: f64| spread.max(held).min(solve::MOST.into());
        let estimate = bounded(estimate.round_ties_even());
        // Small counts move in steps that are as wide as their intervals, so they get half a step more.
        let slack = if high < 100.0 { 0.5 } else { 0.0 };
        let (low, high) = (bounded((low - slack).ceil()), bounded((high + slack).floor()));
        // Adding zero turns a negative zero into a plain one.
        Self { estimate: estimate + 0.0, low: low.min(estimate) + 0.0, high: high.max(estimate) + 0.0 }
    }
}

/// One estimator, ready to answer questions about one sketch.
pub struct Estimates<'a> {
    sketch: &'a Sketch,
    estimator: Estimator,
    pool: Histogram,
    sampled: Arc<Sampled>,
    /// For the estimators that scale a generalised mean.
    line: Option<(Mean, Calibration)>,
    engine: Engine,
}

impl<'a> Estimates<'a> {
    /// Reads the pool and the sample once.
    pub fn new(sketch: &'a Sketch, estimator: Estimator) -> Self {
        Self::from_parts(sketch, estimator, Histogram::of_pool(sketch), Arc::new(Sampled::new(sketch)))
    }

    /// Another estimator, without reading the sketch again.
    pub(crate) fn with_estimator(&self, estimator: Estimator) -> Self {
        Self::from_parts(self.sketch, estimator, self.pool, self.sampled.clone())
    }

    fn from_parts(sketch: &'a Sketch, estimator: Estimator, pool: Histogram, sampled: Arc<Sampled>) -> Self {
        let shape = sketch.shape();
        let line = match estimator {
            Estimator::Virtual(theta, xi, total) => {
                let total = if total == Total::Pool { pool.hyperloglog() } else { sampled.distinct_pairs };
                Some((theta, Calibration::analytic(shape, theta, xi, total)))
            }
            Estimator::Fitted(theta, line) => Some((theta, line)),
            Estimator::Single(theta, xi) => {
                Some((theta, Calibration { alpha: 0.0, beta: theta.xi_for(xi, shape.per_flow().into()) }))
            }
            _ => None,
        };
        let line = line.map(|(theta, line)| (Mean::new(theta), line));
        Self { sketch, estimator, pool, sampled, line, engine: Engine::default() }
    }

    /// One flow, chosen without looking at the sketch.
    pub fn flow(&self, flow: &Key) -> Estimate {
        self.one(&Intervals, flow)
    }

    /// What [`flow`](Self::flow) gives for each, to the bit, in vectors and on all cores.
    pub fn flows(&self, flows: &[Key]) -> Vec<Estimate> {
        self.many(&Intervals, flows)
    }

    /// The same estimates without their intervals, which is faster.
    pub fn values(&self, flows: &[Key]) -> Vec<f64> {
        self.many(&Values, flows)
    }

    /// The flows of the sample whose estimate is at least `threshold`, largest first, `limit` at most.
    ///
    /// Picking the largest of many noisy estimates favours those that are too high.
    /// [`Estimator::Auto`] corrects for that, so it can give less here than in [`flow`](Self::flow).
    pub fn top(&self, limit: Option<usize>, threshold: Option<f64>) -> Vec<(Key, Estimate)> {
        let threshold = threshold.unwrap_or(0.0);
        let mut flows: Vec<Key> = self.sampled.held.keys().copied().collect();
        flows.sort_by_cached_key(|flow| (Reverse(self.sampled.slots_of(flow)), *flow));
        let mut top: Vec<_> = if self.estimator == Estimator::Auto {
            let candidates = self.many(&Candidates, &flows);
            let mut near: Vec<_> = flows.into_iter().zip(&candidates).collect();
            near.retain(|(_, candidate)| 2.0 * candidate.plain.high >= threshold);
            if near.is_empty() {
                return Vec::new();
            }
            let prior = Prior::fit(&candidates, self.sampled.rate);
            (near.into_par_iter().with_min_len(shrink::SHARE))
                .map(|(flow, candidate)| (flow, Estimate::new(prior.posterior(candidate), candidate.held)))
                .collect()
        } else {
            flows.iter().copied().zip(self.flows(&flows)).collect()
        };
        top.retain(|(_, spread)| spread.estimate >= threshold);
        top.sort_by(|a, b| b.1.estimate.total_cmp(&a.1.estimate).then_with(|| a.0.cmp(&b.0)));
        top.truncate(limit.unwrap_or(usize::MAX));
        top
    }

    /// The number of distinct pairs of all flows together, from the sample. It is never more than the
    /// packets counted.
    pub fn distinct_pairs(&self) -> f64 {
        self.sampled.distinct_pairs.round().min(self.sketch.counters.counted as f64)
    }
}

/// The command-line options that choose a shape's tables.
pub(crate) fn options(shape: Shape) -> String {
    format!("--registers {} --per-flow {} --slots {}", shape.registers(), shape.per_flow(), shape.slots())
}

/// Every `k` that a shape can have.
pub(crate) fn per_flow_choices() -> impl Iterator<Item = u32> {
    (Shape::PER_FLOW.0.ilog2()..=Shape::PER_FLOW.1.ilog2()).map(|power| 1 << power)
}
