//! The thesis's experiments on many flows that share a pool.

use serde_json::Value;
use vhll_refmodel::{Pool, Shape, Sketch};

use super::plot::{Axis, Mark, Plot};
use super::score::{self, Known, SCORED, Score, keys, scored};
use super::table::{Table, row};
use super::{Findings, Study, Zipf, thetas};
use crate::estimate::{Calibration, Estimates, Estimator, Histogram, Likelihood, Mean, Theta, Xi};

/// The spreads at which the thesis plots the likelihood.
const CURVES: [f64; 4] = [150.0, 611.0, 1000.0, 31_536.0];

/// vLL_θ at one θ, on one trace, with the thesis's ξ.
struct AtTheta {
    analytic: Calibration,
    fitted: Calibration,
    score: Score,
}

struct Outcome {
    /// In the order of [`SCORED`], then of [`rivals`].
    scores: Vec<Score>,
    bound: Score,
    sweep: Vec<AtTheta>,
    /// Only of the first trace.
    plots: Vec<Plot>,
}

/// Pools that have all of the shape's memory, with its key bits and with 32, and its `k` or four times it.
fn rivals(shape: Shape) -> Vec<(String, Shape)> {
    let mut rivals = Vec::new();
    for key_bits in [shape.key_bits(), 32] {
        let sample = u64::from(shape.slots()) * u64::from(shape.slot_bits() - shape.key_bits() + key_bits);
        let registers = (u64::from(shape.registers()) + sample / u64::from(Pool::BITS)).min(u32::MAX.into());
        for k in [shape.per_flow(), 4 * shape.per_flow()] {
            let rival = Shape::new(registers as u32, k, Shape::SLOTS.0, 32);
            rivals.extend(rival.map(|rival| (format!("vhll, m={} k={k}", rival.registers()), rival)));
        }
    }
    rivals.dedup();
    rivals
}

fn trace(study: &Study, number: u32) -> Outcome {
    let pairs = study.background(study.flows, number);
    let (sketch, known) = (pairs.sketch(study.sketch(study.shape, number)), pairs.known());
    let mut scores = scored().map(|estimator| Score::of(&sketch, estimator, &known)).to_vec();
    for (_, shape) in rivals(study.shape) {
        let sketch = pairs.sketch(study.sketch(shape, number));
        scores.push(Score::of_values(&known, Estimates::new(&sketch, Estimator::VHLL).values(&keys(&known))));
    }
    let histograms = Estimates::new(&sketch, Estimator::VHLL).histograms(&keys(&known));
    let total = Histogram::of_pool(&sketch).hyperloglog();
    let weights: Vec<_> =
        known.iter().map(|known| known.stands_for * Zipf::THESIS.weight(known.spread)).collect();
    let at_theta = |theta| {
        let mean = Mean::new(theta);
        let rough: Vec<_> = histograms.iter().map(|flow| mean.of(flow)).collect();
        let analytic = Calibration::analytic(study.shape, theta, Xi::Line, total);
        let samples = rough.iter().zip(&known).zip(&weights).map(|((&x, known), &w)| (x, known.spread, w));
        let fitted = Calibration::fit(samples).unwrap_or(analytic);
        let score = Score::of_values(&known, rough.iter().map(|&rough| analytic.apply(rough)));
        AtTheta { analytic, fitted, score }
    };
    let plots = if number == 0 { portraits(&sketch, &known) } else { Vec::new() };
    Outcome {
        scores,
        bound: Score::of_bound(&sketch, &known),
        sweep: thetas().map(at_theta).collect(),
        plots,
    }
}

/// The plots of a single trace.
fn portraits(sketch: &Sketch, known: &[Known]) -> Vec<Plot> {
    let pool = Histogram::of_pool(sketch);
    let by_rank = |values: [f64; 32]| (0..=20).map(f64::from).zip(values);
    let registers = Plot::new(
        "registers",
        "Register distribution",
        Axis::Linear("rank"),
        Axis::Linear("share of the pool"),
    )
    .with("at this rank", Mark::Line, by_rank(pool.counts().map(|count| f64::from(count) / pool.len())))
    .with("at most this rank", Mark::Line, by_rank(pool.cdf()));
    let mut curves = Plot::new(
        "likelihood",
        "Likelihood of four flows",
        Axis::Log("spread"),
        Axis::Linear("log-likelihood, less its peak"),
    );
    for wanted in CURVES {
        let distance = |known: &&Known| (known.spread / wanted).ln().abs();
        let Some(nearest) = known.iter().min_by(|a, b| distance(a).total_cmp(&distance(b))) else { continue };
        let model = Likelihood::new(&Histogram::of_flow(sketch, &nearest.flow), &pool);
        let peak = model.ln(model.bisect(1 << 32) as f64);
        let points =
            (100..=520).map(|step| 10f64.powf(f64::from(step) / 100.0)).map(|n| (n, model.ln(n) - peak));
        curves = curves.with(
            &format!("truth {}", nearest.spread),
            Mark::Line,
            points.filter(|point| point.1 > -12.0),
        );
    }
    vec![score::scatter(sketch, known), registers, curves]
}

