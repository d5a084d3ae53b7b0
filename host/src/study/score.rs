//! Estimates against the truth, summed by size.

use std::ops::Range;

use vhll_refmodel::{Key, Sketch};

use super::plot::{Axis, Mark, Plot};
use super::table::{Table, row};
use super::{Findings, Zipf};
use crate::estimate::{Estimate, Estimates, Estimator, Histogram, Noise, Scale};

/// A flow whose spread is known.
#[derive(Clone, Copy)]
pub(crate) struct Known {
    pub(crate) flow: Key,
    pub(crate) spread: f64,
    /// The flows of that spread that it is scored for.
    pub(crate) stands_for: f64,
}

/// Sums over a set of flows.
#[derive(Clone, Copy, Default)]
pub(crate) struct Sums {
    pub(crate) flows: f64,
    spread: f64,
    error: f64,
    square: f64,
    covered: f64,
    pub(crate) wse: f64,
}

impl Sums {
    /// An estimate of 0 is scored as 1, as in the thesis.
    pub(crate) fn of(known: &Known, Estimate { estimate, low, high }: Estimate) -> Self {
        let (Known { spread, stands_for: flows, .. }, estimate) = (*known, estimate.max(1.0));
        let error = estimate / spread - 1.0;
        Self {
            flows,
            spread: flows * spread,
            error: flows * error,
            square: flows * error * error,
            covered: if (low..=high).contains(&spread) { flows } else { 0.0 },
            wse: flows * Zipf::THESIS.wse([(spread, estimate)]),
        }
    }

    pub(crate) fn bias(self) -> f64 {
        self.error / self.flows
    }

    /// The root mean square of the relative error.
    pub(crate) fn rms(self) -> f64 {
        (self.square / self.flows).sqrt()
    }

    pub(crate) fn coverage(self) -> f64 {
        self.covered / self.flows
    }
}

impl std::iter::Sum for Sums {
    fn sum<I: Iterator<Item = Self>>(all: I) -> Self {
        all.fold(Self::default(), |a, b| Self {
            flows: a.flows + b.flows,
            spread: a.spread + b.spread,
            error: a.error + b.error,
            square: a.square + b.square,
            covered: a.covered + b.covered,
            wse: a.wse + b.wse,
        })
    }
}

/// Where the bins start: 1, 2, 3, 5, 10, 20 and so on.
fn start(bin: usize) -> f64 {
    [1.0, 2.0, 3.0, 5.0][bin % 4] * 10f64.powi(bin as i32 / 4)
}

const BINS: usize = 40;

/// One estimator's sums in each bin of true spread.
#[derive(Clone)]
pub(crate) struct Score([Sums; BINS]);

impl Score {
    pub(crate) fn new(known: &[Known], estimates: impl IntoIterator<Item = Estimate>) -> Self {
        let (mut bins, starts) = ([Sums::default(); BINS], std::array::from_fn::<_, BINS, _>(start));
        for (known, estimate) in known.iter().zip(estimates) {
            let bin = &mut bins[starts[1..].partition_point(|&start| start <= known.spread)];
            *bin = [*bin, Sums::of(known, estimate)].into_iter().sum();
        }
        Self(bins)
    }

    pub(crate) fn of(sketch: &Sketch, estimator: Estimator, known: &[Known]) -> Self {
        Self::new(known, Estimates::new(sketch, estimator).flows(&keys(known)))
    }

    /// Of estimates that have no interval.
    pub(crate) fn of_values(known: &[Known], values: impl IntoIterator<Item = f64>) -> Self {
        Self::new(known, values.into_iter().map(|estimate| Estimate { estimate, ..Estimate::default() }))
    }

    /// Of an estimator that is always off by the Cramér–Rao bound of the thesis's model.
    pub(crate) fn of_bound(sketch: &Sketch, known: &[Known]) -> Self {
        let (shape, pool) = (sketch.shape(), Histogram::of_pool(sketch));
        let model =
            Noise::new(Scale::new(shape, sketch.settings().floor), pool.cdf(), shape.per_flow().into());
        Self::of_values(known, known.iter().map(|known| known.spread + model.bound(known.spread)))
    }

    pub(crate) fn sum<'a>(scores: impl Iterator<Item = &'a Self> + Clone) -> Self {
        Self(std::array::from_fn(|bin| scores.clone().map(|score| score.0[bin]).sum()))
    }

    pub(crate) fn over(&self, spreads: Range<f64>) -> Sums {
        (0..BINS).filter(|&bin| spreads.contains(&start(bin))).map(|bin| self.0[bin]).sum()
    }

    pub(crate) fn all(&self) -> Sums {
        self.0.into_iter().sum()
    }

    pub(crate) fn wse(&self) -> f64 {
        self.all().wse
    }

    /// A measure of each bin from `least` on, at the bin's mean spread.
    fn curve(&self, least: f64, measure: fn(Sums) -> f64) -> impl Iterator<Item = (f64, f64)> {
        let points = self.0.iter().map(move |&sums| (sums.spread / sums.flows, measure(sums)));
        points.filter(move |point| point.0 >= least)
    }
}

