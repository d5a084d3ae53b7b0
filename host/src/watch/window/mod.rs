//! The recent epochs of one sketch, merged. An epoch costs in proportion to its traffic.

mod sliding;

use std::collections::VecDeque;

use vhll_refmodel::{Counters, Entry, Settings, Shape, Sketch};

use crate::estimate::{Estimates, Estimator, Summary};
use crate::floors::{self, SharedFloor};
use crate::snapshot::names::Names;
use crate::snapshot::{Snapshot, Span, SparseSnapshot};
use sliding::{PaneId, SlidingMax};

/// A longer window lets several epochs share each pane, which expires as a whole.
const PANES: u64 = 60;

struct Pane {
    id: PaneId,
    span: Span,
    counters: Counters,
    names: Names,
    /// A bit for each floor under which one of its epochs was counted.
    floors: u32,
}

pub struct Window {
    length: u64,
    epoch: u64,
    /// Oldest first. Only the last still grows.
    panes: VecDeque<Pane>,
    /// For each register, the least that its highest rank can be, which does not depend on a floor.
    ranks: SlidingMax<u8>,
    entries: SlidingMax<Entry>,
    snapshot: Snapshot,
    summary: Summary,
    shared: SharedFloor,
    /// The floor to take while no epoch dictates one.
    wanted_floor: u8,
}

impl Window {
    pub fn new(length: u64, epoch: u64, shape: Shape, settings: Settings) -> Self {
        let snapshot = Snapshot::new(Sketch::new(shape, settings));
        Self {
            length,
            epoch,
            panes: VecDeque::new(),
            ranks: SlidingMax::new(shape.registers()),
            entries: SlidingMax::new(shape.slots()),
            summary: Summary::of(&snapshot.sketch),
            snapshot,
            shared: SharedFloor::of(shape, 1 << settings.floor),
            wanted_floor: settings.floor,
        }
    }

    /// Whether an epoch that ended at `end` is still in the window at `now`. Half an epoch of slack
    /// keeps a late swap from adding a whole one.
    pub fn holds(&self, end: u64, now: u64) -> bool {
        end.abs_diff(now) < self.length - self.epoch / 2
    }

    pub fn snapshot(&self) -> &Snapshot {
        &self.snapshot
    }

