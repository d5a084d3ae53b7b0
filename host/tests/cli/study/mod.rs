//! Estimates, `plan`, `traffic` and `eval`. `make study` measures the same things more finely.

mod accuracy;
mod commands;
mod solvers;
mod thesis;

use vhll::batch::add_pairs;
use vhll::refmodel::{Key, Settings, Shape, Sketch};
use vhll::study::Zipf;

fn key(flow: u32) -> Key {
    Key::from(u128::from(flow))
}

fn shape(registers: u32, per_flow: u32, slots: u32) -> Shape {
    Shape::new(registers, per_flow, slots, 32).unwrap()
}

fn empty(shape: Shape, seed: u32) -> Sketch {
    let mut settings = Settings::default();
    settings.seed = seed;
    Sketch::new(shape, settings)
}

/// Gives `flow` the elements from 0 up to `spread`.
fn add(sketch: &mut Sketch, flow: u32, spread: u32) {
    let elements = (0..spread).step_by(1 << 16).map(|first| first..spread.min(first + (1 << 16)));
    elements.for_each(|part| add_pairs(sketch, &part.map(|element| (flow, element)).collect::<Vec<_>>()));
}

/// A sketch of the thesis's traffic, and the spread of each flow. Flows are numbered from 0, largest first.
fn zipf(shape: Shape, flows: u32, seed: u32) -> (Sketch, Vec<u32>) {
    let drawn = Zipf::THESIS.draw(flows, seed.into()).into_iter().rev();
    let spreads: Vec<_> =
        drawn.flat_map(|(spread, flows)| std::iter::repeat_n(spread, flows as usize)).collect();
    let pairs =
        (0..).zip(&spreads).flat_map(|(flow, &spread)| (0..spread).map(move |element| (flow, element)));
    let mut sketch = empty(shape, seed);
    add_pairs(&mut sketch, &pairs.collect::<Vec<_>>());
    (sketch, spreads)
}

fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, count) = values.into_iter().fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / count
}

fn rms(values: impl IntoIterator<Item = f64>) -> f64 {
    mean(values.into_iter().map(|value| value * value)).sqrt()
}

#[track_caller]
fn assert_near(value: f64, expected: f64, share: f64) {
    assert!((value / expected - 1.0).abs() <= share, "{value} is not within {share} of {expected}");
}