pub(crate) fn keys(known: &[Known]) -> Vec<Key> {
    known.iter().map(|known| known.flow).collect()
}

/// The estimators that are plotted, then the others that are scored.
pub(crate) const SCORED: [&str; 6] = ["auto", "mle", "vhll", "bisect", "vhll,total=sample", "vhll,xi=line"];
pub(crate) const PLOTTED: usize = 3;

pub(crate) fn scored() -> [Estimator; SCORED.len()] {
    SCORED.map(|name| name.parse().expect("the names are estimators"))
}

/// Bias and error against true spread, from `least` on.
pub(crate) fn by_size(scores: &[Score], bound: &Score, least: f64) -> [Plot; 2] {
    let plot = |name, title, y, measure| {
        (SCORED.iter().zip(scores).take(PLOTTED)).fold(
            Plot::new(name, title, Axis::Log("true spread"), y),
            |plot, (name, score)| {
                let mark = if score.curve(least, measure).count() > 1 { Mark::Line } else { Mark::Dots };
                plot.with(name, mark, score.curve(least, measure))
            },
        )
    };
    [
        plot("bias-by-size", "Bias by size", Axis::Linear("mean relative error"), Sums::bias as fn(_) -> _),
        plot("error-by-size", "Error by size", Axis::Log("RMS relative error"), Sums::rms).with(
            "Cramér–Rao, pool",
            Mark::Guide,
            // The bound of saturated registers would dwarf all else.
            bound.curve(least, Sums::rms).filter(|&(spread, error)| spread * error < 1e9),
        ),
    ]
}

/// Estimate against truth for flows spread evenly over the sizes. `known` comes largest first.
pub(crate) fn scatter(sketch: &Sketch, known: &[Known]) -> Plot {
    let mut shown = known.to_vec();
    shown.dedup_by(|next, last| next.spread > 0.96 * last.spread);
    let ends = [shown.first(), shown.last()].into_iter().flatten().map(|end| (end.spread, end.spread));
    let plot = Plot::new(
        "estimate-truth",
        "Estimate against truth",
        Axis::Log("true spread"),
        Axis::Log("estimate"),
    );
    let plot = scored().into_iter().take(PLOTTED).filter(|one| one.check(sketch.shape()).is_ok()).fold(
        plot,
        |plot, estimator| {
            let values = Estimates::new(sketch, estimator).values(&keys(&shown));
            let points = shown.iter().zip(values).map(|(known, value)| (known.spread, value.max(1.0)));
            plot.with(&estimator.to_string(), Mark::Dots, points)
        },
    );
    plot.with("exact", Mark::Guide, ends)
}

/// At most this many flows of one spread are scored; they stand for the rest.
pub(crate) fn thin(flows: &[(Key, u64)], most: usize) -> Vec<Known> {
    let runs = flows.chunk_by(|a, b| a.1 == b.1).flat_map(|run| {
        let taken = run.iter().step_by(run.len().div_ceil(most));
        let stands_for = run.len() as f64 / taken.len() as f64;
        taken.map(move |&(flow, spread)| Known { flow, spread: spread as f64, stands_for })
    });
    runs.collect()
}

/// Scores the estimators, and `extra`, on a user's sketch. `flows` come largest first.
pub(crate) fn against_exact(sketch: &Sketch, flows: &[(Key, u64)], extra: &[Estimator]) -> Findings {
    let known = thin(flows, 2000);
    let mut estimators = scored().to_vec();
    estimators.retain(|estimator| estimator.check(sketch.shape()).is_ok());
    estimators.extend(extra.iter().filter(|extra| !scored().contains(extra)));
    let scores: Vec<_> = estimators.iter().map(|&estimator| Score::of(sketch, estimator, &known)).collect();
    let rows = estimators.iter().zip(&scores).flat_map(|(estimator, score)| {
        let decades = (0..10)
            .map(|power| 10u64.pow(power))
            .map(|from| (from, score.over(from as f64..from as f64 * 10.0)));
        decades.filter(|(_, sums)| sums.flows > 0.0).map(move |(from, sums)| {
            let mut cells = row(estimator.to_string(), [sums.bias(), sums.rms(), sums.coverage()]);
            cells.splice(1..1, [from, 10 * from - 1, sums.flows.round() as u64].map(Into::into));
            cells
        })
    });
    let by_decade = Table::new(
        "scores",
        "Relative error by true spread",
        "estimator from to flows bias rms coverage",
        rows,
    );
    // Narrow registers have no vHLL to compare with.
    let vhll =
        estimators.iter().position(|&one| one == Estimator::VHLL).map_or(f64::NAN, |at| scores[at].wse());
    let rows =
        estimators.iter().zip(&scores).map(|(name, s)| row(name.to_string(), [s.wse(), s.wse() / vhll]));
    let wse = Table::new("wse", "Weighted square error", "estimator wse over_vhll", rows);
    let plots =
        by_size(&scores, &Score::of_bound(sketch, &known), 1.0).into_iter().chain([scatter(sketch, &known)]);
    Findings { tables: vec![by_decade, wse], plots: plots.collect() }
}
