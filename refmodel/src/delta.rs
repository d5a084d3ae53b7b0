//! A sketch as lists of the cells that are not empty.

use crate::{Counters, Entry, Settings, Shape, Sketch};

/// What some traffic adds to an empty [`Sketch`]. Its size follows the traffic, not the shape, which
/// suits short epochs. [`Sketch::apply`] merges one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Delta {
    shape: Shape,
    settings: Settings,
    /// Each register above 0 and its level, in the order of the registers.
    pub registers: Vec<(u32, u8)>,
    /// Each filled slot and its entry, in the order of the slots.
    pub slots: Vec<(u32, Entry)>,
    /// What became of each frame.
    pub counters: Counters,
}

impl Delta {
    /// The delta of no traffic.
    pub fn new(shape: Shape, settings: Settings) -> Self {
        let settings = settings.for_shape(shape);
        Self { shape, settings, registers: Vec::new(), slots: Vec::new(), counters: Counters::default() }
    }

    /// All that a sketch holds.
    pub fn of(sketch: &Sketch) -> Self {
        let registers = (0..).zip(sketch.pool.registers().iter().copied()).filter(|&(_, level)| level != 0);
        let filled = (0..).zip(sketch.sample.priorities()).filter(|&(_, &priority)| priority != 0);
        Self {
            registers: registers.collect(),
            slots: filled.map(|(slot, _)| (slot, sketch.sample.get(slot))).collect(),
            counters: sketch.counters,
            ..Self::new(sketch.shape(), *sketch.settings())
        }
    }

    /// The sketch that holds this and nothing else.
    ///
    /// # Panics
    /// If a list names a cell that the shape does not have.
    pub fn to_sketch(&self) -> Sketch {
        let mut sketch = Sketch::new(self.shape, self.settings);
        sketch.apply(self).expect("an empty sketch of the same shape and settings takes it");
        sketch
    }

    /// The sizes of the tables.
    pub fn shape(&self) -> Shape {
        self.shape
    }

    /// What is counted.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }
}
