//! Estimating given flows, on one core, in the thesis's traffic at the default shape.

use std::hint::black_box;

use vhll::batch::{Kernel, add_pairs};
use vhll::estimate::{Estimates, Estimator};
use vhll::refmodel::{Key, Settings, Shape, Sketch};
use vhll::study::Zipf;

use crate::{race, row, seconds};

const FLOWS: u32 = 1_000_000;
/// The scalar path is timed on every tenth flow, and scaled.
const STRIDE: usize = 10;

pub fn run() {
    let drawn = Zipf::THESIS.draw(FLOWS, 1).into_iter();
    let spreads = drawn.flat_map(|(spread, flows)| std::iter::repeat_n(spread, flows as usize));
    let pairs = (0..).zip(spreads).flat_map(|(flow, spread)| (0..spread).map(move |element| (flow, element)));
    let mut sketch = Sketch::new(Shape::default(), Settings::default());
    add_pairs(&mut sketch, &pairs.collect::<Vec<_>>());
    let flows: Vec<_> = (0..FLOWS.into()).map(Key::from).collect();
    let one_core = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    one_core.install(|| rows(&sketch, &flows));
}

fn rows(sketch: &Sketch, flows: &[Key]) {
    let timed = |estimator, kernel, work: &dyn Fn(&Estimates)| {
        seconds(|| work(&Estimates::new(sketch, estimator).with_kernel(kernel)))
    };
    let batch = |estimator, kernel| timed(estimator, kernel, &|all| drop(black_box(all.flows(flows))));
    let best = Kernel::best();
    let scalar = |estimator, one: fn(&Estimates, &Key)| {
        STRIDE as f64
            * timed(estimator, best, &|all| flows.iter().step_by(STRIDE).for_each(|flow| one(all, flow)))
    };
    let with_interval = |all: &Estimates, flow: &Key| _ = black_box(all.flow(flow));
    let report = |what: &str, time: f64, against: String, target| {
        row(&format!("Estimating 10^6 flows, {what}"), &format!("{time:.2} s"), &against, target);
    };
    let [_, mle, vhll] = [Estimator::Auto, Estimator::Mle, Estimator::VHLL].map(|estimator| {
        let [scalar, time] = race([&mut || scalar(estimator, with_interval), &mut || batch(estimator, best)]);
        report(
            &format!("`{estimator}`, {best:?}"),
            time,
            format!("{:.1}× the scalar path", scalar / time),
            "4×",
        );
        (scalar, time)
    });
    for &kernel in Kernel::ALL.iter().filter(|&&kernel| kernel != best && kernel.is_available()) {
        let [time] = race([&mut || batch(Estimator::Mle, kernel)]);
        report(&format!("`mle`, {kernel:?}"), time, format!("{:.1}× the scalar path", mle.0 / time), "");
    }
    report("`mle`", mle.1, format!("{:.2}× vHLL's time", mle.1 / vhll.1), "under 2×");

    // vHLL's interval comes from the likelihood, so the two are also compared with no intervals.
    let bare = |estimator| timed(estimator, best, &|all| drop(black_box(all.values(flows))));
    let one_value = |all: &Estimates, flow: &Key| drop(black_box(all.values(std::slice::from_ref(flow))));
    let [mle, vhll, scalar] =
        race([&mut || bare(Estimator::Mle), &mut || bare(Estimator::VHLL), &mut || {
            scalar(Estimator::VHLL, one_value)
        }]);
    report("`vhll`, no intervals", vhll, format!("{:.1}× the scalar path", scalar / vhll), "4×");
    report("`mle`, no intervals", mle, format!("{:.2}× vHLL's time", mle / vhll), "under 2×");
}
