//! Finds a flow's cell in one row of a table.

use super::multiply::Reduce;
use super::xxh32::Mix;
use crate::parts::*;

/// The flow's digest and an offset choose the column, and the cell is `column * rows + row`.
#[derive(LogicBlock, Default)]
pub struct Cell {
    about: About,
    pub flow_digest: Input<Word>,
    /// Different for each row, and for each table.
    pub offset: Input<Word>,
    pub row: Input<Word>,
    pub cell_index: Output<Word>,
    row_bits: Param,
    sum: Reg<Word>,
    mix: Mix,
    column: Reduce,
    row_late: Reg<Word>,
}

impl Cell {
    pub const LATENCY: usize = 1 + Mix::LATENCY + Reduce::LATENCY;

    /// `rows` is a power of two that divides `cells`.
    pub fn new(table: &str, cells: usize, rows: usize) -> Self {
        let header =
            format!("A flow's cell in one of the {table}'s {rows} rows, in {} clocks.", Self::LATENCY);
        Self {
            about: About::new(&format!("{table}_cell"), &header),
            row: narrow(index_bits(rows)),
            cell_index: narrow(index_bits(cells)),
            row_bits: index_bits(rows).into(),
            mix: Mix::new(),
            column: Reduce::new(cells / rows),
            row_late: Reg::narrow(index_bits(rows)).delayed(Self::LATENCY),
            ..Default::default()
        }
    }
}

impl Logic for Cell {
    #[hdl_gen]
    fn update(&mut self) {
        self.sum.next = self.flow_digest.val() + self.offset.val();
        self.mix.x.next = self.sum.val();
        self.column.hash.next = self.mix.hash.val();
        self.row_late.next = self.row.val();
        self.cell_index.next = self.column.index.val() << self.row_bits.val() | self.row_late.val();
    }
}
