//! The shortcuts that make an estimate cheap enough for every epoch of a window.

use vhll::estimate::{Estimates, Estimator, Summary};
use vhll::refmodel::{Delta, Entry};

use super::*;

fn shapes() -> [Shape; 3] {
    let five = shape(100_000, 256, 4096);
    [five, narrow(five, 2, 2, Some(64)), narrow(shape(400_000, 512, 4096), 1, 1, Some(16))]
}

#[test]
fn a_summary_that_is_kept_up_equals_a_fresh_one() {
    for shape in shapes() {
        let mut sketch = empty(shape, 1);
        let (mut summary, mut merged) = (Summary::of(&sketch), sketch.clone());
        for epoch in 0..5 {
            let (part, _) = add_zipf(empty(shape, 1), 10 * 6u32.pow(epoch), epoch);
            summary.apply(&mut sketch, &Delta::of(&part)).unwrap();
            merged.merge(&part).unwrap();
            assert!(sketch == merged && summary == Summary::of(&sketch));
        }
        assert!(summary.apply(&mut sketch, &Delta::of(&empty(shape, 2))).is_err());
        (0..shape.registers())
            .step_by(3)
            .for_each(|at| summary.set_register(&mut sketch, at, (at % 4) as u8));
        (0..shape.slots()).step_by(2).for_each(|at| summary.set_slot(&mut sketch, at, &Entry::default()));
        assert!(summary == Summary::of(&sketch));
        let kept = Estimates::with_summary(&sketch, &summary, Estimator::Auto);
        assert_eq!(kept.top(Some(9), None), Estimates::new(&sketch, Estimator::Auto).top(Some(9), None));
    }
}

#[test]
fn passing_over_small_flows_changes_no_list() {
    for (shape, flows) in
        shapes().into_iter().flat_map(|shape| [300, 10_000, 100_000].map(|flows| (shape, flows)))
    {
        let (mut sketch, _) = zipf(shape, flows, flows);
        (0..100).for_each(|sweep| add(&mut sketch, (1 << 30) + sweep, 254));
        let estimates = Estimates::new(&sketch, Estimator::Auto);
        let all = estimates.top(None, None);
        for threshold in [2.0, 50.0, 254.0, 1000.0, 1e9] {
            let reached = all.partition_point(|flow| flow.1.estimate >= threshold);
            assert_eq!(estimates.top(None, Some(threshold)), all[..reached], "{threshold} {flows} {shape:?}");
        }
        for limit in [0, 1, 10, 120] {
            assert_eq!(estimates.top(Some(limit), None), all[..limit], "{limit} {flows} {shape:?}");
        }
        assert_eq!(estimates.largest(3), all[..3]);
    }
}

#[test]
fn a_lower_top_level_reads_as_narrower_registers_would() {
    let [(wide, _), (one_bit, _)] =
        [3, 1].map(|bits| zipf(narrow(shape(100_000, 256, 4096), bits, 1, None), 30_000, 4));
    let (mut summary, flows) = (Summary::of(&wide), (0..100).map(key).collect::<Vec<_>>());
    summary.set_top_level(1);
    let expected = Estimates::new(&one_bit, Estimator::Auto);
    let read = Estimates::with_summary(&wide, &summary, Estimator::Auto);
    assert_eq!(
        (read.flows(&flows), read.top(Some(20), None)),
        (expected.flows(&flows), expected.top(Some(20), None))
    );

    summary.set_top_level(0);
    let (flow, size) = Estimates::with_summary(&wide, &summary, Estimator::Auto).top(None, Some(300.0))[0];
    assert_near(size.estimate, expected.flow(&flow).estimate, 0.3);
}
