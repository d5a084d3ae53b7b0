//! The estimators that take a generalised mean: LogLog, HyperLogLog, LL_θ, vHLL and vLL_θ.

use std::array::from_fn;
use std::f64::consts::{LN_2, PI};

use statrs::function::gamma::gamma;
use vhll_refmodel::Shape;

use super::histogram::{Histogram, LEVELS};
use super::{BadEstimator, Likelihood};

/// ξ(0), LogLog's constant: e^−γ / √2.
const XI_LOGLOG: f64 = 0.397_011_808_010_995_5;

/// The exponent of a generalised mean, from −3 to 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Theta(f64);

/// Where the factor ξ(θ) comes from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Xi {
    /// (Γ(−θ)(1 − 2^θ) / ln 2)^(−1/θ). It has no value at θ = 1, where the line stands in.
    #[default]
    Closed,
    /// The thesis's line, 0.401 − 0.318 θ.
    Line,
}

impl Theta {
    /// The harmonic mean, as in HyperLogLog.
    pub const HARMONIC: Self = Self(-1.0);
    /// The geometric mean, as in LogLog.
    pub const GEOMETRIC: Self = Self(0.0);

    /// Refuses a value outside −3 to 1.
    pub fn new(theta: f64) -> Result<Self, BadEstimator> {
        if !(-3.0..=1.0).contains(&theta) {
            return Err(BadEstimator(format!("theta must be from -3 to 1, not {theta}")));
        }
        // Closer to zero, the root 1/θ only magnifies rounding errors.
        Ok(Self(if theta.abs() < 1e-4 { 0.0 } else { theta }))
    }

    /// The exponent.
    pub fn get(self) -> f64 {
        self.0
    }

    /// The factor that makes LL_θ unbiased, for many registers.
    #[allow(clippy::approx_constant, reason = "the slope is the thesis's fit, not 1/π")]
    pub fn xi(self, source: Xi) -> f64 {
        match (source, self.0) {
            (Xi::Line, theta) | (_, theta @ 1.0) => 0.401 - 0.318 * theta,
            (Xi::Closed, 0.0) => XI_LOGLOG,
            (Xi::Closed, theta) => moment(theta).powf(-1.0 / theta),
        }
    }

    /// ξ for `k` registers. The closed form is divided by the first-order bias of a mean of `k`,
    /// HyperLogLog's 1 + 1.079/k; that needs a variance, which diverges as θ nears 1/2.
    pub(crate) fn xi_for(self, source: Xi, k: f64) -> f64 {
        let bias = match (source, self.0) {
            (Xi::Line, _) | (_, 0.3..) => 0.0,
            (Xi::Closed, 0.0) => (PI * PI / 6.0 + LN_2 * LN_2 / 12.0) / 2.0,
            (Xi::Closed, t) => (1.0 - t) / (2.0 * t * t) * (moment(2.0 * t) / moment(t).powi(2) - 1.0),
        };
        self.xi(source) / (1.0 + bias / k)
    }
}

/// The mean of (2^R / λ)^θ for a register that has seen many elements, λ on average.
fn moment(theta: f64) -> f64 {
    gamma(-theta) * (1.0 - theta.exp2()) / LN_2
}

/// The generalised mean of 2^R, as a weighted sum of a histogram and a last step.
pub(crate) struct Mean {
    theta: f64,
    /// What a register of each rank adds to the sum. Empty ones are left to [`Mean::rough`].
    pub(crate) weights: [f64; LEVELS],
    /// The same for the ranks 0, −1, −2 and so on.
    below: [f64; LEVELS],
}

impl Mean {
    pub(crate) fn new(Theta(theta): Theta) -> Self {
        let weight = |rank: f64| if theta == 0.0 { rank } else { (theta * rank).exp2() };
        let weights = from_fn(|rank| if rank == 0 { 0.0 } else { weight(rank as f64) });
        Self { theta, weights, below: from_fn(|depth| weight(-(depth as f64))) }
    }