    pub fn estimates(&self, estimator: Estimator) -> Estimates<'_> {
        Estimates::with_summary(&self.snapshot.sketch, &self.summary, estimator)
    }

    /// Adds an epoch's part, whose registers are those of `shape` or hold whole ranks, and says whether
    /// any cell changed. What cannot merge with the part, or lies far in its future, is forgotten.
    pub fn slide(&mut self, part: &SparseSnapshot, span: Span, shape: Shape) -> bool {
        let (own, delta) = (&self.snapshot.sketch, &part.delta);
        let alike = own.shape() == shape && floors::alike(own.settings(), delta.settings());
        let mut changed =
            !alike || (!self.panes.is_empty() && self.snapshot.names.difference(&part.names).is_some());
        if changed {
            *self = Self::new(self.length, self.epoch, shape, *delta.settings());
        }
        let far_back = self.panes.back().is_some_and(|newest| !self.holds(newest.span.end, span.end));
        while self.panes.front().is_some_and(|oldest| {
            far_back
                || self.length <= self.epoch
                || (oldest.span.end <= span.end && !self.holds(oldest.span.end, span.end))
        }) {
            changed |= self.expire();
        }
        self.add(part, span) | changed
    }

    /// As [`Window::slide`], but nothing expires. The part must be able to merge with the window.
    pub fn add(&mut self, part: &SparseSnapshot, span: Span) -> bool {
        let delta = &part.delta;
        let pane = self.pane_for(span, &part.names);
        pane.counters = pane.counters.checked_add(&delta.counters).unwrap_or(delta.counters);
        pane.names.merge(&part.names);
        let (id, floor) = (pane.id, delta.settings().floor);
        if delta.shape().is_narrow() && delta.counters.counted > 0 {
            pane.floors |= 1 << floor;
        }
        let mut changed = self.refloor();
        let Self { ranks, entries, snapshot, summary, shared, .. } = self;
        let rank = |&level: &u8| floors::least_rank(delta.shape(), floor, level);
        ranks.extend(&delta.registers, id, rank, |register, &rank| {
            summary.set_register(&mut snapshot.sketch, register, shared.level(rank));
            changed = true;
        });
        entries.extend(&delta.slots, id, Entry::clone, |slot, entry| {
            summary.set_slot(&mut snapshot.sketch, slot, entry);
            changed = true;
        });
        self.add_up_panes();
        changed
    }

    /// The newest pane, or a new one if the epoch starts past it.
    fn pane_for(&mut self, span: Span, names: &Names) -> &mut Pane {
        let length = self.length.div_ceil(self.epoch).div_ceil(PANES) * self.epoch;
        let newest = self.panes.back();
        let full = self.panes.len() == usize::from(PaneId::MAX);
        if !full && newest.is_none_or(|newest| newest.span.start / length < span.start / length) {
            let id = newest.map_or(0, |newest| newest.id) % PaneId::MAX + 1;
            self.panes.push_back(Pane {
                id,
                span,
                counters: Counters::default(),
                names: names.clone(),
                floors: 0,
            });
        }
        let pane = self.panes.back_mut().expect("there is a pane, or one was just added");
        pane.span.end = pane.span.end.max(span.end);
        pane
    }

    /// Drops the oldest pane, and says whether any cell changed.
    fn expire(&mut self) -> bool {
        let Self { panes, ranks, entries, snapshot, summary, shared, .. } = self;
        let Some(pane) = panes.pop_front() else { return false };
        if panes.is_empty() && ranks.is_filled_by(pane.id) && entries.is_filled_by(pane.id) {
            ranks.clear();
            entries.clear();
            summary.clear(&mut snapshot.sketch);
        } else {
            ranks.expire(pane.id, |register, &rank| {
                summary.set_register(&mut snapshot.sketch, register, shared.level(rank))
            });
            entries.expire(pane.id, |slot, entry| summary.set_slot(&mut snapshot.sketch, slot, entry));
        }
        pane.counters.counted > 0
    }

    fn add_up_panes(&mut self) {
        let Snapshot { sketch, names, .. } = &mut self.snapshot;
        let counters = self.panes.iter().map(|pane| pane.counters);
        sketch.counters =
            counters.reduce(|sum, pane| sum.checked_add(&pane).unwrap_or(sum)).unwrap_or_default();
        let mut of_panes = self.panes.iter().map(|pane| &pane.names);
        *names = of_panes.next().cloned().unwrap_or_default();
        of_panes.for_each(|pane| names.merge(pane));
    }

    /// The floor that suits the window's load. The window takes it as far as its epochs allow.
    pub fn follow_load(&mut self) -> u8 {
        self.wanted_floor = self.estimates(Estimator::Auto).suited_floor();
        self.refloor();
        self.wanted_floor
    }

    /// Lays the registers out again if the floor that the epochs share has changed, and says so.
    fn refloor(&mut self) -> bool {
        let old = &self.snapshot.sketch;
        let in_use = self.panes.iter().fold(0, |all, pane| all | pane.floors);
        let in_use = if in_use == 0 { 1 << self.wanted_floor } else { in_use };
        let shared = SharedFloor::of(old.shape(), in_use);
        if shared == self.shared {
            return false;
        }
        let sketch = shared.lay_out(old, self.ranks.values().iter().copied());
        self.summary = shared.summary(&sketch);
        (self.snapshot.sketch, self.shared) = (sketch, shared);
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::epoch;
    use crate::time::SECOND;

    fn window(seconds: u64) -> Window {
        Window::new(seconds * SECOND, SECOND, Shape::default(), Settings::default())
    }

    /// The packets in the window after each epoch of one packet.
    fn slide(window: &mut Window, seconds: impl Iterator<Item = u64>) -> Vec<u64> {
        let merged = seconds.map(|second| {
            let epoch = epoch(second, 1);
            window.slide(&SparseSnapshot::of(&epoch), epoch.span.unwrap(), epoch.sketch.shape());
            window.snapshot.sketch.counters.packets
        });
        merged.collect()
    }

    #[test]
    fn it_holds_the_recent_epochs_and_no_others() {
        let seconds = [0, 1, 2, 3, 4, 6, 100, 101, 100, 50].into_iter();
        assert_eq!(slide(&mut window(3), seconds), [1, 2, 3, 3, 3, 2, 1, 2, 3, 1]);
        assert_eq!(slide(&mut window(1), 0..3), [1, 1, 1]);
    }

    #[test]
    fn a_long_window_has_few_panes_and_is_never_short() {
        let mut window = window(600);
        let held = slide(&mut window, 0..3000);
        assert!(held[600..].iter().all(|held| (600..610).contains(held)));
        assert!(window.panes.len() as u64 <= PANES + 1);
    }

    #[test]
    fn it_has_the_bits_of_its_epochs_merged() {
        let epochs = Vec::from_iter((0..40).map(|second| epoch(second, second * 37 % 50)));
        let mut window = window(7);
        for (last, epoch) in epochs.iter().enumerate() {
            window.slide(&SparseSnapshot::of(epoch), epoch.span.unwrap(), epoch.sketch.shape());
            let mut merged = epoch.sketch.clone();
            epochs[last.saturating_sub(6)..last]
                .iter()
                .for_each(|earlier| merged.merge(&earlier.sketch).unwrap());
            assert_eq!(window.snapshot.sketch, merged);
        }
    }

    #[test]
    fn a_window_of_one_epoch_keeps_nothing_of_the_one_before() {
        let mut window = window(1);
        for (second, packets) in (0..).zip([5000, 4000, 3, 5000, 0, 7]) {
            let epoch = epoch(second, packets);
            window.slide(&SparseSnapshot::of(&epoch), epoch.span.unwrap(), epoch.sketch.shape());
            assert!(window.snapshot.sketch == epoch.sketch && window.summary == Summary::of(&epoch.sketch));
        }
    }
}
