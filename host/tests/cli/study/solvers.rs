//! The fast solvers against the plain ones, on ordinary and on extreme sketches.

use vhll::batch::Kernel;
use vhll::estimate::{Estimate, Estimates, Estimator, Histogram, Likelihood};
use vhll::refmodel::hash::mix;

use super::*;

pub const ESTIMATORS: [&str; 13] = [
    "auto",
    "mle",
    "bisect",
    "vhll",
    "vhll,xi=line,total=sample",
    "theta=-3",
    "theta=0",
    "theta=1",
    "theta=-0.5,alpha=-7000.5,beta=0.56",
    "hll",
    "loglog",
    "ll=0.5,xi=line",
    "ll-mle",
];

/// From two columns to more than the byte permutes take, and from a light load to a crushing one.
fn sketches() -> impl Iterator<Item = Sketch> {
    let shapes = [
        Shape::default(),
        shape(256, 16, 16),
        shape(8192, 4096, 99),
        shape(32_768, 16, 50),
        shape(65_536, 16, 500),
        shape(1 << 19, 64, 9000),
    ];
    shapes.into_iter().flat_map(|shape| [40, 100_000].map(|flows| zipf(shape, flows, 3).0))
}

/// Every packing of the vector kernels, with rows of one table and of several sets, and floors up to
/// the one that leaves a single rank.
fn narrow_sketches() -> impl Iterator<Item = Sketch> {
    let designs = [
        (narrow(shape(256, 16, 32), 1, 1, Some(16)), 0),
        (narrow(shape(100_000, 16, 500), 1, 1, None), 1),
        (narrow(shape(99_000, 32, 999), 2, 2, Some(64)), 1),
        (narrow(shape(8192, 4096, 99), 2, 3, None), 30),
        (narrow(shape(40_000, 64, 500), 3, 1, Some(32)), 2),
        (narrow(shape(20_000, 512, 500), 4, 4, None), 0),
        (narrow(shape(4096, 16, 500), 4, 1, None), 0),
        (narrow(shape(20_000, 128, 512), 5, 1, Some(256)), 0),
    ];
    designs.into_iter().flat_map(|(shape, floor)| {
        let mut full = floored(shape, floor, 0);
        (0..shape.registers()).for_each(|at| full.pool.raise(at, 31));
        (0..shape.slots()).for_each(|at| _ = full.sample.raise(at, u16::MAX, &key(at % 5)));
        [0, 40, 100_000].map(|flows| add_zipf(floored(shape, floor, 3), flows, 3).0).into_iter().chain([full])
    })
}

/// Those that the sketch's registers allow.
fn estimators(sketch: &Sketch) -> impl Iterator<Item = &'static str> {
    ESTIMATORS.into_iter().filter(|name| name.parse::<Estimator>().unwrap().check(sketch.shape()).is_ok())
}

/// Empty; every register at one rank; all ranks evenly; and a run of 15 ranks with a few on either side of
/// it. The sample is empty, or at its highest.
fn extremes() -> impl Iterator<Item = Sketch> {
    let any = |at: u32| (at.wrapping_mul(0x9e37_79b1) >> 27) as u8;
    let fills: [fn(u32) -> u8; 6] = [
        |_| 0,
        |_| 1,
        |_| 30,
        |_| 31,
        any,
        |at| match mix(at) % 16 {
            15 => (mix(!at) >> 27) as u8,
            place => 9 + place as u8,
        },
    ];
    let cases = fills.into_iter().flat_map(|fill| [(fill, 0), (fill, u16::MAX)]);
    cases.flat_map(|(fill, priority)| {
        [shape(256, 16, 16), shape(40_000, 4096, 300)].map(|shape| {
            let mut sketch = empty(shape, 0);
            (0..shape.registers()).for_each(|at| sketch.pool.raise(at, fill(at)));
            (0..shape.slots()).for_each(|at| _ = sketch.sample.raise(at, priority, &key(at % 3 * (at % 7))));
            sketch
        })
    })
}

#[test]
fn every_kernel_gives_the_bits_of_the_scalar_path() {
    let flows: Vec<_> = (0..75).map(key).collect();
    for sketch in sketches().chain(extremes()).chain(narrow_sketches()) {
        for estimator in estimators(&sketch).map(|name| name.parse().unwrap()) {
            let mut estimates = Estimates::new(&sketch, estimator);
            let scalar: Vec<_> = flows.iter().map(|flow| estimates.flow(flow)).collect();
            for &kernel in Kernel::ALL {
                estimates = estimates.with_kernel(kernel);
                assert_eq!(estimates.flows(&flows), scalar, "{estimator} {kernel:?} {:?}", sketch.shape());
            }
            assert!(estimates.values(&flows).into_iter().eq(scalar.iter().map(|flow| flow.estimate)));
        }
    }
}

