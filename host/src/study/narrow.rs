//! Narrow registers and the cap against five bits, each in the shape that `plan` picks.

use std::ops::RangeInclusive;

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;
use rayon::prelude::*;
use vhll_refmodel::{Key, Sketch};

use super::plot::{Axis, Mark, Plot};
use super::score::{Known, Score, Sums};
use super::table::{Table, row};
use super::{Findings, Plan, Study, Zipf, plant};
use crate::batch::add_pairs;
use crate::estimate::{Estimates, Estimator};

const THRESHOLD: u32 = 1000;
/// Memory in KiB, key bits, and whether `plan` may choose the registers and a cap.
const DESIGNS: [(u64, u32, bool); 8] = [
    (170, 32, true),
    (170, 32, false),
    (170, 144, true),
    (170, 144, false),
    (1024, 32, true),
    (1024, 32, false),
    (1024, 144, true),
    (1024, 144, false),
];
/// The plot's memories in KiB, and its register bits.
const MEMORIES: [u64; 6] = [40, 85, 170, 340, 1024, 2048];
const BITS: [u32; 3] = [1, 2, 5];
/// F1 at 170 KiB and at 1 MiB. They are from models of these sketches, and are not measured here.
const PEERS: [(&str, [f64; 2]); 2] = [("SpreadSketch", [0.25, 0.954]), ("Couper", [0.15, 0.88])];
/// Each load, in tenths of the planned one.
const LOADS: [(&str, u32); 3] = [("a tenth", 1), ("planned", 10), ("ten times", 100)];
/// The flows of each decade in one trial: few of the large, which would change the load.
const PLANTED: [u32; 5] = [6, 6, 6, 3, 2];

/// For the experiments that cost most.
fn few_traces(study: &Study) -> u32 {
    study.traces.min(20)
}

pub(super) fn steps(study: &Study) -> u32 {
    study.traces + (2 + LOADS.len() as u32) * few_traces(study)
}

fn pairs(study: &Study) -> u64 {
    (2.9 * f64::from(study.flows)) as u64
}

fn search(study: &Study, kib: u64, key_bits: u32, bits: RangeInclusive<u32>) -> Plan {
    Plan::search(kib << 13, key_bits, pairs(study), THRESHOLD.into(), bits).expect("the budgets hold a shape")
}

pub(super) fn run(study: &Study) -> Findings {
    let plan = |&(kib, key_bits, narrow): &(u64, u32, bool)| match narrow {
        true => search(study, kib, key_bits, 1..=5),
        false => {
            Plan::new(kib << 13, key_bits, pairs(study), THRESHOLD.into()).expect("the budgets hold a shape")
        }
    };
    let plans: Vec<_> = DESIGNS.par_iter().map(plan).collect();
    let [designs, shapes] = designs(study, &plans);
    let tables = vec![designs, shapes, coverage(study, &plans[0]), giant(study, &plans[..4])];
    Findings { tables, plots: vec![by_memory(study)] }
}

fn name(design: usize) -> String {
    let (kib, key_bits, narrow) = DESIGNS[design];
    format!("{kib} KiB, {key_bits}-bit keys, {}", if narrow { "auto" } else { "five bits" })
}

fn empty(study: &Study, plan: &Plan, floor: u8, trace: u32) -> Sketch {
    let mut settings = *study.sketch(plan.shape, trace).settings();
    settings.floor = floor;
    Sketch::new(plan.shape, settings)
}

/// Adds a trace of the thesis's traffic to each sketch, and returns the flows that reach the threshold.
/// Flows are numbered from the largest on, and no pair is stored, so any load fits in memory.
fn add_trace(study: &Study, flows: u32, trace: u32, sketches: &mut [Sketch]) -> Vec<Known> {
    let drawn = Zipf::THESIS.draw(flows, study.seed_of(trace)).into_iter().rev();
    let (mut large, mut pairs) = (Vec::new(), Vec::new());
    for (flow, spread) in
        (0..).zip(drawn.flat_map(|(spread, flows)| std::iter::repeat_n(spread, flows as usize)))
    {
        if spread >= THRESHOLD {
            large.push(Known { flow: Key::from(u128::from(flow)), spread: spread.into(), stands_for: 1.0 });
        }
        pairs.extend((0..spread).map(|element| (flow, element)));
        if pairs.len() >= 1 << 19 || flow + 1 == flows {
            sketches.iter_mut().for_each(|sketch| add_pairs(sketch, &pairs));
            pairs.clear();
        }
    }
    large
}

