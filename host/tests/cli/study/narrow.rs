//! Narrow registers and the cap. Each bound leaves about three standard errors of its own sample.

use vhll::estimate::{Estimates, Estimator};
use vhll::study::Plan;

use super::*;
use crate::common::Scratch;

fn plan() -> Plan {
    Plan::search(170 << 13, 32, 2_900_000, 1000, 1..=5).unwrap()
}

#[test]
fn the_planned_design_beats_five_bits_as_predicted() {
    let (plan, mut found, mut both, mut errors) = (plan(), 0, 0, Vec::new());
    for seed in 30..38 {
        let (sketch, spreads) = add_zipf(floored(plan.shape, plan.floor, seed), 1_000_000, seed);
        let estimates = Estimates::new(&sketch, Estimator::Auto);
        let (top, wanted) =
            (estimates.top(None, Some(1000.0)), spreads.partition_point(|&spread| spread >= 1000));
        found += top.iter().filter(|(flow, _)| (flow.0[0] as usize) < wanted).count();
        both += top.len() + wanted;
        let near = (0..).zip(&spreads).filter(|(_, spread)| (850..1200).contains(*spread));
        errors.extend(
            near.map(|(flow, &spread)| estimates.flow(&key(flow)).estimate / f64::from(spread) - 1.0),
        );
        assert_near(estimates.distinct_pairs(), spreads.iter().sum::<u32>().into(), 0.045);
        assert_eq!((estimates.suited_floor(), estimates.advice(5000.0)), (plan.floor, None));
    }
    assert_near(2.0 * found as f64 / both as f64, plan.f1(), 0.025);
    assert_near(rms(errors), plan.error(1000.0), 0.15);
    assert!(plan.f1() > 0.92);
}

/// The larger flows saturate their registers, and the largest hold every slot that the cap allows.
#[test]
fn intervals_cover_at_every_width_through_saturation() {
    for (bits, step, floor, cap) in
        [(1, 1, 0, Some(16)), (1, 1, 3, None), (2, 2, 1, Some(64)), (3, 1, 0, None), (4, 2, 0, Some(32))]
    {
        let shape = narrow(shape(80_000 / bits, 128, 1024), bits, step, cap);
        let (background, _) = add_zipf(floored(shape, floor, bits), 30_000, bits);
        let (mut covered, trials) = ([[0.0; 4]; 2], 500);
        for trial in 0..trials {
            let mut sketch = background.clone();
            let planted = [0, 1, 2, 3].map(|decade| {
                let spread =
                    (3.0 * 10f64.powf(f64::from(decade) + f64::from(trial) / f64::from(trials))) as u32;
                let flow = (1 << 30) + 4 * trial + decade;
                add(&mut sketch, flow, spread);
                (key(flow), spread)
            });
            for (covered, estimator) in covered.iter_mut().zip([Estimator::Auto, Estimator::Mle]) {
                let estimates = Estimates::new(&sketch, estimator);
                for (covered, (flow, spread)) in covered.iter_mut().zip(planted) {
                    let answer = estimates.flow(&flow);
                    assert!(answer.high < 1e6, "{answer:?} for {spread} in {shape:?}");
                    *covered += covers(answer, spread) / f64::from(trials);
                }
            }
        }
        for decades in covered {
            assert!(decades.iter().all(|&share| share > 0.915), "{covered:?} {shape:?}");
            assert!((0.93..0.975).contains(&mean(decades[1..].to_vec())), "{covered:?} {shape:?}");
        }
    }
}

