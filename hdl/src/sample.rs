//! How the sample lies in memory.

use vhll_refmodel::Shape;

use crate::table::Layout;

/// One slot a row. Its priority stands above its flow, so the larger number is the larger entry.
pub fn layout(shape: Shape) -> Layout {
    let slots = shape.slots() as usize;
    Layout {
        name: "sample",
        cells: slots,
        rows: slots,
        spread: 1,
        bits: shape.slot_bits() as usize,
        ultra: false,
    }
}
