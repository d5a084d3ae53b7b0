//! One bank of a table: its memories, and the choice between counting, reading out and clearing.

use super::Layout;
use super::ram::Ram;
use crate::parts::*;

#[derive(LogicBlock, Default)]
pub struct Bank {
    about: About,
    /// Read `update_row` rather than `scan_row`.
    pub live: Input<Bit>,
    pub update_row: Input<Word>,
    pub scan_row: Input<Word>,
    pub row: Output<Wide>,
    pub write: Input<Bit>,
    pub write_cell: Input<Word>,
    pub write_value: Input<Wide>,
    /// Zero `clear_row` of every tile, and write nothing else.
    pub clear: Input<Bit>,
    pub clear_row: Input<Word>,
    spread: Param,
    spread_bits: Param,
    tile_bits: Param,
    bits: Param,
    tiles: Param,
    /// For each tile, the bits of its addresses.
    tile_rows: Vec<Ones<32>>,
    /// The addresses have a copy for each place in the row, since its memories lie together.
    reading: Vec<Reg<Word>>,
    tile: Reg<Word>,
    writing: Vec<Vec<Reg<Bit>>>,
    write_at: Vec<Reg<Word>>,
    write_data: Reg<Wide>,
    rams: Vec<Vec<Ram>>,
    cells: Vec<Reg<Wide>>,
}

impl Bank {
    pub const READ_LATENCY: usize = 1 + Ram::READ_LATENCY + 1;

    pub fn new(layout: Layout) -> Self {
        let Layout { rows, spread, bits, .. } = layout;
        let (tile_bits, row_bits) = (layout.tile_bits(), index_bits(rows));
        let tiles = rows.div_ceil(1 << tile_bits);
        let rows_of = |tile: usize| (rows - (tile << tile_bits)).min(1 << tile_bits).max(Ram::FEWEST_ROWS);
        Self {
            about: About::new(
                &format!("{}_bank", layout.name),
                "One bank. A row is read in 5 clocks, a cell written in 3.",
            ),
            update_row: narrow(row_bits),
            scan_row: narrow(row_bits),
            row: narrow(spread * bits),
            write_cell: narrow(index_bits(layout.cells)),
            write_value: narrow(bits),
            clear_row: narrow(tile_bits),
            spread: spread.into(),
            spread_bits: clog2(spread).into(),
            tile_bits: tile_bits.into(),
            bits: bits.into(),
            tiles: tiles.into(),
            tile_rows: many(tiles, |tile| Ones::low(index_bits(rows_of(tile)))),
            reading: many(spread, |_| Reg::narrow(row_bits).copy()),
            tile: Reg::narrow(index_bits(tiles)).delayed(Ram::READ_LATENCY),
            writing: many(spread, |_| plain(tiles)),
            write_at: many(spread, |_| Reg::narrow(tile_bits).copy()),
            write_data: Reg::narrow(bits),
            rams: many(spread, |_| many(tiles, |tile| Ram::new(layout, rows_of(tile)))),
            cells: many(spread, |_| Reg::narrow(bits)),
            ..Default::default()
        }
    }
}

impl Logic for Bank {
    #[hdl_gen]
    fn update(&mut self) {
        self.tile.next = self.reading[0].val() >> self.tile_bits.val();

        self.write_data.next = self.write_value.val();
        if self.clear.val() {
            self.write_data.next = 0.into();
        }

        self.row.next = 0.into();
        for place in 0..self.spread.index() {
            self.reading[place].next = self.scan_row.val();
            if self.live.val() {
                self.reading[place].next = self.update_row.val();
            }
            self.write_at[place].next =
                self.write_cell.val() >> self.spread_bits.val() & self.write_at[place].mask;
            if self.clear.val() {
                self.write_at[place].next = self.clear_row.val();
            }
            for t in 0..self.tiles.index() {
                self.writing[place][t].next = self.clear.val()
                    || (self.write.val()
                        && self.write_cell.val() & (self.spread.val() - 1) == place.val()
                        && self.write_cell.val() >> (self.spread_bits.val() + self.tile_bits.val())
                            == t.val());
                self.rams[place][t].read_row.next = self.reading[place].val() & self.tile_rows[t].val();
                self.rams[place][t].write.next = self.writing[place][t].val();
                self.rams[place][t].write_row.next = self.write_at[place].val() & self.tile_rows[t].val();
                self.rams[place][t].write_value.next = self.write_data.val();
            }
            self.cells[place].next = self.rams[place][self.tile.val().index()].read_value.val();
            self.row.next = self.row.val() | self.cells[place].val() << (place.val() * self.bits.val());
        }
    }
}