/// One WSE over another, and the standard error of that ratio across traces.
fn ratio(pairs: impl Iterator<Item = (f64, f64)> + Clone) -> [f64; 2] {
    let (top, bottom, count) =
        pairs.clone().fold((0.0, 0.0, 0.0), |sum, (a, b)| (sum.0 + a, sum.1 + b, sum.2 + 1.0));
    let scatter: f64 = pairs.map(|(a, b)| (a - top / bottom * b).powi(2)).sum();
    [top / bottom, (scatter * count / (count - 1.0)).sqrt() / bottom]
}

pub(super) const SUMMARY: &str = "estimator wse wse_error 1k-3k 3k-10k 10k-30k 30k-100k";

/// A row under [`SUMMARY`], from the estimator's and vHLL's WSE in each trial, and its score in all.
pub(super) fn summary(
    name: String,
    wse: impl Iterator<Item = (f64, f64)> + Clone,
    score: &Score,
) -> Vec<Value> {
    let errors = [1e3..3e3, 3e3..1e4, 1e4..3e4, 3e4..2e5].map(|spreads| score.over(spreads).rms());
    row(name, ratio(wse).into_iter().chain(errors))
}

pub(super) fn run(study: &Study) -> Findings {
    let mut outcomes = study.each(study.traces, |number| trace(study, number));
    let mut plots: Vec<_> =
        outcomes.iter_mut().flat_map(|outcome| std::mem::take(&mut outcome.plots)).collect();
    let summed = |pick: &dyn Fn(&Outcome) -> &Score| Score::sum(outcomes.iter().map(pick));
    let line = |name: String, pick: &dyn Fn(&Outcome) -> &Score| {
        summary(name, outcomes.iter().map(|one| (pick(one).wse(), one.scores[2].wse())), &summed(pick))
    };
    let names =
        SCORED.map(String::from).into_iter().chain(rivals(study.shape).into_iter().map(|rival| rival.0));
    let mut rows: Vec<_> = names.enumerate().map(|(at, name)| line(name, &|one| &one.scores[at])).collect();
    for (at, theta) in
        thetas().enumerate().filter(|(_, theta)| [-3.0, -2.0, -0.5, 0.0].contains(&theta.get()))
    {
        rows.push(line(format!("theta={},xi=line", theta.get()), &|one| &one.sweep[at].score));
    }
    rows.push(line("Cramér–Rao, pool".into(), &|one| &one.bound));
    let title = format!(
        "{} traces of {} flows: WSE over vHLL's, and RMS relative error by size",
        study.traces, study.flows
    );
    let table = Table::new("estimators", title, SUMMARY, rows);

    let scores: Vec<_> = (0..SCORED.len()).map(|at| summed(&|one| &one.scores[at])).collect();
    let (bound, traces) = (summed(&|one| &one.bound), f64::from(study.traces));
    plots.extend(score::by_size(&scores, &bound, 300.0));
    let sweep = |scale: f64, value: fn(&AtTheta) -> f64| -> Vec<_> {
        let sum = |at: usize| outcomes.iter().map(|one| value(&one.sweep[at])).sum::<f64>();
        thetas().enumerate().map(|(at, theta): (_, Theta)| (theta.get(), sum(at) / scale)).collect()
    };
    let both = |name, label: &'static str, analytic, fitted| {
        (Plot::new(name, format!("{label} against θ"), Axis::Linear("θ"), Axis::Linear(label)))
            .with("analytic", Mark::Line, sweep(traces, analytic))
            .with("least squares", Mark::Dots, sweep(traces, fitted))
    };
    plots.push(both("alpha-theta", "α", |at| at.analytic.alpha, |at| at.fitted.alpha));
    plots.push(both("beta-theta", "β", |at| at.analytic.beta, |at| at.fitted.beta));
    let vhll = scores[2].wse();
    let curve = sweep(vhll, |at| at.score.wse());
    let best = curve.iter().min_by(|a, b| a.1.total_cmp(&b.1)).map(|&(theta, wse)| row(theta, [wse]));
    let level = |score: &Score| [-3.0, 0.2].map(|theta| (theta, score.wse() / vhll));
    plots.push(
        Plot::new(
            "wse-theta",
            "Weighted square error against θ",
            Axis::Linear("θ"),
            Axis::Log("WSE over vHLL's"),
        )
        .with("auto", Mark::Line, level(&scores[0]))
        .with("mle", Mark::Line, level(&scores[1]))
        .with("vLL_θ", Mark::Line, curve.into_iter().filter(|point| point.0 < 0.25))
        .with("Cramér–Rao, pool", Mark::Guide, level(&bound)),
    );
    let best = Table::new("best-theta", "The θ of least WSE", "theta wse", best);
    Findings { tables: vec![table, best], plots }
}
