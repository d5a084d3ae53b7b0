//! The thesis's experiments on one flow that has its registers to itself.

use vhll_refmodel::Shape;

use super::plot::{Axis, Mark, Plot};
use super::table::{Table, row};
use super::{Findings, Study, plant, thetas};
use crate::estimate::{Histogram, Likelihood, Theta, Xi};

/// Each `k`, with the relative standard errors of the MLE and of HLL in the thesis's table.
const THESIS: [(u32, f64, f64); 3] =
    [(512, 0.04609, 0.04585), (1024, 0.03127, 0.03127), (2048, 0.0222, 0.02216)];
/// Enough that no register is empty; past that, the relative error does not depend on the spread.
const SPREAD: u32 = 200_000;
pub(super) const STEPS_PER_TRACE: u32 = THESIS.len() as u32;
const TRIALS_PER_TRACE: u32 = 20;

/// The mean, and the standard deviation over the mean.
fn moments(values: impl Iterator<Item = f64>) -> (f64, f64) {
    let values: Vec<_> = values.collect();
    let (count, mean) = (values.len() as f64, values.iter().sum::<f64>() / values.len() as f64);
    (mean, (values.iter().map(|value| (value / mean - 1.0).powi(2)).sum::<f64>() / (count - 1.0)).sqrt())
}

pub(super) fn run(study: &Study) -> Findings {
    let (spread, theta_axis) = (f64::from(SPREAD), Axis::Linear("θ"));
    let mut xi = Plot::new("xi-theta", "ξ against θ", theta_axis, Axis::Linear("ξ"));
    let mut errors = Plot::new(
        "single-error-theta",
        "Error of LL_θ, one flow",
        theta_axis,
        Axis::Log("relative standard error"),
    );
    let mut rows = Vec::new();
    for (k, thesis_mle, thesis_hll) in THESIS {
        let shape = Shape::new(2 * k, k, Shape::SLOTS.0, 32).expect("the shape is valid");
        let flows = study.each(study.traces, |trace| {
            let trials = (0..TRIALS_PER_TRACE).map(|trial| {
                let mut sketch = study.sketch(shape, trace);
                let flow = plant(&mut sketch, trial, SPREAD).flow;
                Histogram::of_flow(&sketch, &flow)
            });
            trials.collect::<Vec<_>>()
        });
        let flows = flows.concat();
        let sweep: Vec<(Theta, _)> =
            thetas().map(|t| (t, moments(flows.iter().map(|flow| flow.rough(t))))).collect();
        if k == THESIS[0].0 {
            xi = xi.with(
                "measured, k = 512",
                Mark::Dots,
                sweep.iter().map(|(t, (mean, _))| (t.get(), spread / mean)),
            );
        }
        let bound = Likelihood::new(&flows[0], &Histogram::default()).bound(spread) / spread;
        // Past θ = 1/2 the variance is infinite.
        let finite = sweep.iter().filter(|(t, _)| t.get() < 0.55).map(|(t, (_, error))| (t.get(), *error));
        let best = finite.clone().min_by(|a, b| a.1.total_cmp(&b.1)).map_or(f64::NAN, |best| best.0);
        errors = errors.with(&format!("k = {k}"), Mark::Line, finite);
        errors = errors.with(
            if k == 2048 { "Cramér–Rao" } else { "" },
            Mark::Guide,
            [(-3.0, bound), (0.5, bound)],
        );
        let error = |estimator: fn(&Histogram) -> f64| {
            let (mean, error) = moments(flows.iter().map(estimator));
            error * mean / spread
        };
        let [mle, hll, loglog] = [Histogram::mle, Histogram::hyperloglog, Histogram::loglog].map(error);
        rows.push(row(k, [mle, thesis_mle, hll, thesis_hll, loglog, bound, best]));
    }
    let curve = |source| thetas().filter(move |t| t.get() < 1.0).map(move |t| (t.get(), t.xi(source)));
    xi = xi.with("closed form", Mark::Line, curve(Xi::Closed)).with(
        "thesis's line",
        Mark::Guide,
        curve(Xi::Line),
    );
    let title =
        format!("One flow of {SPREAD}: relative standard error, {} trials", study.traces * TRIALS_PER_TRACE);
    let table =
        Table::new("single", title, "k mle thesis_mle hll thesis_hll loglog cramer_rao best_theta", rows);
    Findings { tables: vec![table], plots: vec![xi, errors] }
}