#[test]
fn a_capped_giant_hides_nothing_and_keeps_its_size() {
    let plan = plan();
    for shape in [plan.shape, narrow(Shape::default(), 5, 1, Some(256))] {
        let mut sketch = floored(shape, plan.floor, 9);
        (0..=200).for_each(|flow| add(&mut sketch, flow, if flow == 0 { 30_000_000 } else { 3000 }));
        // Repeats, so that the packets counted do not give the total away.
        sketch.counters.counted *= 9;
        let (estimates, error) =
            (Estimates::new(&sketch, Estimator::Auto), f64::from(shape.cap().unwrap()).sqrt().recip());
        let top = estimates.top(None, Some(1000.0));
        assert_eq!((top.len(), top[0].0), (201, key(0)));
        assert_near(mean(top[1..].iter().map(|flow| flow.1.estimate)), 3000.0, 0.02);
        for giant in [top[0].1.estimate, Estimates::new(&sketch, Estimator::Mle).flow(&key(0)).estimate] {
            assert_near(giant, 3e7, 3.0 * error);
        }
        assert_near(estimates.distinct_pairs(), 3.06e7, 3.0 * error);
    }
}

#[test]
fn the_suited_floor_follows_the_load_and_then_stays() {
    for (bits, step) in [(1, 1), (2, 2), (3, 1)] {
        let shape = narrow(shape(2048, 32, 256), bits, step, Some(16));
        let suited = |floor, flows| {
            let (mut sketch, _) = add_zipf(floored(shape, floor, 1), flows, 1);
            add(&mut sketch, u32::MAX, 2_000_000);
            Estimates::new(&sketch, Estimator::Auto).suited_floor()
        };
        assert_eq!(u32::from(suited(13, 100)), 13 % step);
        let [from_below, from_above] = [0, 24].map(|floor| suited(floor, 300_000));
        for floor in [from_below, from_above] {
            // The load is about 2^8.5 pairs a register.
            assert!((5..=9).contains(&floor) && u32::from(floor).is_multiple_of(step), "{floor} {shape:?}");
            assert_eq!(suited(floor, 300_000), floor);
        }
    }
    assert_eq!(Estimates::new(&zipf(shape(256, 16, 16), 300_000, 1).0, Estimator::Auto).suited_floor(), 0);
}

#[test]
fn a_wrong_floor_is_named_with_one_that_would_do() {
    let scratch = Scratch::new();
    scratch.run("traffic -o t.pcap --flows 50k", 0);
    let sketch = |floor: u64| {
        scratch.run(
            &format!(
                "sketch t.pcap -o t.vhll --registers 8k --per-flow 64 --register-bits 1 --floor {floor}"
            ),
            0,
        );
        (
            scratch.json("info t.vhll")["better_floor"].as_u64(),
            ["info t.vhll", "top t.vhll -n 1"].map(|line| scratch.run(line, 0).1),
        )
    };
    for (floor, wrong) in [(0, "too low"), (12, "too high")] {
        let (better, warnings) = sketch(floor);
        let remedy = format!("--floor {} would do", better.unwrap());
        assert!(warnings.iter().all(|text| text.contains(wrong) && text.contains(&remedy)), "{warnings:?}");
        let (better, warnings) = sketch(better.unwrap());
        assert!(better.is_none() && !warnings.concat().contains("floor"), "{warnings:?}");
    }
}

#[test]
fn the_advised_narrow_shape_would_do() {
    let scratch = Scratch::new();
    scratch.run("traffic -o t.pcap --flows 50k", 0);
    let (_, warning) = scratch
        .run("top t.pcap --threshold 50 --registers 8k --slots 512 --cap 32 --register-bits 2 --floor 3", 0);
    let options = &warning[warning.find("--registers").unwrap()..warning.rfind(" would do").unwrap()];
    assert!(options.contains("--cap 32 --register-bits 2 --step 2 --floor"), "{warning}");
    assert!(!scratch.run(&format!("top t.pcap --threshold 50 {options}"), 0).1.contains("would do"));
}

#[test]
fn the_thesiss_estimators_say_that_they_need_five_bits() {
    let two_bits = narrow(Shape::default(), 2, 2, None);
    for name in ["bisect", "vhll", "theta=-2", "hll", "ll-mle"] {
        let estimator: Estimator = name.parse().unwrap();
        assert!(estimator.check(two_bits).unwrap_err().to_string().contains("needs five-bit registers"));
        assert_eq!(estimator.check(narrow(Shape::default(), 5, 1, Some(64))), Ok(()));
    }
}
