//! Rows and keys, gathered into the kernels' columns.

use vhll_refmodel::{Field, Key, Select, Skip, Tuple};

use super::kernel::{Column, Keys, PAIRS, Scratch, Word};
use super::{Kernel, Tables};
use crate::record::{Row, filter_bit};

/// The fields of IPv4 packets. Their keys are mostly constant, and are built a column at a time.
struct Narrow {
    addresses: [Column; 2],
    /// The destination port above the source port.
    ports: Column,
    protos: Column,
    pairs: usize,
}

impl Narrow {
    /// What [`Select::key`] gives for each packet, with the words that vary held in `columns`.
    fn keys<'a>(&self, select: Select, room: u32, columns: &'a mut [Column; 4]) -> Keys<'a> {
        let blank = Tuple { addresses: [0xffff << 32; 2], ..Tuple::default() };
        let mut keys = select.key(&blank, room).unwrap_or_default().0.map(Word::Same);
        let [src, dst, low, high] = columns;
        let mut at = 0;
        for ((field, column), addresses) in
            [(Field::Src, src), (Field::Dst, dst)].into_iter().zip(&self.addresses)
        {
            if select.has(field) {
                let mask = u32::MAX.checked_shl(32 - u32::from(select.prefix(field, false))).unwrap_or(0);
                (0..PAIRS).for_each(|i| column.0[i] = addresses.0[i] & mask);
                keys[at] = Word::Each(column);
                at += if select.bits(true) <= room { 4 } else { 1 };
            }
        }
        let [sport, dport, proto] = [Field::Sport, Field::Dport, Field::Proto].map(|field| select.has(field));
        if sport || dport || proto {
            let port_bits = 16 * (u32::from(sport) + u32::from(dport));
            let (shift, mask) = (if sport { 0 } else { 16 }, ((1u64 << port_bits) - 1) as u32);
            let scale = if proto { 1u32.checked_shl(port_bits).unwrap_or(0) } else { 0 };
            (0..PAIRS).for_each(|i| {
                low.0[i] = self.ports.0[i] >> shift & mask | self.protos.0[i].wrapping_mul(scale)
            });
            keys[at] = Word::Each(low);
        }
        if sport && dport && proto {
            *high = self.protos;
            keys[at + 1] = Word::Each(high);
        }
        keys
    }
}

/// Whole keys, for every other packet.
struct Wide {
    keys: [[Column; Key::WORDS]; 2],
    pairs: usize,
}

/// Pairs on their way into one sketch. They are counted when a batch is full, or flushed.
pub(crate) struct Columns {
    kernel: Kernel,
    narrow: Narrow,
    wide: Wide,
    columns: [[Column; 4]; 2],
    scratch: Scratch,
}

impl Columns {
    pub(crate) fn new(kernel: Kernel) -> Box<Self> {
        let zero = Column::ZERO;
        Box::new(Self {
            kernel,
            narrow: Narrow { addresses: [zero; 2], ports: zero, protos: zero, pairs: 0 },
            wide: Wide { keys: [[zero; Key::WORDS]; 2], pairs: 0 },
            columns: [[zero; 4]; 2],
            scratch: Scratch::new(),
        })
    }

    /// Counts or skips the rows that hold their own records, which are `plain` in number, and passes over
    /// the others.
    pub(crate) fn add_rows(&mut self, tables: &mut Tables, mut rows: &[Row], plain: usize) {
        let (settings, mut passing) = (*tables.sketch.settings(), 0);
        let passes = |row: &Row| row.filters & filter_bit(settings.filter) != 0;
        rows = &rows[rows.iter().position(passes).unwrap_or(rows.len())..];
        if settings.flow.bits(false) > tables.sketch.shape().key_bits() {
            passing = std::mem::take(&mut rows).iter().filter(|row| passes(row)).count();
            tables.sketch.counters.record(Err(Skip::KeyTooWide), passing as u64);
        }
        while !rows.is_empty() {
            // Every row is written, and one that fails the filter is overwritten, which needs no branch.
            let (mut pairs, mut taken) = (self.narrow.pairs, 0);
            let Narrow { addresses: [src, dst], ports, protos, .. } = &mut self.narrow;
            while pairs < PAIRS
                && let Some(row) = rows.get(taken)
            {
                (src.0[pairs], dst.0[pairs]) = (row.src, row.dst);
                (ports.0[pairs], protos.0[pairs]) = (row.ports, row.proto.into());
                (pairs, taken) = (pairs + usize::from(passes(row)), taken + 1);
            }
            passing += pairs - self.narrow.pairs;
            (self.narrow.pairs, rows) = (pairs, &rows[taken..]);
            if pairs == PAIRS {
                self.flush_narrow(tables);
            }
        }
        tables.sketch.counters.record(Err(Skip::Filtered), (plain - passing) as u64);
    }

    /// Counts a pair whose flow fits the shape.
    #[inline]
    pub(crate) fn add_keys(&mut self, tables: &mut Tables, flow: &Key, element: &Key) {
        for (columns, key) in self.wide.keys.iter_mut().zip([flow, element]) {
            columns.iter_mut().zip(key.0).for_each(|(column, word)| column.0[self.wide.pairs] = word);
        }
        self.wide.pairs += 1;
        if self.wide.pairs == PAIRS {
            self.flush_wide(tables);
        }
    }

    #[inline(never)]
    fn flush_narrow(&mut self, tables: &mut Tables) {
        let (settings, [flows, elements]) = (*tables.sketch.settings(), &mut self.columns);
        let flows = self.narrow.keys(settings.flow, tables.sketch.shape().key_bits(), flows);
        let elements = self.narrow.keys(settings.element, Key::BITS, elements);
        let pairs = std::mem::take(&mut self.narrow.pairs);
        self.scratch.hash(self.kernel, tables, [&flows, &elements]);
        self.scratch.raise(tables, &flows, pairs);
    }

    fn flush_wide(&mut self, tables: &mut Tables) {
        let [flows, elements] = self.wide.keys.each_ref().map(|columns| columns.each_ref().map(Word::Each));
        let pairs = std::mem::take(&mut self.wide.pairs);
        self.scratch.hash(self.kernel, tables, [&flows, &elements]);
        self.scratch.raise(tables, &flows, pairs);
    }

    /// Counts the pairs that wait.
    pub(crate) fn flush(&mut self, tables: &mut Tables) {
        if self.narrow.pairs > 0 {
            self.flush_narrow(tables);
        }
        if self.wide.pairs > 0 {
            self.flush_wide(tables);
        }
    }
}
