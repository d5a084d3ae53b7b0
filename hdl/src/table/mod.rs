//! The max-RAM that both tables are: an update a clock, each a read, a comparison and a write.
//!
//! A write lands nine clocks after the read that it follows, so a read can miss up to nine updates
//! of its cell. Rather than feed their values into the comparison, each update is held against those
//! nine as it enters, and dropped if one of them is as large. One that survives and beats the RAM is
//! the cell's maximum. No loop is left in the datapath, so it pipelines freely.
//!
//! | clock | an update |
//! |---|---|
//! | 0 | enters, and is compared with the nine before it |
//! | 3 | has its cell read |
//! | 8 | is compared with the cell |
//! | 12 | is written, as the update nine behind it reads |

mod bank;
mod ram;

use crate::parts::*;
use bank::Bank;

/// How a table's cells lie in memories.
#[derive(Clone, Copy)]
pub struct Layout {
    pub name: &'static str,
    pub cells: usize,
    pub rows: usize,
    /// Cells in a row; a power of two.
    pub spread: usize,
    /// Bits in a cell.
    pub bits: usize,
    pub ultra: bool,
}

impl Layout {
    /// The address bits of a tile. Up to four tiles make a column, with a register after each. They are
    /// cleared together, and are as deep as one block RAM or UltraRAM unless that needs too many.
    pub fn tile_bits(self) -> usize {
        let row_bits = index_bits(self.rows);
        row_bits.min((row_bits - 2).max(if self.ultra { 15 } else { 14 }))
    }
}

constants! {
    COMPARED: usize = Bank::READ_LATENCY + 1;
    UNSEEN: usize = COMPARED + 1;
}

#[derive(LogicBlock, Default)]
pub struct Table {
    about: About,
    /// Raise the cell at `address` to at least `value`.
    pub valid: Input<Bit>,
    /// The live bank, even when `valid` is low. The other is read at `scan_row`.
    pub bank: Input<Bit>,
    pub address: Input<Word>,
    pub value: Input<Wide>,
    /// A row of the frozen bank to read.
    pub scan_row: Input<Word>,
    pub row: Output<Wide>,
    /// For each bank: zero `clear_row` of every tile.
    pub clear: Input<Bits<2>>,
    pub clear_row: Input<Word>,
    forwarding: Param,
    spread_bits: Param,
    bits: Param,
    /// The updates in flight, by age.
    valids: Vec<Reg<Bit>>,
    bank_bits: Vec<Reg<Bit>>,
    cells: Vec<Reg<Word>>,
    values: Vec<Reg<Wide>>,
    same_cell: Vec<Reg<Bit>>,
    as_large: Vec<Reg<Bit>>,
    /// For each age: that update makes this one needless.
    covered: Vec<Reg<Bit>>,
    superseded: Wire<Bit>,
    eligible: Reg<Bit>,
    collided: Reg<Bit>,
    banks: Vec<Bank>,
    live_bank: Wire<Bit>,
    place: Wire<Word>,
    live_row: Wire<Wide>,
    choices: Vec<Wire<Wide>>,
    old: Reg<Wide>,
    wins: Reg<Bit>,
    wrote: Reg<Bit>,
    frozen_row: Reg<Wide>,
}

impl Table {
    /// Clocks from an update to its being in memory.
    pub const LATENCY: usize = UNSEEN + 5;
    /// Clocks from `scan_row` to `row`.
    pub const SCAN_LATENCY: usize = Bank::READ_LATENCY + 1;

