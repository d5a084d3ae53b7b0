//! Experiments that the thesis does not have: intervals, detection, and extreme flows.

use foldhash::HashMap;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;
use vhll_refmodel::{Key, Shape};

use super::score::{Known, Score, Sums, scored};
use super::shared::ratio;
use super::table::{Table, row};
use super::{Findings, Plan, Study, plant};
use crate::estimate::{Estimate, Estimates, Estimator, options};

/// Flows planted in each decade, for each trace.
const PLANTED_PER_TRACE: u32 = 40;
/// Traces that share one background when flows are planted.
const SHARING: u32 = 5;
const THRESHOLD: f64 = 1000.0;
const BUDGETS: [(&str, u64); 2] = [("170 KiB", 170 << 13), ("1 MiB", 1 << 23)];
const COMPARED: [Estimator; 3] = [Estimator::Auto, Estimator::Mle, Estimator::VHLL];

/// Each case's name, shape and background flows.
fn pools(study: &Study) -> [(&'static str, Shape, u32); 5] {
    let shape = |registers, k| Shape::new(registers, k, 1024, 32).expect("the shape is valid");
    [
        ("light", study.shape, study.flows / 1000),
        ("heavy", study.shape, study.flows),
        ("k=16", shape(50_000, 16), study.flows / 10),
        ("k=4096", shape(200_000, 4096), study.flows / 10),
        ("4 columns", shape(2048, 512), study.flows / 1000),
    ]
}

fn detection_traces(study: &Study) -> u32 {
    study.traces.min(20)
}

fn giant_traces(study: &Study) -> u32 {
    study.traces.div_ceil(5)
}

pub(super) fn steps(study: &Study) -> u32 {
    pools(study).len() as u32 * study.traces.div_ceil(SHARING)
        + 3 * detection_traces(study)
        + giant_traces(study)
}

pub(super) fn run(study: &Study) -> Findings {
    let tables = planted(study).into_iter().chain(detection(study)).chain(extremes(study));
    Findings { tables: tables.collect(), plots: Vec::new() }
}

/// Zipf traces have few large flows, so here each trial adds a flow in every decade, log-uniformly. That
/// is also the distribution that the WSE's weights make of Zipf traffic.
fn planted(study: &Study) -> [Table; 2] {
    let (mut coverage, mut errors) = (Vec::new(), Vec::new());
    let backgrounds = study.traces.div_ceil(SHARING);
    for (name, shape, flows) in pools(study) {
        let trials = study.each(backgrounds, |number| {
            let background = study.background(flows, number).sketch(study.sketch(shape, number));
            let mut random = Pcg64Mcg::seed_from_u64(study.seed_of(number));
            let trial = |trial| {
                let mut sketch = background.clone();
                // Each flow is scored before the larger ones come, so that a light pool stays light.
                [0, 1, 2, 3, 4].map(|decade| {
                    let spread = 10f64.powf(f64::from(decade) + random.random::<f64>()) as u32;
                    let known = plant(&mut sketch, 5 * trial + decade, spread);
                    let auto = Estimates::new(&sketch, Estimator::Auto);
                    (known, COMPARED.map(|estimator| auto.with_estimator(estimator).flow(&known.flow)))
                })
            };
            (0..study.traces * PLANTED_PER_TRACE / backgrounds).map(trial).collect::<Vec<_>>()
        });
        let trials = trials.concat();
        let square = |trial: &[(Known, [Estimate; 3])], at: usize| -> f64 {
            trial.iter().map(|(known, estimates)| (estimates[at].estimate - known.spread).powi(2)).sum()
        };
        for (at, estimator) in COMPARED.iter().enumerate() {
            let decade =
                |d: usize| trials.iter().map(|trial| Sums::of(&trial[d].0, trial[d].1[at])).sum::<Sums>();
            let label = format!("{name}, {estimator}");
            coverage.push(row(&*label, (0..5).map(|d| decade(d).coverage())));
            let wse = ratio(trials.iter().map(|trial| (square(trial, at), square(trial, 2))));
            errors.push(row(
                label,
                wse.into_iter().chain([3, 4].into_iter().flat_map(|d| [decade(d).bias(), decade(d).rms()])),
            ));
        }
    }
    let title = |what| format!("{what}, {} planted flows a decade", study.traces * PLANTED_PER_TRACE);
    [
        Table::new(
            "coverage",
            title("Coverage of the 95% intervals"),
            "pool 1-10 10-100 100-1k 1k-10k 10k-100k",
            coverage,
        ),
        Table::new(
            "planted",
            title("WSE over vHLL's, and relative error"),
            "pool wse wse_error bias_1k-10k rms_1k-10k bias_10k-100k rms_10k-100k",
            errors,
        ),
    ]
}

/// One list of flows against the truth.
#[derive(Clone, Copy, Default)]
struct Listing {
    listed: f64,
    found: f64,
    covered: f64,
    estimates: f64,
    truths: f64,
}

impl Listing {
    fn add(&mut self, truth: f64, Estimate { estimate, low, high }: Estimate) {
        self.listed += 1.0;
        self.found += f64::from(truth >= THRESHOLD);
        self.covered += f64::from((low..=high).contains(&truth));
        // The largest flows need no correction, and would hide that of the others.
        if estimate < 2.0 * THRESHOLD {
            (self.estimates, self.truths) = (self.estimates + estimate, self.truths + truth);
        }
    }
}

/// `top --threshold` with the study's shape and with `plan`'s.
fn detection(study: &Study) -> [Table; 2] {
    let pairs = (2.9 * f64::from(study.flows)).max(THRESHOLD) as u64;
    let plans = BUDGETS.map(|(name, bits)| (name, Plan::new(bits, 32, pairs, THRESHOLD as u64).ok()));
    let (mut lists, mut predictions) = (Vec::new(), Vec::new());
    for (name, plan) in [("this shape", None)].into_iter().chain(plans) {
        let shape = plan.as_ref().map_or(study.shape, |plan| plan.shape);
        let traces = study.each(detection_traces(study), |number| {
            let background = study.background(study.flows, number);
            let sketch = background.sketch(study.sketch(shape, number));
            let (estimates, known) = (Estimates::new(&sketch, Estimator::Auto), background.known());
            let truth: HashMap<Key, u64> =
                background.flows.iter().copied().take_while(|flow| flow.1 > 1).collect();
            let truth = |flow: &Key| truth.get(flow).map_or(1.0, |&spread| spread as f64);
            let top = estimates.top(None, None);
            let plain = estimates.flows(&top.iter().map(|flow| flow.0).collect::<Vec<_>>());
            let both: Vec<_> =
                top.iter().zip(plain).map(|((flow, top), plain)| (truth(flow), [*top, plain])).collect();
            let wanted = background.flows.iter().take_while(|flow| flow.1 as f64 >= THRESHOLD).count();
            let near: Vec<_> =
                known.into_iter().filter(|known| (known.spread / THRESHOLD).ln().abs() < 0.1).collect();
            (both, wanted as f64, Score::of(&sketch, Estimator::Auto, &near))
        });
        let wanted: f64 = traces.iter().map(|trace| trace.1).sum();
        let [f1, _] = [(0, "top"), (1, "uncorrected")].map(|(at, how)| {
            let mut list = Listing::default();
            let flows =
                traces.iter().flat_map(|trace| &trace.0).filter(|flow| flow.1[at].estimate >= THRESHOLD);
            flows.for_each(|(truth, estimates)| list.add(*truth, estimates[at]));
            let Listing { listed, found, covered, estimates, truths } = list;
            let f1 = 2.0 * found / (listed + wanted);
            lists.push(row(
                format!("{name}, {how}"),
                [f1, found / listed, found / wanted, estimates / truths - 1.0, covered / listed],
            ));
            f1
        });
        if let Some(plan) = plan {
            let error = Score::sum(traces.iter().map(|trace| &trace.2)).all().rms();
            predictions.push(row(
                format!("{name}: {}", options(shape)),
                [plan.f1(), f1, plan.error(THRESHOLD), error],
            ));
        }
    }
    let title = format!("Flows listed at {THRESHOLD} or more, {} traces", detection_traces(study));
    [
        Table::new("detection", title, "list f1 precision recall bias_1k-2k coverage", lists),
        Table::new(
            "plans",
            "Plans for 32-bit keys, predicted and measured",
            "plan predicted_f1 f1 predicted_error error",
            predictions,
        ),
    ]
}

/// Flows of 5,000 in the thesis's traffic beside a giant, and a giant alone. Giants scale with the flows.
fn extremes(study: &Study) -> [Table; 1] {
    let (beside, alone) = (20 * study.flows, 100 * study.flows);
    let estimators = [0, 1, 2, 4].map(|at| scored()[at]);
    let traces = study.each(giant_traces(study), |number| {
        let mut lone = study.sketch(study.shape, number);
        let mut shared = study.background(study.flows, number).sketch(lone.clone());
        plant(&mut shared, 0, beside);
        let small: Vec<_> = (1..=40).map(|number| plant(&mut shared, number, 5000)).collect();
        let giant = [plant(&mut lone, 0, alone)];
        estimators
            .map(|estimator| [Score::of(&shared, estimator, &small), Score::of(&lone, estimator, &giant)])
    });
    let rows = estimators.iter().enumerate().map(|(at, estimator)| {
        let sums = [0, 1].map(|case| Score::sum(traces.iter().map(|trace| &trace[at][case])).all());
        row(estimator.to_string(), sums.into_iter().flat_map(|sums| [sums.bias(), sums.rms()]))
    });
    let title = format!(
        "Forty flows of 5000 beside one of {beside}, and one of {alone} alone, {} traces",
        traces.len()
    );
    [Table::new("extremes", title, "estimator beside_bias beside_rms alone_bias alone_rms", rows)]
}
