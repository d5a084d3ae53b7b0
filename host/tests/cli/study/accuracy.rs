//! How close the estimates come. Each bound leaves about three standard errors of its own sample.

use vhll::estimate::{Estimates, Estimator};
use vhll::study::Plan;

use super::*;

#[test]
fn auto_beats_the_mle_which_beats_vhll() {
    let mut errors = [const { Vec::new() }; 3];
    for seed in 0..8 {
        let (sketch, spreads) = zipf(Shape::default(), 1_000_000, seed);
        for (errors, estimator) in errors.iter_mut().zip([Estimator::Auto, Estimator::Mle, Estimator::VHLL]) {
            let estimates = Estimates::new(&sketch, estimator);
            assert_near(estimates.distinct_pairs(), spreads.iter().sum::<u32>().into(), 0.04);
            let flows = (0..).zip(&spreads).filter(|(_, spread)| (1000..3000).contains(*spread));
            errors.extend(
                flows.map(|(flow, &spread)| estimates.flow(&key(flow)).estimate / f64::from(spread) - 1.0),
            );
        }
    }
    assert!(mean(errors[0].clone()).abs() < 0.03);
    let [auto, mle, vhll] = errors.map(rms);
    assert!(auto < 0.95 * mle && mle < vhll, "{auto} {mle} {vhll}");
    assert_near(mle, 0.277, 0.1);
    assert_near(vhll, 0.285, 0.1);
}

#[test]
fn intervals_cover_in_every_decade() {
    for (shape, flows) in
        [(Shape::default(), 1000), (Shape::default(), 1_000_000), (shape(20_000, 16, 1024), 30_000)]
    {
        let background = zipf(shape, flows, 7).0;
        let mut covered = [[0.0; 5]; 2];
        let trials = 600;
        for trial in 0..trials {
            let mut sketch = background.clone();
            let planted = [0, 1, 2, 3, 4].map(|decade| {
                let spread = 10f64.powf(f64::from(decade) + f64::from(trial) / f64::from(trials)) as u32;
                let flow = (1 << 30) + 5 * trial + decade;
                add(&mut sketch, flow, spread);
                (key(flow), spread)
            });
            for (covered, estimator) in covered.iter_mut().zip([Estimator::Auto, Estimator::Mle]) {
                let estimates = Estimates::new(&sketch, estimator);
                for (covered, (flow, spread)) in covered.iter_mut().zip(planted) {
                    *covered += covers(estimates.flow(&flow), spread) / f64::from(trials);
                }
            }
        }
        for decades in covered {
            assert!(decades.iter().all(|&share| share > 0.92), "{covered:?} {shape:?} {flows}");
            assert!((0.93..0.97).contains(&mean(decades[2..].to_vec())), "{covered:?} {shape:?} {flows}");
        }
    }
}

#[test]
fn top_is_not_fooled_by_the_flows_that_were_lucky() {
    let mut listed = [const { Vec::new() }; 2];
    for seed in 10..14 {
        let (sketch, spreads) = zipf(Shape::default(), 1_000_000, seed);
        let estimates = Estimates::new(&sketch, Estimator::Auto);
        let all = estimates.top(None, None);
        let large: Vec<_> = all.iter().copied().filter(|flow| flow.1.estimate >= 700.0).collect();
        assert_eq!(estimates.top(None, Some(700.0)), large);
        assert_eq!(estimates.top(Some(5), Some(700.0)), all[..5]);
        for (flow, corrected) in all {
            for (listed, answer) in listed.iter_mut().zip([corrected, estimates.flow(&flow)]) {
                listed.extend(
                    (700.0..1500.0)
                        .contains(&answer.estimate)
                        .then_some((answer, spreads[flow.0[0] as usize])),
                );
            }
        }
    }
    let [top, plain] = listed.map(|flows| {
        let bias =
            mean(flows.iter().map(|flow| flow.0.estimate)) / mean(flows.iter().map(|flow| flow.1.into()));
        (bias, mean(flows.iter().map(|&(answer, truth)| covers(answer, truth))))
    });
    assert!(plain.0 > 1.3 && plain.1 < 0.85, "{plain:?}");
    assert!((top.0 - 1.0).abs() < 0.06 && top.1 > 0.915, "{top:?}");
}

#[test]
fn top_leaves_large_flows_true_when_traffic_is_no_power_law() {
    for (count, spread, slack) in [(1, 20_000, 0.15), (40, 5000, 0.05), (600, 1200, 0.04)] {
        let mut sketch = empty(Shape::default(), count);
        add_pairs(&mut sketch, &(1000..1_000_000).map(|flow| (flow, 0)).collect::<Vec<_>>());
        (0..count).for_each(|flow| add(&mut sketch, flow, spread));
        let top = Estimates::new(&sketch, Estimator::Auto).top(None, None);
        let (large, small): (Vec<_>, Vec<_>) = top.into_iter().partition(|(flow, _)| flow.0[0] < count);
        assert_near(mean(large.iter().map(|flow| flow.1.estimate)), spread.into(), slack);
        assert!(mean(large.iter().map(|flow| covers(flow.1, spread))) >= 0.9);
        assert!(small.iter().filter(|flow| flow.1.low > 500.0).count() <= 2);
    }
}

