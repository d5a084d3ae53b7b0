//! Narrow registers of epochs that were counted under different floors.
//!
//! A level stands for a threshold on the rank. Floors that are whole steps apart share some of their
//! thresholds, so the epochs are read together at the highest floor, with the shared levels alone.

use vhll_refmodel::{Delta, Error, Settings, Shape, Sketch};

use crate::estimate::Summary;
use crate::snapshot::Snapshot;

/// Whether two settings differ in nothing but their floors.
pub(crate) fn alike(a: &Settings, b: &Settings) -> bool {
    *a == with_floor(b, a.floor)
}

fn with_floor(settings: &Settings, floor: u8) -> Settings {
    let mut settings = *settings;
    settings.floor = floor;
    settings
}

/// The least rank that is stored as `level`.
#[inline]
pub(crate) fn least_rank(shape: Shape, floor: u8, level: u8) -> u8 {
    level.checked_sub(1).map_or(0, |below| floor + below * shape.step() as u8 + 1)
}

/// What registers of `shape` would hold, under `floor`, of pairs that were counted at five bits.
pub(crate) fn narrowed(whole: &Delta, shape: Shape, floor: u8) -> Delta {
    let mut delta = Delta::new(shape, with_floor(whole.settings(), floor));
    let levels = whole.registers.iter().map(|&(register, rank)| (register, shape.level(rank, floor)));
    delta.registers = levels.filter(|&(_, level)| level > 0).collect();
    (delta.slots, delta.counters) = (whole.slots.clone(), whole.counters);
    delta
}

/// The floor at which some epochs are read together, and the highest level that they all can tell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct SharedFloor {
    shape: Shape,
    pub floor: u8,
    top: u8,
}

impl SharedFloor {
    /// `floors` has a bit for the floor of each epoch.
    pub(crate) fn of(shape: Shape, floors: u32) -> Self {
        let (step, floor) = (shape.step(), floors.checked_ilog2().unwrap_or(0));
        let in_step = (0..=floor).all(|other| floors >> other & 1 == 0 || (floor - other) % step == 0);
        let lost = floor.saturating_sub(floors.trailing_zeros()) / step;
        Self {
            shape,
            floor: floor as u8,
            top: if in_step { shape.max_level().saturating_sub(lost as u8) } else { 0 },
        }
    }

    #[inline]
    pub(crate) fn level(&self, rank: u8) -> u8 {
        self.shape.level(rank, self.floor).min(self.top)
    }

    /// The sample and the counters of `old`, with registers whose ranks are at least `ranks`.
    pub(crate) fn lay_out(&self, old: &Sketch, ranks: impl Iterator<Item = u8>) -> Sketch {
        let mut sketch = Sketch::new(old.shape(), with_floor(old.settings(), self.floor));
        (sketch.sample, sketch.counters) = (old.sample.clone(), old.counters);
        (0..).zip(ranks).for_each(|(register, rank)| sketch.pool.set(register, self.level(rank)));
        sketch
    }

    /// What the estimators need to know of a sketch that is laid out so.
    pub(crate) fn summary(&self, sketch: &Sketch) -> Summary {
        let mut summary = Summary::of(sketch);
        summary.set_top_level(self.top);
        summary
    }
}

/// Snapshots of any floors, merged for estimating. The result is no snapshot to save, as it does not
/// say which of its levels were lost.
#[derive(Clone)]
pub(crate) struct Merged {
    pub snapshot: Snapshot,
    floors: u32,
}

impl Merged {
    pub(crate) fn new(snapshot: Snapshot) -> Self {
        Self { floors: 1 << snapshot.sketch.settings().floor, snapshot }
    }

    pub(crate) fn merge(&mut self, other: &Self) -> Result<(), Error> {
        let (ours, theirs) = (&self.snapshot.sketch, &other.snapshot.sketch);
        let floors = self.floors | other.floors;
        if floors.is_power_of_two()
            || ours.shape() != theirs.shape()
            || !alike(ours.settings(), theirs.settings())
        {
            return self.snapshot.merge(&other.snapshot);
        }
        let shared = SharedFloor::of(ours.shape(), floors);
        let [mut ours, theirs] = [&self.snapshot, &other.snapshot].map(|snapshot| {
            let (old, mut snapshot) = (&snapshot.sketch, snapshot.clone());
            let ranks = old
                .pool
                .registers()
                .iter()
                .map(|&level| least_rank(old.shape(), old.settings().floor, level));
            snapshot.sketch = shared.lay_out(old, ranks);
            snapshot
        });
        ours.merge(&theirs)?;
        *self = Self { snapshot: ours, floors };
        Ok(())
    }

    pub(crate) fn summary(&self) -> Summary {
        SharedFloor::of(self.snapshot.sketch.shape(), self.floors).summary(&self.snapshot.sketch)
    }
}

#[cfg(test)]
mod tests {
    use vhll_refmodel::Key;

    use super::*;
    use crate::estimate::{Estimates, Estimator};

    fn sketch(shape: Shape, floor: u8, elements: std::ops::Range<u32>) -> Sketch {
        let mut sketch = Sketch::new(shape, with_floor(&Settings::default(), floor));
        crate::batch::add_pairs(&mut sketch, &Vec::from_iter(elements.flat_map(|n| [(7, n), (100 + n, 0)])));
        sketch
    }

    #[test]
    fn narrowing_gives_the_twins_bits() {
        let shape = Shape::default().with_register_bits(2, 2).unwrap();
        let whole = Delta::of(&sketch(Shape::default(), 0, 0..9000));
        assert_eq!(narrowed(&whole, shape, 3), Delta::of(&sketch(shape, 3, 0..9000)));
    }

    #[test]
    fn a_flow_keeps_its_size_across_floors() {
        for (bits, floors, top) in
            [(2, [1, 3], 2), (2, [3, 1], 2), (2, [0, 1], 0), (1, [0, 2], 0), (3, [0, 4], 5)]
        {
            let shape = Shape::default().with_register_bits(bits, 2).unwrap();
            let [mut all, later] = [(floors[0], 0..3000), (floors[1], 3000..6000)]
                .map(|(floor, elements)| Merged::new(Snapshot::new(sketch(shape, floor, elements))));
            all.merge(&later).unwrap();
            let whole = sketch(shape, floors[0].max(floors[1]), 0..6000);
            let expected = whole.pool.registers().iter().map(|&level| level.min(top));
            assert!(expected.eq(all.snapshot.sketch.pool.registers().iter().copied()), "{bits} {floors:?}");
            let summary = all.summary();
            let size =
                Estimates::with_summary(&all.snapshot.sketch, &summary, Estimator::Auto).flow(&Key::from(7));
            assert!((5600.0..6400.0).contains(&size.estimate), "{bits} {floors:?} {size:?}");
        }
    }
}
