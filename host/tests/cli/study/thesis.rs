//! The thesis's formulas, against values worked out elsewhere.

use vhll::estimate::{Calibration, Estimates, Estimator, Histogram, Likelihood, Theta, Total, Xi};

use super::*;

fn theta(value: f64) -> Theta {
    Theta::new(value).unwrap()
}

#[test]
fn xi_has_the_published_constants() {
    assert_near(Theta::HARMONIC.xi(Xi::Closed), 0.721_347_5, 1e-6);
    for near_zero in [-1e-3, -1e-9, 0.0, 1e-3] {
        assert_near(theta(near_zero).xi(Xi::Closed), 0.39701, 1e-3);
    }
    assert_near(Theta::HARMONIC.xi(Xi::Line), 0.719, 1e-12);
    assert_near(theta(0.5).xi(Xi::Line) / theta(0.5).xi(Xi::Closed), 1.086, 0.002);
    assert_eq!(theta(1.0).xi(Xi::Closed), theta(1.0).xi(Xi::Line));
}

#[test]
fn generalised_means_are_the_familiar_ones() {
    let registers = Histogram::new([1, 1, 2, 4]);
    assert_near(registers.rough(theta(1.0)), 4.0 * 6.0, 1e-12);
    assert_near(registers.rough(theta(0.0)), 4.0 * 4.0, 1e-12);
    assert_near(registers.rough(theta(-1.0)), 4.0 * 4.0 / 1.3125, 1e-12);
}

#[test]
fn least_squares_honours_the_weights() {
    let line =
        Calibration::fit([(0.0, 0.0, 1.0), (1.0, 1.0, 1.0), (1.0, 5.0, 3.0), (9.0, 0.0, 0.0)]).unwrap();
    assert!(line.alpha.abs() < 1e-12 && (line.beta - 4.0).abs() < 1e-12, "{line:?}");
    assert_eq!(Calibration::fit([(1.0, 2.0, 1.0), (1.0, 3.0, 1.0)]), None);
    assert_eq!(Zipf::THESIS.wse([(16.0, 19.0), (1.0, 3.0)]), 9.0 * 32.0 + 4.0);
}

#[test]
fn one_flow_has_the_errors_of_the_thesis() {
    for (k, expected) in [(512, 0.046), (1024, 0.031), (2048, 0.022)] {
        let flows = (0..400).map(|seed| {
            let mut sketch = empty(shape(2 * k, k, 16), seed);
            add(&mut sketch, 1, 60_000);
            Histogram::of_flow(&sketch, &key(1))
        });
        let flows: Vec<_> = flows.collect();
        let error =
            |estimator: &dyn Fn(&Histogram) -> f64| rms(flows.iter().map(|f| estimator(f) / 6e4 - 1.0));
        // Three standard errors of 400 trials.
        assert_near(error(&Histogram::mle), expected, 0.11);
        assert_near(error(&Histogram::hyperloglog), expected, 0.11);
        assert_near(error(&Histogram::loglog), 1.30 / f64::from(k).sqrt(), 0.11);
        for worse in [-3.0, -2.0, 0.0, 0.4] {
            assert!(error(&|f| f.ll_theta(theta(worse), Xi::Closed)) > error(&Histogram::hyperloglog));
        }
        let bound = Likelihood::new(&flows[0], &Histogram::default()).bound(6e4) / 6e4;
        assert_near(bound, 1.037 / f64::from(k).sqrt(), 0.005);
    }
}

#[test]
fn a_light_pool_reads_true_under_every_estimator() {
    let mut sketch = empty(Shape::default(), 0);
    let flows: Vec<_> = (0..90).inspect(|&flow| add(&mut sketch, flow, 50)).map(key).collect();
    // A flow's elements meet in its own registers more often than strangers would.
    assert_near(Histogram::of_pool(&sketch).hyperloglog(), 4500.0, 0.07);
    for name in ["auto", "mle", "bisect", "vhll", "vhll,total=sample", "theta=-3", "theta=-0.5", "theta=0"] {
        let values = Estimates::new(&sketch, name.parse().unwrap()).values(&flows);
        assert_near(mean(values), 50.0, 0.05);
    }
}

#[test]
fn a_fitted_line_is_applied_as_given() {
    let (sketch, _) = zipf(Shape::default(), 50_000, 1);
    let line = Calibration::analytic(
        sketch.shape(),
        Theta::HARMONIC,
        Xi::Line,
        Histogram::of_pool(&sketch).hyperloglog(),
    );
    let read = |estimator| Estimates::new(&sketch, estimator).flow(&key(0)).estimate;
    let by_hand = line.apply(Histogram::of_flow(&sketch, &key(0)).rough(Theta::HARMONIC)).round();
    assert_eq!(read(Estimator::Fitted(Theta::HARMONIC, line)), by_hand);
    assert_eq!(read(Estimator::Virtual(Theta::HARMONIC, Xi::Line, Total::Pool)), by_hand);
}

#[test]
fn names_read_back_and_wrong_ones_say_why() {
    for name in super::solvers::ESTIMATORS {
        assert_eq!(name.parse::<Estimator>().unwrap().to_string(), name);
    }
    assert_eq!("Theta = −1".parse(), Ok(Estimator::VHLL));
    for (name, why) in [
        ("", "not an estimator"),
        ("mle=1", "not an estimator"),
        ("theta=1.5", "from -3 to 1"),
        ("theta=nan", "not a number"),
        ("mle,xi=line", "does not take"),
        ("vhll,total=true", "does not take"),
        ("vhll,alpha=1", "go together"),
        ("vhll,alpha=1,beta=1,xi=line", "go together"),
    ] {
        assert!(name.parse::<Estimator>().unwrap_err().to_string().contains(why), "{name}");
    }
}
