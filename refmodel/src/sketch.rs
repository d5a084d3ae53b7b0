//! One bank of the core: both tables and the counters.

use crate::hash::{Update, element_digest, flow_digest};
use crate::parse::packet;
use crate::{Counters, Delta, Error, Key, Pool, Sample, Settings, Shape, Skip};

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
    /// An empty sketch. Five-bit registers have no floor, so with them it becomes 0.
    pub fn new(shape: Shape, settings: Settings) -> Self {
        Self {
            shape,
            settings: settings.for_shape(shape),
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

    /// Forgets all that was counted.
    pub fn clear(&mut self) {
        self.pool.clear();
        self.sample.clear();
        self.counters = Counters::default();
    }

    /// Counts or skips an Ethernet frame. `bad` is the MAC's verdict on it.
    #[inline]
    pub fn add_frame(&mut self, frame: &[u8], bad: bool) {
        let parsed = if bad { Err(Skip::BadFrame) } else { packet(frame) };
        match parsed.and_then(|packet| self.settings.keys(&packet, self.shape)) {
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
        self.pool.raise(update.register, self.shape.level(update.rank, self.settings.floor));
        self.sample.raise(update.slot, update.priority, flow)
    }

    /// Becomes the sketch of both inputs. Refuses, unchanged, one of another shape or settings, and
    /// names each difference.
    pub fn merge(&mut self, other: &Self) -> Result<(), Error> {
        self.admit(other.shape, &other.settings, &other.counters)?;
        self.pool.merge(&other.pool);
        self.sample.merge(&other.sample);
        Ok(())
    }

    /// As [`Sketch::merge`], in time that grows with the delta alone.
    pub fn apply(&mut self, delta: &Delta) -> Result<(), Error> {
        self.admit(delta.shape(), delta.settings(), &delta.counters)?;
        for &(register, level) in &delta.registers {
            self.pool.raise(register, level);
        }
        for (slot, entry) in &delta.slots {
            self.sample.raise(*slot, entry.priority, &entry.flow);
        }
        Ok(())
    }

    /// Adds the counters of tables that can merge with these.
    fn admit(&mut self, shape: Shape, settings: &Settings, counters: &Counters) -> Result<(), Error> {
        check_merge((self.shape, &self.settings), (shape, settings))?;
        let counters = self.counters.checked_add(counters);
        self.counters =
            counters.ok_or_else(|| Error::Merge("the packet counters would pass 64 bits".into()))?;
        Ok(())
    }
}

/// Refuses to merge tables of two shapes or settings, and names each difference.
pub fn check_merge(ours: (Shape, &Settings), theirs: (Shape, &Settings)) -> Result<(), Error> {
    if ours == theirs {
        return Ok(());
    }
    let differences: Vec<_> = (describe(ours.0, ours.1).into_iter().zip(describe(theirs.0, theirs.1)))
        .filter(|(ours, theirs)| ours != theirs)
        .map(|((name, ours), (_, theirs))| format!("{name} is {ours} in one and {theirs} in the other"))
        .collect();
    Err(Error::Merge(differences.join("; ")))
}

/// All that two sketches must share to merge, under the names of the command line's options.
pub fn describe(shape: Shape, settings: &Settings) -> Vec<(&'static str, String)> {
    vec![
        ("registers", shape.registers().to_string()),
        ("per-flow", shape.per_flow().to_string()),
        ("slots", shape.slots().to_string()),
        ("key-bits", shape.key_bits().to_string()),
        ("register-bits", shape.register_bits().to_string()),
        ("step", shape.step().to_string()),
        ("cap", shape.cap().map_or("none".into(), |cap| cap.to_string())),
        ("seed", settings.seed.to_string()),
        ("flow", settings.flow.to_string()),
        ("element", settings.element.to_string()),
        ("filter", settings.filter.to_string()),
        ("floor", settings.floor.to_string()),
    ]
}
