//! Estimates, `plan`, `traffic` and `eval`. `make study` measures the same things more finely.

mod accuracy;
mod commands;
mod narrow;
mod solvers;
mod summary;
mod thesis;

use vhll::batch::add_pairs;
use vhll::estimate::Estimate;
use vhll::refmodel::{Key, Settings, Shape, Sketch};
use vhll::study::Zipf;

fn key(flow: u32) -> Key {
    Key::from(u128::from(flow))
}

fn shape(registers: u32, per_flow: u32, slots: u32) -> Shape {
    Shape::new(registers, per_flow, slots, 32).unwrap()
}

fn narrow(shape: Shape, bits: u32, step: u32, cap: Option<u32>) -> Shape {
    shape.with_register_bits(bits, step).and_then(|shape| shape.with_cap(cap)).unwrap()
}

fn empty(shape: Shape, seed: u32) -> Sketch {
    floored(shape, 0, seed)
}

fn floored(shape: Shape, floor: u8, seed: u32) -> Sketch {
    let mut settings = Settings::default();
    (settings.seed, settings.floor) = (seed, floor);
    Sketch::new(shape, settings)
}

/// Gives `flow` the elements from 0 up to `spread`.
fn add(sketch: &mut Sketch, flow: u32, spread: u32) {
    let elements = (0..spread).step_by(1 << 16).map(|first| first..spread.min(first + (1 << 16)));
    elements.for_each(|part| add_pairs(sketch, &part.map(|element| (flow, element)).collect::<Vec<_>>()));
}

/// A sketch of the thesis's traffic, and the spread of each flow. Flows are numbered from 0, largest first.
fn zipf(shape: Shape, flows: u32, seed: u32) -> (Sketch, Vec<u32>) {
    add_zipf(empty(shape, seed), flows, seed)
}

fn add_zipf(mut sketch: Sketch, flows: u32, seed: u32) -> (Sketch, Vec<u32>) {
    let drawn = Zipf::THESIS.draw(flows, seed.into()).into_iter().rev();
    let spreads: Vec<_> =
        drawn.flat_map(|(spread, flows)| std::iter::repeat_n(spread, flows as usize)).collect();
    let pairs =
        (0..).zip(&spreads).flat_map(|(flow, &spread)| (0..spread).map(move |element| (flow, element)));
    add_pairs(&mut sketch, &pairs.collect::<Vec<_>>());
    (sketch, spreads)
}

fn covers(Estimate { low, high, .. }: Estimate, truth: u32) -> f64 {
    f64::from((low..=high).contains(&truth.into()))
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
