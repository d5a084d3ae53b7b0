//! What the experiments share: their seeds, their traffic and their progress bar.

use indicatif::{ProgressBar, ProgressStyle};
use rayon::prelude::*;
use vhll_refmodel::{Key, Settings, Shape, Sketch};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::plot::Plot;
use super::score::{Known, thin};
use super::table::Table;
use super::{Trace, Traffic, beyond, narrow, shared, single};
use crate::batch::add_pairs;
use crate::estimate::Theta;

/// Tables and plots.
pub(crate) struct Findings {
    pub(crate) tables: Vec<Table>,
    pub(crate) plots: Vec<Plot>,
}

/// A part of the study that can run alone.
#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub(crate) enum Part {
    /// The thesis's experiments, intervals and detection, with five-bit registers
    Thesis,
    /// Narrow registers and the cap, in the shapes that plan picks
    Narrow,
}

/// The accuracy study. Its findings depend on these fields alone, not on the number of cores.
pub(crate) struct Study {
    pub(super) shape: Shape,
    pub(super) traces: u32,
    /// In each trace; 2^24 at most.
    pub(super) flows: u32,
    seed: u32,
    bar: ProgressBar,
}

impl Study {
    pub(crate) fn run(shape: Shape, traces: u32, flows: u32, seed: u32, only: Option<Part>) -> Findings {
        let style =
            ProgressStyle::with_template("{msg:16} {wide_bar} {elapsed}").expect("the template is valid");
        let study = Self { shape, traces, flows, seed, bar: ProgressBar::new(0).with_style(style) };
        let mut all = Findings { tables: Vec::new(), plots: Vec::new() };
        let mut parts = vec![
            (
                Part::Thesis,
                "one flow",
                traces * single::STEPS_PER_TRACE,
                single::run as fn(&Self) -> Findings,
            ),
            (Part::Thesis, "shared pool", traces, shared::run),
            (Part::Thesis, "intervals, top", beyond::steps(&study), beyond::run),
            (Part::Narrow, "narrow registers", narrow::steps(&study), narrow::run),
        ];
        parts.retain(|part| only.is_none_or(|only| only == part.0));
        study.bar.set_length(parts.iter().map(|part| u64::from(part.2)).sum());
        for (_, name, _, part) in parts {
            study.bar.set_message(name);
            let Findings { tables, plots } = part(&study);
            all.tables.extend(tables);
            all.plots.extend(plots);
        }
        study.bar.finish_and_clear();
        all
    }

    /// Runs `count` steps on all cores.
    pub(super) fn each<T: Send>(&self, count: u32, step: impl Fn(u32) -> T + Sync) -> Vec<T> {
        (0..count).into_par_iter().map(&step).inspect(|_| self.bar.inc(1)).collect()
    }

    pub(super) fn seed_of(&self, trace: u32) -> u64 {
        xxh3_64_with_seed(&trace.to_le_bytes(), self.seed.into())
    }

    /// An empty sketch with the hashes of one trace.
    pub(super) fn sketch(&self, shape: Shape, trace: u32) -> Sketch {
        let mut settings = Settings::default();
        settings.seed = (self.seed_of(trace) >> 32) as u32;
        Sketch::new(shape, settings)
    }

    pub(super) fn background(&self, flows: u32, trace: u32) -> Background {
        let traffic = Traffic { flows, scans: 0, seed: self.seed_of(trace), ..Traffic::default() };
        let (mut flows, mut pairs) = (Vec::new(), Vec::new());
        for flow in traffic.trace().expect("the command limits the flows").flows() {
            let source = u32::from(flow.source);
            flows.push((Key::from(u128::from(source)), flow.spread.into()));
            pairs.extend((0..flow.spread).map(|element| (source, Trace::destination(source, element))));
        }
        Background { flows, pairs }
    }
}

/// One trace of the thesis's traffic.
pub(super) struct Background {
    /// Largest first.
    pub(super) flows: Vec<(Key, u64)>,
    pairs: Vec<(u32, u32)>,
}

impl Background {
    pub(super) fn sketch(&self, mut empty: Sketch) -> Sketch {
        add_pairs(&mut empty, &self.pairs);
        empty
    }

    /// Every flow above about 100, and 40 of each smaller spread.
    pub(super) fn known(&self) -> Vec<Known> {
        thin(&self.flows, 40)
    }
}

/// Adds a flow that is no background flow. All such flows start with the same elements.
pub(super) fn plant(sketch: &mut Sketch, number: u32, spread: u32) -> Known {
    const CHUNK: u32 = 1 << 14;
    let flow = 0xc000_0000 + number;
    for first in (0..spread).step_by(CHUNK as usize) {
        let pairs: Vec<_> =
            (first..spread.min(first.saturating_add(CHUNK))).map(|element| (flow, element)).collect();
        add_pairs(sketch, &pairs);
    }
    Known { flow: Key::from(u128::from(flow)), spread: spread.into(), stands_for: 1.0 }
}

/// −3, −2.9, ... 1.
pub(super) fn thetas() -> impl Iterator<Item = Theta> + Clone {
    (-30..=10).filter_map(|tenths| Theta::new(f64::from(tenths) / 10.0).ok())
}