    pub fn new(layout: Layout, forwarding: bool) -> Self {
        let Layout { spread, bits, .. } = layout;
        let cell_bits = index_bits(layout.cells);
        let header = "Two banks of cells that keep the largest value sent to them. It takes an update on every \
                      clock, and reads a row of the other bank in 8.";
        Self {
            about: About::new(layout.name, header).with(CONSTANTS),
            address: narrow(cell_bits),
            value: narrow(bits),
            scan_row: narrow(index_bits(layout.rows)),
            row: narrow(spread * bits),
            clear_row: narrow(layout.tile_bits()),
            forwarding: usize::from(forwarding).into(),
            spread_bits: clog2(spread).into(),
            bits: bits.into(),
            valids: plain(UNSEEN + 1),
            bank_bits: plain(UNSEEN + 1),
            cells: many(UNSEEN + 1, |_| Reg::narrow(cell_bits)),
            values: many(UNSEEN + 1, |_| Reg::narrow(bits)),
            same_cell: plain(UNSEEN + 1),
            as_large: plain(UNSEEN + 1),
            covered: plain(UNSEEN + 1),
            eligible: Reg::delay(COMPARED - 2),
            collided: Reg::delay(COMPARED - 1),
            banks: many(2, |_| Bank::new(layout)),
            choices: many(spread, |_| narrow(bits)),
            old: Reg::narrow(bits),
            frozen_row: Reg::narrow(spread * bits),
            ..Default::default()
        }
    }
}

impl Logic for Table {
    #[hdl_gen]
    fn update(&mut self) {
        self.valids[0].next = self.valid.val();
        self.bank_bits[0].next = self.bank.val();
        self.cells[0].next = self.address.val();
        self.values[0].next = self.value.val();
        self.superseded.next = false;
        for age in 1..(UNSEEN + 1) {
            self.valids[age].next = self.valids[age - 1].val();
            self.bank_bits[age].next = self.bank_bits[age - 1].val();
            self.cells[age].next = self.cells[age - 1].val();
            self.values[age].next = self.values[age - 1].val();
            self.same_cell[age].next = self.valids[age].val()
                && self.bank_bits[age].val() == self.bank_bits[0].val()
                && self.cells[age].val() == self.cells[0].val();
            self.as_large[age].next = self.values[age].val() >= self.values[0].val();
            self.covered[age].next = self.same_cell[age].val() && self.as_large[age].val();
            self.superseded.next = self.superseded.val() || self.covered[age].val();
        }
        self.eligible.next = self.valids[2].val() && !(self.superseded.val() && self.forwarding.val() == 1);
        comment!("A read that meets a write of its cell is void, but an eligible update beats that write.");
        self.collided.next = self.same_cell[UNSEEN].val() && self.wrote.val();

        for b in 0..2 {
            self.banks[b].live.next = self.bank_bits[0].val() == (b == 1);
            self.banks[b].update_row.next = self.cells[0].val() >> self.spread_bits.val();
            self.banks[b].scan_row.next = self.scan_row.val();
            self.banks[b].write.next = self.wins.val() && self.bank_bits[UNSEEN].val() == (b == 1);
            self.banks[b].write_cell.next = self.cells[UNSEEN].val();
            self.banks[b].write_value.next = self.values[UNSEEN].val();
            self.banks[b].clear.next = self.clear.val().get_bit(b);
            self.banks[b].clear_row.next = self.clear_row.val();
        }

        self.live_bank.next = self.bank_bits[COMPARED - 1].val();
        self.place.next = self.cells[COMPARED - 1].val() & ((1 << self.spread_bits.val()) - 1);
        if self.live_bank.val() {
            self.live_row.next = self.banks[1].row.val();
            self.frozen_row.next = self.banks[0].row.val();
        } else {
            self.live_row.next = self.banks[0].row.val();
            self.frozen_row.next = self.banks[1].row.val();
        }
        self.row.next = self.frozen_row.val();
        for i in 0..self.choices.len() {
            self.choices[i].next = self.live_row.val() >> (i.val() * self.bits.val()) & self.old.mask;
        }
        self.old.next = self.choices[self.place.val().index()].val();
        self.wins.next =
            self.eligible.val() && (self.collided.val() || self.values[COMPARED].val() > self.old.val());
        self.wrote.next = self.wins.val();
    }
}
