//! How the pool lies in memory.

use vhll_refmodel::Shape;

use crate::table::Layout;

/// Registers in a row, each in memories of its own. The image is read a row a clock.
pub const SPREAD: usize = 4;
/// Rows that make a whole number of the image's words.
pub const RECORD_ROWS: usize = 32 / SPREAD;

/// The pool, padded to whole records with registers that stay zero.
pub fn layout(shape: Shape, ultra: bool) -> Layout {
    let rows = (shape.registers() as usize / SPREAD).next_multiple_of(RECORD_ROWS);
    Layout {
        name: "pool",
        cells: shape.registers() as usize,
        rows,
        spread: SPREAD,
        bits: shape.register_bits() as usize,
        ultra,
    }
}