/// What `top --threshold` lists in one trace.
struct Outcome {
    listed: usize,
    found: usize,
    wanted: usize,
    /// Of the large flows that are in the sample, as `top` sizes them.
    top: Score,
    /// Of all the large flows, as `query` sizes them.
    query: Score,
}

fn outcomes(study: &Study, plans: &[Plan], traces: u32) -> Vec<Vec<Outcome>> {
    study.each(traces, |trace| {
        let mut sketches: Vec<_> = plans.iter().map(|plan| empty(study, plan, plan.floor, trace)).collect();
        let large = add_trace(study, study.flows, trace, &mut sketches);
        let outcome = |sketch| {
            let estimates = Estimates::new(sketch, Estimator::Auto);
            let listed = estimates.top(None, Some(THRESHOLD.into()));
            let truth = |flow: &Key| large.get(flow.0[0] as usize).copied();
            let far_down = estimates.top(None, Some(f64::from(THRESHOLD) / 5.0)).into_iter();
            let (known, sizes): (Vec<_>, Vec<_>) =
                far_down.filter_map(|(flow, size)| Some((truth(&flow)?, size))).unzip();
            Outcome {
                listed: listed.len(),
                found: listed.iter().filter_map(|(flow, _)| truth(flow)).count(),
                wanted: large.len(),
                top: Score::new(&known, sizes),
                query: Score::new(&large, estimates.flows(&super::score::keys(&large))),
            }
        };
        sketches.iter().map(outcome).collect()
    })
}

fn f1(traces: &[Vec<Outcome>], plan: usize) -> f64 {
    let sum =
        |count: fn(&Outcome) -> usize| traces.iter().map(|trace| count(&trace[plan])).sum::<usize>() as f64;
    2.0 * sum(|one| one.found) / sum(|one| one.listed + one.wanted)
}

fn designs(study: &Study, plans: &[Plan]) -> [Table; 2] {
    let traces = outcomes(study, plans, study.traces);
    let rows = plans.iter().enumerate().map(|(at, plan)| {
        let errors = |score: fn(&Outcome) -> &Score| {
            let score = Score::sum(traces.iter().map(|trace| score(&trace[at])));
            [1e3..3e3, 3e3..1e4, 1e4..1e10].map(|sizes| score.over(sizes).rms())
        };
        let errors = [errors(|one| &one.top), errors(|one| &one.query)];
        row(name(at), [f1(&traces, at), plan.f1()].into_iter().chain(errors.into_iter().flatten()))
    });
    let title = format!("F1 for flows of {THRESHOLD} or more, and their RMS error, {} traces", study.traces);
    let heading = "design f1 predicted_f1 top_1k-3k top_3k-10k top_10k+ query_1k-3k query_3k-10k query_10k+";
    let shapes =
        plans.iter().enumerate().map(|(at, plan)| vec![name(at).into(), plan.options().join(" ").into()]);
    [
        Table::new("narrow", title, heading, rows),
        Table::new("narrow-plans", "Their plans", "design options", shapes),
    ]
}

fn by_memory(study: &Study) -> Plot {
    let cases: Vec<_> = BITS.into_iter().flat_map(|bits| MEMORIES.map(|kib| (bits, kib))).collect();
    let plans: Vec<_> = cases.par_iter().map(|&(bits, kib)| search(study, kib, 32, bits..=bits)).collect();
    let traces = outcomes(study, &plans, few_traces(study));
    let title = format!("F1 for flows of {THRESHOLD} or more");
    let mut plot = Plot::new("f1-memory", title, Axis::Log("memory, KiB"), Axis::Linear("F1"));
    for (series, bits) in BITS.into_iter().enumerate() {
        let points = (series * MEMORIES.len()..).zip(MEMORIES).map(|(at, kib)| (kib as f64, f1(&traces, at)));
        plot = plot.with(&format!("{bits}-bit registers"), Mark::Line, points);
    }
    PEERS
        .into_iter()
        .fold(plot, |plot, (name, f1)| plot.with(name, Mark::Points, [170.0, 1024.0].into_iter().zip(f1)))
}