    /// `k·A_θ`, from the weighted sum of `k` registers of which `empty` are 0.
    ///
    /// Empty registers are spread over the ranks 0, −1, −2, ... that they would hold if ranks had no
    /// floor. At θ = −1 that is Ertl's small-range correction.
    #[inline]
    pub(crate) fn rough(&self, sum: f64, empty: f64, k: f64) -> f64 {
        if empty == k {
            return 0.0;
        }
        let (mut mean, mut share) = (sum / k, empty / k);
        for weight in self.below {
            if share < 1e-30 {
                break;
            }
            mean += (share - share * share) * weight;
            share *= share;
        }
        k * match self.theta {
            -1.0 => mean.recip(),
            0.0 => mean.exp2(),
            theta => mean.powf(theta.recip()),
        }
    }

    pub(crate) fn of(&self, registers: &Histogram) -> f64 {
        let sum = registers.0.iter().zip(self.weights).map(|(&count, weight)| f64::from(count) * weight);
        self.rough(sum.sum(), registers.0[0].into(), registers.len())
    }
}

/// The estimators of one flow that has these registers to itself.
impl Histogram {
    /// `k·A_θ`, the rough estimate that ξ or a [`Calibration`] scales.
    pub fn rough(&self, theta: Theta) -> f64 {
        Mean::new(theta).of(self)
    }

    /// LL_θ.
    pub fn ll_theta(&self, theta: Theta, xi: Xi) -> f64 {
        theta.xi_for(xi, self.len().max(1.0)) * self.rough(theta)
    }

    /// LogLog: LL_0.
    pub fn loglog(&self) -> f64 {
        self.ll_theta(Theta::GEOMETRIC, Xi::Closed)
    }

    /// HyperLogLog: LL_−1.
    pub fn hyperloglog(&self) -> f64 {
        self.ll_theta(Theta::HARMONIC, Xi::Closed)
    }

    /// The maximum-likelihood estimate, with no noise.
    pub fn mle(&self) -> f64 {
        if f64::from(self.0[0]) == self.len() {
            return 0.0;
        }
        Likelihood::new(self, &Self::default()).bisect(1 << 44) as f64
    }
}

/// The line that turns [`Histogram::rough`] into vLL_θ's estimate.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Calibration {
    /// α, which takes the noise away.
    pub alpha: f64,
    /// β, the slope.
    pub beta: f64,
}

impl Calibration {
    /// α = −k/(m − k) · `total` and β = m/(m − k) · ξ, where `total` is the number of distinct pairs.
    pub fn analytic(shape: Shape, theta: Theta, xi: Xi, total: f64) -> Self {
        let (m, k) = (f64::from(shape.registers()), f64::from(shape.per_flow()));
        Self { alpha: -k / (m - k) * total, beta: m / (m - k) * theta.xi_for(xi, k) }
    }

    /// Weighted least squares over `(rough estimate, true spread, weight)`. `None` unless two rough
    /// estimates differ.
    pub fn fit(flows: impl IntoIterator<Item = (f64, f64, f64)>) -> Option<Self> {
        let [mut total, mut mean_x, mut mean_y, mut xx, mut xy] = [0.0; 5];
        for (x, y, weight) in flows.into_iter().filter(|flow| flow.2 > 0.0) {
            total += weight;
            let (dx, share) = (x - mean_x, weight / total);
            mean_x += dx * share;
            mean_y += (y - mean_y) * share;
            xx += weight * dx * (x - mean_x);
            xy += weight * dx * (y - mean_y);
        }
        (xx > 0.0).then(|| Self { alpha: mean_y - xy / xx * mean_x, beta: xy / xx })
    }

    /// α + β · `rough`. It can be negative.
    pub fn apply(&self, rough: f64) -> f64 {
        self.alpha + self.beta * rough
    }
}
