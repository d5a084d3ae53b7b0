//! All that the estimators need to know of the two tables as wholes, kept up as cells change.

use vhll_refmodel::hash::flow_digest;
use vhll_refmodel::{Delta, Entry, Error, Key, Sketch, check_merge};

use super::Histogram;
use super::holders::Holders;
use super::sampled::{ALL_HASHES, hashes_that_beat};

/// The pool's histogram, the slots that each flow holds, and the sampling rate. A sketch that changes
/// little between estimates is changed through its summary, and
/// [`Estimates::with_summary`](super::Estimates::with_summary) then needs no pass over its tables.
///
/// Each method takes the sketch that the summary was made of, and panics on a cell that it lacks.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Summary {
    pub(super) pool: Histogram,
    pub(super) holders: Holders,
    /// At each index above 0, the flows that hold so many slots. It never ends in a 0.
    pub(super) by_slots: Vec<u32>,
    /// Summed over the slots. A whole number, so that no error builds up however often they change.
    hashes_that_beat: u64,
    pub(super) top_level: u8,
}

impl Summary {
    /// Reads the pool and the sample once.
    pub fn of(sketch: &Sketch) -> Self {
        let mut summary = Self {
            pool: Histogram::of_pool(sketch),
            holders: Holders::new(sketch.shape().slots()),
            by_slots: Vec::new(),
            hashes_that_beat: sketch.sample.priorities().iter().copied().map(hashes_that_beat).sum(),
            top_level: u8::MAX,
        };
        for (slot, _) in (0..).zip(sketch.sample.priorities()).filter(|&(_, &priority)| priority != 0) {
            summary.gain(sketch, slot, &sketch.sample.get(slot).flow);
        }
        summary
    }

    /// [`Sketch::apply`], with the summary kept up.
    pub fn apply(&mut self, sketch: &mut Sketch, delta: &Delta) -> Result<(), Error> {
        check_merge((sketch.shape(), sketch.settings()), (delta.shape(), delta.settings()))?;
        let mut counted = Delta::new(delta.shape(), *delta.settings());
        counted.counters = delta.counters;
        sketch.apply(&counted)?;
        for &(register, level) in &delta.registers {
            self.set_register(sketch, register, level.max(sketch.pool.registers()[register as usize]));
        }
        for &(slot, ref entry) in &delta.slots {
            if entry.priority >= sketch.sample.priorities()[slot as usize] && *entry > sketch.sample.get(slot)
            {
                self.set_slot(sketch, slot, entry);
            }
        }
        Ok(())
    }

    /// Raises or lowers a register of the sketch.
    #[inline]
    pub fn set_register(&mut self, sketch: &mut Sketch, register: u32, level: u8) {
        self.pool.0[usize::from(sketch.pool.registers()[register as usize])] -= 1;
        sketch.pool.set(register, level);
        self.pool.0[usize::from(sketch.pool.registers()[register as usize])] += 1;
    }

    /// Replaces a slot of the sketch. The default entry empties it.
    pub fn set_slot(&mut self, sketch: &mut Sketch, slot: u32, entry: &Entry) {
        let old = sketch.sample.priorities()[slot as usize];
        sketch.sample.set(slot, entry);
        self.hashes_that_beat -= hashes_that_beat(old);
        self.hashes_that_beat += hashes_that_beat(entry.priority);
        if old != 0 {
            let slots = self.holders.lose(slot) as usize;
            self.reclass(slots + 1, slots);
        }
        if entry.priority != 0 {
            self.gain(sketch, slot, &entry.flow);
        }
    }

    /// Empties the sketch.
    pub(crate) fn clear(&mut self, sketch: &mut Sketch) {
        sketch.clear();
        self.pool = Histogram::default();
        self.pool.0[0] = sketch.shape().registers();
        self.holders.clear();
        self.by_slots.clear();
        self.hashes_that_beat = hashes_that_beat(0) * u64::from(sketch.shape().slots());
    }

    /// Has narrow registers read as saturated from `level` on, as those of epochs with different
    /// floors must be. At 0 the pool says nothing, and flows are sized from the sample.
    pub fn set_top_level(&mut self, level: u8) {
        self.top_level = level;
    }

    /// The chance that one more pair, of a new flow, would take one of the `slots`.
    pub(super) fn rate(&self, slots: u32) -> f64 {
        self.hashes_that_beat as f64 / ALL_HASHES as f64 / f64::from(slots)
    }

    /// Each number of slots that some flow holds, and how many flows do, from the least.
    pub(super) fn classes(&self) -> impl DoubleEndedIterator<Item = (u32, u32)> {
        let classes = self.by_slots.iter().enumerate().filter(|&(_, &flows)| flows > 0);
        classes.map(|(slots, &flows)| (slots as u32, flows))
    }

    fn gain(&mut self, sketch: &Sketch, slot: u32, flow: &Key) {
        let digest = || flow_digest(sketch.shape(), sketch.settings().seed, flow);
        let slots = self.holders.gain(slot, flow, digest) as usize;
        self.reclass(slots - 1, slots);
    }

    fn reclass(&mut self, from: usize, to: usize) {
        if self.by_slots.len() <= to {
            self.by_slots.resize(to + 1, 0);
        }
        self.by_slots[from] -= u32::from(from > 0);
        self.by_slots[to] += u32::from(to > 0);
        while self.by_slots.pop_if(|flows| *flows == 0).is_some() {}
    }
}