/// Flows are planted in each decade, log-uniformly, with the plan's floor and with the one that
/// `watch` would move to.
fn coverage(study: &Study, plan: &Plan) -> Table {
    let (estimators, trials) = ([Estimator::Auto, Estimator::Mle], (2 * study.traces).min(50));
    let rows = LOADS.into_iter().flat_map(|(load, tenths)| {
        let flows = study.flows / 10 * tenths;
        let mut first = [empty(study, plan, plan.floor, 0)];
        add_trace(study, flows, 0, &mut first);
        let mut floors = vec![plan.floor, Estimates::new(&first[0], Estimator::Auto).suited_floor()];
        floors.dedup();
        let traces = study.each(few_traces(study), |trace| {
            let mut backgrounds: Vec<_> =
                floors.iter().map(|&floor| empty(study, plan, floor, trace)).collect();
            add_trace(study, flows, trace, &mut backgrounds);
            let mut random = Pcg64Mcg::seed_from_u64(study.seed_of(trace));
            let scores = backgrounds.iter().flat_map(|background| {
                let trial = |trial: u32| {
                    let mut sketch = background.clone();
                    let decades =
                        (0..).zip(PLANTED).flat_map(|(decade, flows)| (0..flows).map(move |_| decade));
                    let known: Vec<_> = (trial << 8..)
                        .zip(decades)
                        .map(|(number, decade)| {
                            plant(
                                &mut sketch,
                                number,
                                10f64.powf(f64::from(decade) + random.random::<f64>()) as u32,
                            )
                        })
                        .collect();
                    let (auto, keys) = (Estimates::new(&sketch, Estimator::Auto), super::score::keys(&known));
                    estimators
                        .map(|estimator| Score::new(&known, auto.with_estimator(estimator).flows(&keys)))
                };
                let trials: Vec<_> = (0..trials).map(trial).collect();
                [0, 1].map(|at| Score::sum(trials.iter().map(|trial| &trial[at])))
            });
            scores.collect::<Vec<_>>()
        });
        let cases = floors.into_iter().flat_map(move |floor| estimators.map(|estimator| (floor, estimator)));
        cases.enumerate().map(move |(at, (floor, estimator))| {
            let score = Score::sum(traces.iter().map(|trace| &trace[at]));
            let decades =
                (0..5).map(|decade| score.over(10f64.powi(decade)..10f64.powi(decade + 1)).coverage());
            row(format!("{load}, floor {floor}, {estimator}"), decades)
        })
    });
    let title = format!("{}: coverage of the 95% intervals, {} traces", name(0), few_traces(study));
    Table::new("narrow-coverage", title, "load 1-10 10-100 100-1k 1k-10k 10k-100k", rows)
}

/// 200 flows of 3,000 beside a giant, alone and in the thesis's traffic. The giant scales with the flows.
fn giant(study: &Study, plans: &[Plan]) -> Table {
    let spread = 30 * study.flows;
    let traces = study.each(few_traces(study), |trace| {
        let mut sketches: Vec<_> = plans.iter().map(|plan| empty(study, plan, plan.floor, trace)).collect();
        let planted: Vec<Vec<_>> = (sketches.iter_mut())
            .map(|sketch| {
                (0..=200).map(|at| plant(sketch, at, if at == 0 { spread } else { 3000 })).collect()
            })
            .collect();
        let measure = |sketches: &[Sketch]| -> Vec<_> {
            let one = |(sketch, known): (&Sketch, &Vec<Known>)| {
                let estimates = Estimates::new(sketch, Estimator::Auto);
                let listed = estimates.top(None, Some(THRESHOLD.into()));
                let size =
                    |known: &Known| listed.iter().find(|(flow, _)| *flow == known.flow).map(|flow| flow.1);
                let giant = Sums::of(&known[0], size(&known[0]).unwrap_or_default());
                // Every pair is counted once, so the true total must not be there to bound the estimate.
                let mut uncounted = sketch.clone();
                uncounted.counters.counted = u64::MAX;
                let total = Estimates::new(&uncounted, Estimator::Auto).distinct_pairs();
                (
                    known[1..].iter().filter_map(size).count(),
                    giant,
                    total / sketch.counters.counted as f64 - 1.0,
                )
            };
            sketches.iter().zip(&planted).map(one).collect()
        };
        let alone = measure(&sketches);
        add_trace(study, study.flows, trace, &mut sketches);
        [alone, measure(&sketches)]
    });
    let rows = (0..plans.len()).map(|at| {
        let mean = |case: usize, of: fn(&(usize, Sums, f64)) -> f64| {
            traces.iter().map(|trace| of(&trace[case][at])).sum::<f64>() / traces.len() as f64
        };
        let giant: Sums = traces.iter().map(|trace| trace[1][at].1).sum();
        let named = [0, 1].map(|case| mean(case, |one| one.0 as f64));
        row(name(at), [named[0], named[1], giant.rms(), mean(1, |one| one.2 * one.2).sqrt()])
    });
    let title = format!("200 flows of 3000 beside one of {spread}, {} traces", traces.len());
    Table::new("giant", title, "design named_alone named_in_traffic giant_rms distinct_pairs_rms", rows)
}