#[test]
fn a_plan_does_what_it_predicts() {
    for memory in [170 << 13, 1 << 23] {
        let plan = Plan::new(memory, 32, 2_900_000, 1000).unwrap();
        assert!((memory * 99 / 100..=memory).contains(&plan.shape.memory_bits()));
        let (mut found, mut both, mut errors) = (0, 0, Vec::new());
        for seed in 20..26 {
            let (sketch, spreads) = zipf(plan.shape, 1_000_000, seed);
            let estimates = Estimates::new(&sketch, Estimator::Auto);
            let (top, wanted) =
                (estimates.top(None, Some(1000.0)), spreads.partition_point(|&spread| spread >= 1000));
            found += top.iter().filter(|(flow, _)| (flow.0[0] as usize) < wanted).count();
            both += top.len() + wanted;
            let near = (0..).zip(&spreads).filter(|(_, spread)| (850..1200).contains(*spread));
            errors.extend(
                near.map(|(flow, &spread)| estimates.flow(&key(flow)).estimate / f64::from(spread) - 1.0),
            );
        }
        assert_near(2.0 * found as f64 / both as f64, plan.f1(), 0.03);
        assert_near(rms(errors), plan.error(1000.0), 0.2);
        assert!(plan.f1() > if memory < 1 << 23 { 0.885 } else { 0.955 });
    }
}

#[test]
fn a_giant_flow_harms_only_the_true_total() {
    let (mut sketch, _) = zipf(Shape::default(), 300_000, 5);
    let flows: Vec<_> = (1 << 30..).take(40).inspect(|&flow| add(&mut sketch, flow, 5000)).map(key).collect();
    let read =
        |sketch: &Sketch, name: &str| mean(Estimates::new(sketch, name.parse().unwrap()).values(&flows));
    let before = read(&sketch, "vhll");
    add(&mut sketch, u32::MAX, 20_000_000);
    assert_near(read(&sketch, "auto"), 5000.0, 0.03);
    assert_near(read(&sketch, "mle"), 5000.0, 0.03);
    assert_near(read(&sketch, "vhll"), before, 0.01);
    assert!(read(&sketch, "vhll,total=sample") < 10.0);
    let top = Estimates::new(&sketch, Estimator::Auto).top(None, None);
    assert_near(
        mean(top.iter().filter(|top| flows.contains(&top.0)).map(|top| top.1.estimate)),
        5000.0,
        0.05,
    );
}

#[test]
fn a_hundred_million_reads_within_three_standard_errors() {
    let mut sketch = empty(Shape::default(), 0);
    add(&mut sketch, 1, 100_000_000);
    for (estimator, error) in [(Estimator::Auto, 0.011), (Estimator::Mle, 0.046), (Estimator::VHLL, 0.046)] {
        let estimates = Estimates::new(&sketch, estimator);
        for answer in [estimates.flow(&key(1)), estimates.top(None, None)[0].1] {
            assert_near(answer.estimate, 1e8, 3.0 * error);
            assert_near((answer.high - answer.low) / answer.estimate, 2.0 * 1.96 * error, 0.1);
        }
    }
}

#[test]
fn small_captures_are_almost_exact() {
    for seed in 0..20 {
        for (spread, slack) in [(1, 0.0), (10, 0.0), (63, 0.04), (1000, 0.03)] {
            let mut sketch = empty(Shape::default(), seed);
            add(&mut sketch, 1, spread);
            let estimates = Estimates::new(&sketch, Estimator::Auto);
            for answer in [estimates.flow(&key(1)), estimates.top(None, None)[0].1] {
                assert_near(answer.estimate, spread.into(), slack);
                assert!(answer.high - answer.low <= 0.05 * f64::from(spread), "{answer:?}");
            }
            assert_eq!(estimates.flow(&key(2)).estimate, 0.0);
        }
    }
    let (busier, _) = zipf(Shape::default(), 3000, 1);
    let estimates = Estimates::new(&busier, Estimator::Auto);
    assert!(estimates.health().noise_floor > 1.0 && estimates.advice(1.0).is_none());
}

#[test]
fn the_advised_shape_would_do() {
    for (crowded, smallest) in
        [(Shape::default(), 100.0), (shape(1024, 512, 16), 2000.0), (shape(4096, 16, 4096), 5.0)]
    {
        let (sketch, _) = zipf(crowded, 300_000, 2);
        let estimates = Estimates::new(&sketch, Estimator::Auto);
        assert_eq!(estimates.advice(estimates.health().noise_floor), None);
        let advice = estimates.advice(smallest).unwrap();
        let words: Vec<_> = advice.split_whitespace().skip_while(|&word| word != "--registers").collect();
        let [registers, per_flow, slots] = [1, 3, 5].map(|at| words[at].parse().unwrap());
        let (sketch, _) = zipf(shape(registers, per_flow, slots), 300_000, 2);
        assert_eq!(Estimates::new(&sketch, Estimator::Auto).advice(smallest), None, "{advice}");
    }
}

#[test]
fn distinct_pairs_never_pass_the_packets_counted() {
    let totals = (0..8).map(|seed| {
        let mut sketch = empty(shape(4096, 64, 256), seed);
        add(&mut sketch, 1, 20_000);
        Estimates::new(&sketch, Estimator::Auto).distinct_pairs()
    });
    assert_eq!(totals.fold(0.0, f64::max), 20_000.0);
}
