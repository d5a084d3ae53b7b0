//! One bank of a table: its memories, and the choice between counting, reading out and clearing.
//!
//! A bank's memories can lie across the whole die, so every signal reaches them through a tree of
//! registers: one for the bank, one for each column of memories, and one for each memory. No register
//! in it drives more than four, and a placer is then free to put each on the way to those.

use super::Layout;
use super::ram::Ram;
use crate::parts::*;

/// A row has a cell in each column, and a column is up to four tiles, each a memory.
#[derive(LogicBlock, Default)]
pub struct Bank {
    about: About,
    /// Read `update_row` rather than `scan_row`.
    pub live: Input<Bit>,
    pub update_row: Input<Word>,
    pub scan_row: Input<Word>,
    /// The cells that were read, the first lowest.
    pub row: Output<Wide>,
    /// Write `write_value` to `write_cell`.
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
    /// For each tile, the bits of its addresses.
    tile_rows: Vec<Ones<32>>,
    /// The root of the tree.
    read_row: Reg<Word>,
    write_row: Reg<Word>,
    write_data: Reg<Wide>,
    write_columns: Vec<Reg<Bit>>,
    write_tiles: Vec<Reg<Bit>>,
    /// A copy for each column.
    column_read_rows: Vec<Reg<Word>>,
    column_write_rows: Vec<Reg<Word>>,
    column_write_data: Vec<Reg<Wide>>,
    /// By column, then by tile.
    write_enables: Vec<Vec<Reg<Bit>>>,
    rams: Vec<Vec<Ram>>,
    /// An UltraRAM's answer has been picked from its word, so it gets a register before a tile is chosen.
    ultra: Param,
    tile_cells: Vec<Vec<Reg<Wide>>>,
    /// For each column, the tile whose answer is due.
    read_tiles: Vec<Reg<Word>>,
    read_tile: Wire<Word>,
    /// Each column's answer, with a clock for its way back.
    cells: Vec<Reg<Wide>>,
}

impl Bank {
    pub const READ_LATENCY: usize = 2 + Ram::READ_LATENCY + 2;

    pub fn new(layout: Layout) -> Self {
        let Layout { rows, spread, bits, .. } = layout;
        let (tile_bits, row_bits) = (layout.tile_bits(), index_bits(rows));
        let tiles = rows.div_ceil(1 << tile_bits);
        let ultra = usize::from(layout.ultra);
        let rows_of = |tile: usize| (rows - (tile << tile_bits)).min(1 << tile_bits).max(Ram::FEWEST_ROWS);
        Self {
            about: About::new(
                &format!("{}_bank", layout.name),
                &format!("One bank. A row is read in {} clocks, a cell written in 4.", Self::READ_LATENCY),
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
            tile_rows: many(tiles, |tile| Ones::low(index_bits(rows_of(tile)))),
            read_row: Reg::narrow(row_bits),
            write_row: Reg::narrow(tile_bits),
            write_data: Reg::narrow(bits),
            write_columns: plain(spread),
            write_tiles: plain(tiles),
            column_read_rows: many(spread, |_| Reg::narrow(row_bits).copy()),
            column_write_rows: many(spread, |_| Reg::narrow(tile_bits).copy()),
            column_write_data: many(spread, |_| Reg::narrow(bits).copy()),
            write_enables: many(spread, |_| plain(tiles)),
            rams: many(spread, |_| many(tiles, |tile| Ram::new(layout, rows_of(tile)))),
            ultra: ultra.into(),
            tile_cells: many(spread, |_| many(tiles, |_| Reg::narrow(bits))),
            read_tiles: many(spread, |_| Reg::narrow(index_bits(tiles)).delayed(Ram::READ_LATENCY + ultra)),
            cells: many(spread, |_| Reg::narrow(bits).delayed(2 - ultra)),
            ..Default::default()
        }
    }
}

impl Logic for Bank {
    #[hdl_gen]
    fn update(&mut self) {
        comment!("Clock 1: what to read and what to write.");
        if self.live.val() {
            self.read_row.next = self.update_row.val();
        } else {
            self.read_row.next = self.scan_row.val();
        }
        if self.clear.val() {
            self.write_row.next = self.clear_row.val();
            self.write_data.next = 0.into();
        } else {
            self.write_row.next = self.write_cell.val() >> self.spread_bits.val() & self.write_row.mask;
            self.write_data.next = self.write_value.val();
        }
        for column in 0..self.spread.index() {
            self.write_columns[column].next = self.clear.val()
                || (self.write.val() && self.write_cell.val() & (self.spread.val() - 1) == column.val());
        }
        for tile in 0..self.write_tiles.len() {
            self.write_tiles[tile].next = self.clear.val()
                || self.write_cell.val() >> (self.spread_bits.val() + self.tile_bits.val()) == tile.val();
        }

        comment!("Clock 2: out to the columns.");
        for column in 0..self.spread.index() {
            self.column_read_rows[column].next = self.read_row.val();
            self.column_write_rows[column].next = self.write_row.val();
            self.column_write_data[column].next = self.write_data.val();
            for tile in 0..self.write_tiles.len() {
                self.write_enables[column][tile].next =
                    self.write_columns[column].val() && self.write_tiles[tile].val();
                self.rams[column][tile].read_row.next =
                    self.column_read_rows[column].val() & self.tile_rows[tile].val();
                self.rams[column][tile].write.next = self.write_enables[column][tile].val();
                self.rams[column][tile].write_row.next =
                    self.column_write_rows[column].val() & self.tile_rows[tile].val();
                self.rams[column][tile].write_value.next = self.column_write_data[column].val();
            }
        }

        comment!("After the memories' 3 clocks: each column's answer.");
        self.row.next = 0.into();
        for column in 0..self.spread.index() {
            self.read_tiles[column].next = self.column_read_rows[column].val() >> self.tile_bits.val();
            self.read_tile.next = self.read_tiles[column].val();
            if self.ultra.val() == 1 {
                for tile in 0..self.write_tiles.len() {
                    self.tile_cells[column][tile].next = self.rams[column][tile].read_value.val();
                }
                self.cells[column].next = self.tile_cells[column][self.read_tile.val().index()].val();
            } else {
                self.cells[column].next = self.rams[column][self.read_tile.val().index()].read_value.val();
            }
            self.row.next = self.row.val() | self.cells[column].val() << (column.val() * self.bits.val());
        }
    }
}