#[test]
fn the_mle_agrees_with_the_bisection() {
    for sketch in sketches() {
        let (estimates, pool) = (Estimates::new(&sketch, Estimator::Mle), Histogram::of_pool(&sketch));
        for flow in (0..300).map(key) {
            let own = Histogram::of_flow(&sketch, &flow);
            let model = Likelihood::new(&own, &pool.without(&own));
            let best = model.bisect(1 << 32) as f64;
            assert!(
                model.ln(best) >= model.ln(best * 1.01 + 1.0).max(model.ln((best * 0.99 - 1.0).max(1.0)))
            );
            let held = sketch.sample.entries().filter(|entry| entry.flow == flow).count() as f64;
            let fast = estimates.flow(&flow).estimate;
            let slack = 1.0 + 0.005 * model.bound(best);
            assert!((fast - best.max(held)).abs() <= slack, "{fast} and {best} in {:?}", sketch.shape());
        }
    }
}

#[test]
fn every_answer_is_ordered_finite_and_at_least_the_slots_held() {
    for sketch in sketches().chain(extremes()).chain(narrow_sketches()) {
        let mut held = std::collections::HashMap::<Key, f64>::new();
        sketch.sample.entries().for_each(|entry| *held.entry(entry.flow).or_default() += 1.0);
        for name in
            estimators(&sketch).filter(|name| held.len() < 1000 || !["bisect", "ll-mle"].contains(name))
        {
            let estimates = Estimates::new(&sketch, name.parse().unwrap());
            let top = estimates.top(None, None);
            assert_eq!(top.len(), held.len());
            assert!(top.is_sorted_by(|a, b| a.1.estimate >= b.1.estimate));
            for (flow, answer) in
                top.into_iter().chain((0..20).map(|flow| (key(flow), estimates.flow(&key(flow)))))
            {
                let (least, Estimate { estimate, low, high }) =
                    (held.get(&flow).copied().unwrap_or(0.0), answer);
                assert!(
                    [least, low, estimate, high, 2f64.powi(32)].is_sorted(),
                    "{name}: {answer:?}, {least} slots"
                );
            }
            assert!(
                estimates.suited_floor() <= 30
                    && estimates.advice(1.0).is_none_or(|text| !text.contains("NaN"))
            );
            assert_eq!(estimates.largest(3).len(), held.len().min(3));
            let health = estimates.health();
            assert!(
                (health.load + health.saturated + health.noise_floor + estimates.distinct_pairs())
                    .is_finite()
            );
        }
    }
}

#[test]
fn an_empty_sketch_reads_zero_and_a_saturated_one_says_so() {
    let mut sketch = empty(Shape::default(), 0);
    for name in ["auto", "mle", "bisect", "vhll", "loglog"] {
        let estimates = Estimates::new(&sketch, name.parse().unwrap());
        assert_eq!((estimates.flow(&key(1)).estimate, estimates.distinct_pairs()), (0.0, 0.0), "{name}");
        assert_eq!(estimates.advice(1.0), None);
    }
    (0..sketch.shape().registers()).for_each(|at| sketch.pool.raise(at, 31));
    let estimates = Estimates::new(&sketch, Estimator::Mle);
    assert!(estimates.advice(1e9).unwrap().contains("saturated: 100%"));
    let Estimate { low, high, .. } = estimates.flow(&key(1));
    assert_eq!((low, high), (0.0, 2f64.powi(32)));
}

#[test]
fn a_crowd_of_flows_gets_what_each_gets_alone_from_few_levels() {
    let flows = Vec::from_iter((0..3000).map(|n| key(mix(n) % 50_000)));
    for sketch in narrow_sketches().filter(|sketch| sketch.shape().register_bits() <= 2) {
        assert_eq!(Histogram::of_pool(&sketch), Histogram::new(sketch.pool.registers().iter().copied()));
        for estimator in
            [Estimator::Auto, Estimator::Mle].into_iter().filter(|_| sketch.shape().per_flow() < 64)
        {
            let (together, alone) = (Estimates::new(&sketch, estimator), Estimates::new(&sketch, estimator));
            let expected = Vec::from_iter(flows.iter().map(|flow| alone.flow(flow)));
            assert_eq!(together.flows(&flows), expected, "{:?}", sketch.shape());
            assert!(together.values(&flows).into_iter().eq(expected.iter().map(|size| size.estimate)));
        }
    }
}
