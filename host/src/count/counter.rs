//! One sketch, filled from batches of records.

use std::ops::Range;

use vhll_refmodel::hash::{Update, element_digest, flow_digest};
use vhll_refmodel::{Delta, Entry, Settings, Shape, Sketch};

use super::Exact;
use crate::batch::{Columns, Kernel, Tables};
use crate::record::{Batch, Other, Pair};
use crate::snapshot::names::Names;
use crate::snapshot::{Snapshot, SparseSnapshot};

/// Gives the sketch that [`Sketch::add_frame`] gives, and can hand it over in parts.
pub(crate) struct Counter {
    tables: Tables,
    columns: Box<Columns>,
    names: Names,
    exact: Option<Exact>,
}

impl Counter {
    /// A counter whose whole result [`Counter::finish`] gives.
    pub(crate) fn new(shape: Shape, settings: Settings, kernel: Kernel) -> Self {
        let mut counter = Self::empty(shape, settings, kernel);
        counter.tables.pack();
        counter
    }

    fn empty(shape: Shape, settings: Settings, kernel: Kernel) -> Self {
        let tables = Tables::new(Sketch::new(shape, settings));
        Self { tables, columns: Columns::new(kernel), names: Names::default(), exact: None }
    }

    /// A counter that notes the cells it raises, for [`Counter::close`].
    pub(crate) fn of_epochs(shape: Shape, settings: Settings) -> Self {
        let mut counter = Self::empty(shape, settings, Kernel::best());
        counter.tables.track();
        counter
    }

    /// For a table: its headings, and the columns in a flow.
    pub(crate) fn with_names(self, names: Names) -> Self {
        Self { names, ..self }
    }

    /// Also counts every pair into a set.
    pub(crate) fn with_exact(self, exact: Option<Exact>) -> Self {
        Self { exact, ..self }
    }

    pub(crate) fn add(&mut self, batch: &Batch, range: Range<usize>) {
        let rows = &batch.rows()[range];
        let (shape, settings) = (self.tables.sketch.shape(), *self.tables.sketch.settings());
        let mut plain = rows.len();
        for row in rows.iter().take(if batch.is_plain() { 0 } else { usize::MAX }) {
            let Some(other) = batch.other(row) else { continue };
            plain -= 1;
            if let Other::Pair(pair) = other {
                self.names.kinds |= pair.kind;
                if let Some(name) = &pair.name {
                    self.add_named(pair, name);
                    continue;
                }
            }
            match batch.keys(row, &settings, shape) {
                Ok((flow, element)) => self.columns.add_keys(&mut self.tables, &flow, &element),
                Err(reason) => self.tables.sketch.counters.record(Err(reason), 1),
            }
        }
        self.columns.add_rows(&mut self.tables, rows, plain);
        if let Some(exact) = &mut self.exact {
            for (flow, element) in rows.iter().flat_map(|row| batch.keys(row, &settings, shape)) {
                exact.add(&flow, &element);
            }
        }
    }

    /// A name is kept only while its flow is in the sample, so such a pair is counted by itself.
    fn add_named(&mut self, pair: &Pair, name: &str) {
        let (shape, Settings { seed, floor, .. }) =
            (self.tables.sketch.shape(), *self.tables.sketch.settings());
        let update =
            Update::new(shape, flow_digest(shape, seed, &pair.flow), element_digest(seed, &pair.element));
        self.tables.sketch.counters.record(Ok(()), 1);
        self.tables.raise_register(update.register, shape.level(update.rank, floor));
        if self.tables.raise_slot(update.slot, update.priority, &pair.flow) {
            self.names.insert(pair.flow, name.into());
            if self.names.flows.len() > 2 * shape.slots() as usize {
                self.names.prune(&self.tables.sketch);
            }
        }
        if let Some(exact) = &mut self.exact
            && exact.names.flows.get(&pair.flow).is_none_or(|held| held != name)
        {
            exact.names.insert(pair.flow, name.into());
        }
    }

    /// What was counted since the last call, in time that grows with that and not with the shape.
    pub(crate) fn close(&mut self) -> SparseSnapshot {
        self.columns.flush(&mut self.tables);
        self.names.prune(&self.tables.sketch);
        let Tables { sketch, raised_registers, raised_slots, .. } = &mut self.tables;
        let mut delta = Delta::new(sketch.shape(), *sketch.settings());
        delta.counters = std::mem::take(&mut sketch.counters);
        delta.registers.reserve_exact(raised_registers.len());
        delta.slots.reserve_exact(raised_slots.len());
        raised_registers.drain(|register| {
            delta.registers.push((register, sketch.pool.registers()[register as usize]));
            sketch.pool.set(register, 0);
        });
        raised_slots.drain(|slot| {
            delta.slots.push((slot, sketch.sample.get(slot)));
            sketch.sample.set(slot, &Entry::default());
        });
        let flows = std::mem::take(&mut self.names.flows);
        SparseSnapshot { names: Names { flows, ..self.names.clone() }, ..SparseSnapshot::new(delta) }
    }

    /// As [`Counter::close`], of parts that have this shape and these settings. Nothing else may be counted.
    pub(crate) fn merge<'a>(&mut self, parts: impl Iterator<Item = &'a SparseSnapshot>) -> SparseSnapshot {
        for (number, SparseSnapshot { delta, names, .. }) in parts.enumerate() {
            delta.registers.iter().for_each(|&(register, level)| self.tables.raise_register(register, level));
            for (slot, entry) in &delta.slots {
                self.tables.raise_slot(*slot, entry.priority, &entry.flow);
            }
            let counters = &mut self.tables.sketch.counters;
            *counters = counters.checked_add(&delta.counters).unwrap_or(*counters);
            if number == 0 { self.names.clone_from(names) } else { self.names.merge(names) }
        }
        self.close()
    }

    /// All that was counted, and the set that was given.
    pub(crate) fn finish(mut self) -> (Snapshot, Option<Exact>) {
        self.columns.flush(&mut self.tables);
        self.names.prune(&self.tables.sketch);
        self.exact.iter_mut().for_each(Exact::settle);
        let mut snapshot = Snapshot::new(self.tables.finish());
        snapshot.names = self.names;
        (snapshot, self.exact)
    }
}
