//! The choice of estimator, and how it is written.

use std::fmt;
use std::str::FromStr;

use vhll_refmodel::Shape;

use super::{Calibration, Theta, Xi};

/// Which estimator to use. It parses from, and prints as, the value of `--estimator`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Estimator {
    /// `auto`: the pool and the sample together.
    #[default]
    Auto,
    /// `mle`: vLL-MLE, from the pool alone.
    Mle,
    /// `bisect`: vLL-MLE as the thesis has it, by bisection and with the whole pool as noise.
    Bisect,
    /// `theta=T`, with `,xi=line` and `,total=sample` if wanted: vLL_θ. `vhll` is `theta=-1`.
    Virtual(Theta, Xi, Total),
    /// `theta=T,alpha=A,beta=B`: vLL_θ with a fitted line.
    Fitted(Theta, Calibration),
    /// `ll=T`, with `,xi=line` if wanted: LL_θ, which ignores other flows. `hll` is `ll=-1` and
    /// `loglog` is `ll=0`.
    Single(Theta, Xi),
    /// `ll-mle`: the MLE that ignores other flows.
    SingleMle,
}

/// Where vLL_θ's grand total comes from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Total {
    /// HyperLogLog over the pool. One giant flow hardly moves it.
    #[default]
    Pool,
    /// Counted apart, by the sample.
    Sample,
}

/// An estimator that cannot be used. The message names the cause.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct BadEstimator(pub(crate) String);

impl Estimator {
    /// `vhll`: virtual HyperLogLog.
    pub const VHLL: Self = Self::Virtual(Theta::HARMONIC, Xi::Closed, Total::Pool);

    /// Refuses narrow registers, unless this is `auto` or `mle`: the others need every rank.
    pub fn check(self, shape: Shape) -> Result<(), BadEstimator> {
        if !shape.is_narrow() || matches!(self, Self::Auto | Self::Mle) {
            return Ok(());
        }
        Err(BadEstimator(format!(
            "the estimator {self} needs five-bit registers, and this sketch has register-bits {}: use auto or mle",
            shape.register_bits()
        )))
    }
}

fn number(text: &str) -> Result<f64, BadEstimator> {
    let value = text.replace('−', "-").parse().ok().filter(|value: &f64| value.is_finite());
    value.ok_or_else(|| BadEstimator(format!("{text:?} is not a number")))
}

impl FromStr for Estimator {
    type Err = BadEstimator;

    fn from_str(text: &str) -> Result<Self, BadEstimator> {
        let lower = text.to_ascii_lowercase();
        let mut parts = lower.split(',').map(|part| {
            let (name, value) = part.split_once('=').unwrap_or((part, ""));
            (name.trim(), value.trim())
        });
        let mut estimator = match parts.next().unwrap_or_default() {
            ("auto", "") => Self::Auto,
            ("mle", "") => Self::Mle,
            ("bisect", "") => Self::Bisect,
            ("vhll", "") => Self::VHLL,
            ("theta", theta) => Self::Virtual(Theta::new(number(theta)?)?, Xi::Closed, Total::Pool),
            ("hll", "") => Self::Single(Theta::HARMONIC, Xi::Closed),
            ("loglog", "") => Self::Single(Theta::GEOMETRIC, Xi::Closed),
            ("ll", theta) => Self::Single(Theta::new(number(theta)?)?, Xi::Closed),
            ("ll-mle", "") => Self::SingleMle,
            _ => {
                return Err(BadEstimator(format!(
                    "{text:?} is not an estimator: use auto, mle, bisect, vhll or theta=T, or for a flow \
                     alone in the pool hll, loglog, ll=T or ll-mle"
                )));
            }
        };
        let (plain, mut line) = (estimator, [None; 2]);
        for option in parts {
            match (&mut estimator, option) {
                (Self::Virtual(_, xi, _) | Self::Single(_, xi), ("xi", "line")) => *xi = Xi::Line,
                (Self::Virtual(_, xi, _) | Self::Single(_, xi), ("xi", "closed")) => *xi = Xi::Closed,
                (Self::Virtual(.., total), ("total", "pool")) => *total = Total::Pool,
                (Self::Virtual(.., total), ("total", "sample")) => *total = Total::Sample,
                (Self::Virtual(..), ("alpha", value)) => line[0] = Some(number(value)?),
                (Self::Virtual(..), ("beta", value)) => line[1] = Some(number(value)?),
                (_, (name, _)) => {
                    return Err(BadEstimator(format!(
                        "{plain} does not take that {name:?}: vhll and theta=T take xi=closed|line and \
                         total=pool|sample, or alpha=A,beta=B; hll, loglog and ll=T take xi"
                    )));
                }
            }
        }
        match (estimator, line) {
            (_, [None, None]) => Ok(estimator),
            (Self::Virtual(theta, ..), [Some(alpha), Some(beta)]) if estimator == plain => {
                Ok(Self::Fitted(theta, Calibration { alpha, beta }))
            }
            _ => Err(BadEstimator("alpha and beta go together, and replace xi and total".into())),
        }
    }
}

impl fmt::Display for Estimator {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match *self {
            Self::Auto => f.write_str("auto"),
            Self::Mle => f.write_str("mle"),
            Self::Bisect => f.write_str("bisect"),
            Self::SingleMle => f.write_str("ll-mle"),
            Self::Virtual(Theta::HARMONIC, ..) => f.write_str("vhll"),
            Self::Virtual(theta, ..) => write!(f, "theta={}", theta.get()),
            Self::Fitted(theta, line) => {
                write!(f, "theta={},alpha={},beta={}", theta.get(), line.alpha, line.beta)
            }
            Self::Single(Theta::HARMONIC, _) => f.write_str("hll"),
            Self::Single(Theta::GEOMETRIC, _) => f.write_str("loglog"),
            Self::Single(theta, _) => write!(f, "ll={}", theta.get()),
        }?;
        if let Self::Virtual(_, Xi::Line, _) | Self::Single(_, Xi::Line) = self {
            f.write_str(",xi=line")?;
        }
        if let Self::Virtual(.., Total::Sample) = self {
            f.write_str(",total=sample")?;
        }
        Ok(())
    }
}
