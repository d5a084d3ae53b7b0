//! Estimating given flows, on one core, in the thesis's traffic at the default shape.

use std::hint::black_box;

use vhll::batch::{Kernel, add_pairs};
use vhll::estimate::{Estimates, Estimator, Summary};
use vhll::refmodel::{Key, Settings, Shape, Sketch};
use vhll::study::Zipf;

use crate::updates::designs;
use crate::{race, row, seconds};

const FLOWS: u32 = 1_000_000;
/// The scalar path is timed on every tenth flow, and scaled.
const STRIDE: usize = 10;

/// A sketch of so many of the thesis's flows.
fn sketch(mut empty: Sketch, flows: u32) -> Sketch {
    let drawn = Zipf::THESIS.draw(flows, 1).into_iter();
    let spreads = drawn.flat_map(|(spread, flows)| std::iter::repeat_n(spread, flows as usize));
    let pairs = (0..).zip(spreads).flat_map(|(flow, spread)| (0..spread).map(move |element| (flow, element)));
    add_pairs(&mut empty, &pairs.collect::<Vec<_>>());
    empty
}

pub fn run() {
    let flows: Vec<_> = (0..FLOWS.into()).map(Key::from).collect();
    let one_core = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    one_core.install(|| {
        epochs();
        narrow(&flows);
        rows(&sketch(Sketch::new(Shape::default(), Settings::default()), FLOWS), &flows);
    });
}

/// All that `watch` asks of the estimates when an epoch closes.
fn epochs() {
    let scans = Shape::new(1 << 20, 512, 1 << 15, 144).unwrap();
    for (name, shape, threshold) in
        [("default shape", Shape::default(), 1000.0), ("2^20 registers", scans, 200.0)]
    {
        for flows in [FLOWS / 30, FLOWS / 3, FLOWS] {
            let sketch = sketch(Sketch::new(shape, Settings::default()), flows);
            let summary = Summary::of(&sketch);
            let ask = |all: Estimates| {
                drop(black_box((all.largest(10), all.top(None, Some(threshold)), all.health())))
            };
            let [kept, fresh, every] = race([
                &mut || seconds(|| ask(Estimates::with_summary(&sketch, &summary, Estimator::Auto))),
                &mut || seconds(|| ask(Estimates::new(&sketch, Estimator::Auto))),
                &mut || seconds(|| drop(black_box(Estimates::new(&sketch, Estimator::Auto).top(None, None)))),
            ]);
            row(
                &format!("An epoch's estimates, {name}, threshold {threshold}, {flows} flows"),
                &format!("{:.2} ms", 1e3 * kept),
                &format!(
                    "{:.2} ms with no summary; {:.1} ms for every sampled flow",
                    1e3 * fresh,
                    1e3 * every
                ),
                if shape == Shape::default() { "under 1.5 ms" } else { "" },
            );
        }
    }
}

fn narrow(flows: &[Key]) {
    let given =
        |sketch: &Sketch| seconds(|| drop(black_box(Estimates::new(sketch, Estimator::Auto).flows(flows))));
    let top = |sketch: &Sketch| {
        seconds(|| drop(black_box(Estimates::new(sketch, Estimator::Auto).top(None, Some(1000.0)))))
    };
    for (name, sketches) in designs() {
        let [a, b, c] = sketches.map(|empty| sketch(empty, FLOWS));
        for (work, time) in
            [("Estimating 10^6 flows", &given as &dyn Fn(&Sketch) -> f64), ("`top --threshold 1000`", &top)]
        {
            let [narrow, five, planned] = race([&mut || time(&a), &mut || time(&b), &mut || time(&c)]);
            let against = format!(
                "{:.2}× as fast as five bits with its `k`; {:.2}× as their plan",
                five / narrow,
                planned / narrow
            );
            row(&format!("{work}, {name}"), &format!("{:.1} ms", 1e3 * narrow), &against, "0.8×");
        }
    }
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
