//! Experiments that the thesis does not have: intervals, detection, and extreme flows.

use foldhash::HashMap;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;
use vhll_refmodel::{Key, Shape};

use super::score::{Known, Score, Sums, scored};
use super::shared::{SUMMARY, summary};
use super::table::{Table, row};
use super::{Findings, Plan, Study, Zipf, plant};
use crate::estimate::{Estimate, Estimates, Estimator, options};

/// Flows planted in each decade, for each trace.
const PLANTED_PER_TRACE: u32 = 40;
/// Traces that share one background when flows are planted.
const SHARING: u32 = 5;
const THRESHOLD: f64 = 1000.0;
const BUDGETS: [(&str, u64); 2] = [("170 KiB", 170 << 13), ("1 MiB", 1 << 23)];
/// The first two have intervals of their own. The others are scored only in the thesis's traffic.
const COMPARED: [&str; 7] =
    ["auto", "mle", "vhll", "theta=-3,xi=line", "theta=-2,xi=line", "theta=-0.5,xi=line", "theta=0,xi=line"];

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

/// Zipf traces have few large flows, and those few decide the WSE. So here each trial adds a flow in
/// every decade, log-uniformly, and weighs it by how common its size is in Zipf traffic.
fn planted(study: &Study) -> [Table; 2] {
    let (mut coverage, mut errors) = (Vec::new(), Vec::new());
    let estimators: [Estimator; COMPARED.len()] =
        COMPARED.map(|name| name.parse().expect("the names are estimators"));
    let backgrounds = study.traces.div_ceil(SHARING);
    let each = study.traces * PLANTED_PER_TRACE / backgrounds;
    for (name, shape, flows) in pools(study) {
        let estimators = &estimators[..if name == "heavy" { COMPARED.len() } else { 3 }];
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
                    let estimates =
                        estimators.iter().map(|&other| auto.with_estimator(other).flow(&known.flow));
                    (known, estimates.collect::<Vec<_>>())
                })
            };
            (0..each).map(trial).collect::<Vec<_>>()
        });
        let trials = trials.concat();
        let weighed =
            |known: &Known| Known { stands_for: Zipf::THESIS.weight(known.spread).recip(), ..*known };
        let known: Vec<_> = trials.as_flattened().iter().map(|flow| weighed(&flow.0)).collect();
        let wse = |trial: &[(Known, Vec<Estimate>)], at: usize| -> f64 {
            trial.iter().map(|(known, estimates)| Sums::of(&weighed(known), estimates[at]).wse).sum()
        };
        for (at, estimator) in estimators.iter().enumerate() {
            let label = format!("{name}, {estimator}");
            let decade =
                |d: usize| trials.iter().map(|trial| Sums::of(&trial[d].0, trial[d].1[at])).sum::<Sums>();
            coverage.extend((at < 2).then(|| row(&*label, (0..5).map(|d| decade(d).coverage()))));
            let score = Score::new(&known, trials.as_flattened().iter().map(|flow| flow.1[at]));
            errors.push(summary(label, trials.iter().map(|trial| (wse(trial, at), wse(trial, 2))), &score));
        }
    }
    let title = |what| format!("{} planted flows a decade: {what}", backgrounds * each);
    let decades = "pool 1-10 10-100 100-1k 1k-10k 10k-100k";
    [
        Table::new("planted", title("WSE over vHLL's, and RMS relative error by size"), SUMMARY, errors),
        Table::new("coverage", title("coverage of the 95% intervals"), decades, coverage),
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
