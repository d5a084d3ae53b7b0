//! One bank of the core: both tables and the counters.

use crate::hash::{Update, element_digest, flow_digest};
use crate::parse::parse;
use crate::{Counters, Error, Key, Pool, Sample, Settings, Shape, Skip};

/// The twin of one epoch. Its tables depend on the set of pairs alone, not on order or repeats.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Sketch {
    shape: Shape,
    settings: Settings,
    /// The registers.
    pub pool: Pool,
    /// The slots.
    pub sample: Sample,
    /// What became of each frame.
    pub counters: Counters,
}

impl Sketch {
    /// An empty sketch.
    pub fn new(shape: Shape, settings: Settings) -> Self {
        Self {
            shape,
            settings,
            pool: Pool::new(shape),
            sample: Sample::new(shape),
            counters: Counters::default(),
        }
    }

    /// The sizes of the tables.
    #[inline]
    pub fn shape(&self) -> Shape {
        self.shape
    }

    /// What is counted.
    #[inline]
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// Counts or skips an Ethernet frame. `bad` is the MAC's verdict on it.
    #[inline]
    pub fn add_frame(&mut self, frame: &[u8], bad: bool) {
        let headers = if bad { Err(Skip::BadFrame) } else { parse(frame) };
        match headers.and_then(|headers| self.settings.pair(&headers, self.shape)) {
            Ok((flow, element)) => {
                self.count(&flow, &element);
            }
            Err(reason) => self.counters.record(Err(reason), 1),
        }
    }

    /// Counts a pair, and says whether it took a slot of the sample. A flow wider than the shape's
    /// key bits is skipped as [`Skip::KeyTooWide`].
    #[inline]
    pub fn add_pair(&mut self, flow: &Key, element: &Key) -> bool {
        if flow.bits() > self.shape.key_bits() {
            self.counters.record(Err(Skip::KeyTooWide), 1);
            return false;
        }
        self.count(flow, element)
    }

    #[inline]
    fn count(&mut self, flow: &Key, element: &Key) -> bool {
        let seed = self.settings.seed;
        let update =
            Update::new(self.shape, flow_digest(self.shape, seed, flow), element_digest(seed, element));
        self.counters.record(Ok(()), 1);
        self.pool.raise(update.register, update.rank);
        self.sample.raise(update.slot, update.priority, flow)
    }

    /// Becomes the sketch of both inputs. Refuses, unchanged, one of another shape or settings, and
    /// names each difference.
    pub fn merge(&mut self, other: &Self) -> Result<(), Error> {
        let differences: Vec<_> = (self.description().into_iter().zip(other.description()))
            .filter(|(ours, theirs)| ours != theirs)
            .map(|((name, ours), (_, theirs))| format!("{name} is {ours} in one and {theirs} in the other"))
            .collect();
        if !differences.is_empty() {
            return Err(Error::Merge(differences.join("; ")));
        }
        let counters = self.counters.checked_add(&other.counters);
        self.counters =
            counters.ok_or_else(|| Error::Merge("the packet counters would pass 64 bits".into()))?;
        self.pool.merge(&other.pool);
        self.sample.merge(&other.sample);
        Ok(())
    }

    fn description(&self) -> [(&'static str, String); 8] {
        let Self { shape, settings, .. } = self;
        [
            ("registers", shape.registers().to_string()),
            ("per-flow", shape.per_flow().to_string()),
            ("slots", shape.slots().to_string()),
            ("key-bits", shape.key_bits().to_string()),
            ("seed", settings.seed.to_string()),
            ("flow", settings.flow.to_string()),
            ("element", settings.element.to_string()),
            ("filter", settings.filter.to_string()),
        ]
    }
}
