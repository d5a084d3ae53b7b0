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
mod floor;
mod gather;
mod health;
mod histogram;
mod holders;
mod likelihood;
mod narrow;
mod sampled;
mod scale;
mod screen;
mod shrink;
mod solve;
mod summary;
mod theta;
mod top;

use std::borrow::Cow;
use std::sync::OnceLock;

use vhll_refmodel::{Key, Shape, Sketch};

use engine::{Engine, Intervals, Values};
pub use estimator::{BadEstimator, Estimator, Total};
pub use health::Health;
pub use histogram::Histogram;
pub use likelihood::Likelihood;
pub(crate) use likelihood::Noise;
pub(crate) use sampled::{capped_rate, expected_rate, joint_deviation};
pub(crate) use scale::Scale;
pub use summary::Summary;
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
    summary: Cow<'a, Summary>,
    scale: Scale,
    /// With nothing above the scale's top.
    pool: Histogram,
    /// The chance that one more pair, of a new flow, would take a slot.
    rate: f64,
    /// For the estimators that scale a generalised mean.
    line: Option<(Mean, Calibration)>,
    engine: Engine,
    pairs: OnceLock<f64>,
    noise_floor: OnceLock<f64>,
    fitted: OnceLock<top::Fitted>,
}

impl<'a> Estimates<'a> {
    /// Reads the pool and the sample once. If [`Estimator::check`] refuses the sketch's shape,
    /// [`Estimator::Mle`] stands in.
    pub fn new(sketch: &'a Sketch, estimator: Estimator) -> Self {
        Self::from_parts(sketch, Cow::Owned(Summary::of(sketch)), estimator)
    }

    /// As [`Estimates::new`], from the sketch's own summary, in a time that does not grow with its tables.
    pub fn with_summary(sketch: &'a Sketch, summary: &'a Summary, estimator: Estimator) -> Self {
        Self::from_parts(sketch, Cow::Borrowed(summary), estimator)
    }

    /// Another estimator, without reading the sketch again.
    pub(crate) fn with_estimator(&self, estimator: Estimator) -> Estimates<'_> {
        Estimates::with_summary(self.sketch, &self.summary, estimator)
    }

    fn from_parts(sketch: &'a Sketch, summary: Cow<'a, Summary>, estimator: Estimator) -> Self {
        let shape = sketch.shape();
        let mut scale = Scale::new(shape, sketch.settings().floor);
        if shape.is_narrow() {
            scale.top = scale.top.min(summary.top_level.into());
        }
        let mut estimates = Self {
            sketch,
            estimator: estimator.check(shape).map_or(Estimator::Mle, |()| estimator),
            scale,
            pool: summary.pool.saturating_at(scale.top),
            rate: summary.rate(shape.slots()),
            summary,
            line: None,
            engine: Engine::default(),
            pairs: OnceLock::new(),
            noise_floor: OnceLock::new(),
            fitted: OnceLock::new(),
        };
        let line = match estimates.estimator {
            Estimator::Virtual(theta, xi, total) => {
                let total =
                    if total == Total::Pool { estimates.pool.hyperloglog() } else { estimates.count_pairs() };
                Some((theta, Calibration::analytic(shape, theta, xi, total)))
            }
            Estimator::Fitted(theta, line) => Some((theta, line)),
            Estimator::Single(theta, xi) => {
                Some((theta, Calibration { alpha: 0.0, beta: theta.xi_for(xi, shape.per_flow().into()) }))
            }
            _ => None,
        };
        estimates.line = line.map(|(theta, line)| (Mean::new(theta), line));
        estimates
    }

    /// One flow, chosen without looking at the sketch.
    pub fn flow(&self, flow: &Key) -> Estimate {
        self.one(&Intervals, flow)
    }

    /// What [`flow`](Self::flow) gives for each, to the bit, in vectors and on all cores.
    pub fn flows(&self, flows: &[Key]) -> Vec<Estimate> {
        self.expect_flows(flows.len());
        self.many(&Intervals, flows)
    }

    /// The same estimates without their intervals, which is faster.
    pub fn values(&self, flows: &[Key]) -> Vec<f64> {
        self.expect_flows(flows.len());
        self.many(&Values, flows)
    }

    /// The number of distinct pairs of all flows together, from the sample. It is never more than the
    /// packets counted.
    pub fn distinct_pairs(&self) -> f64 {
        self.pairs.get_or_init(|| self.count_pairs()).round().min(self.sketch.counters.counted as f64)
    }
}

/// The command-line options that choose a shape's tables, but for its key bits.
pub(crate) fn options(shape: Shape) -> String {
    let (registers, per_flow, slots) = (shape.registers(), shape.per_flow(), shape.slots());
    let mut options = format!("--registers {registers} --per-flow {per_flow} --slots {slots}");
    options.extend(shape.cap().map(|cap| format!(" --cap {cap}")));
    if shape.is_narrow() {
        options += &format!(" --register-bits {} --step {}", shape.register_bits(), shape.step());
    }
    options
}

/// The same, and a floor if the registers have one.
pub(crate) fn options_with_floor(shape: Shape, floor: u8) -> String {
    if shape.is_narrow() { format!("{} --floor {floor}", options(shape)) } else { options(shape) }
}

/// Every `k` that a shape can have.
pub(crate) fn per_flow_choices() -> impl Iterator<Item = u32> {
    (Shape::PER_FLOW.0.ilog2()..=Shape::PER_FLOW.1.ilog2()).map(|power| 1 << power)
}
