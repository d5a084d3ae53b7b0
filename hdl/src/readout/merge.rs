//! Merges the lanes' rows as they are read, cell by cell.

use crate::parts::*;
use crate::table::Layout;

/// The larger of two values, in two clocks.
#[derive(LogicBlock, Default)]
struct Maximum {
    about: About,
    a: Input<Wide>,
    b: Input<Wide>,
    maximum: Output<Wide>,
    a_wins: Reg<Bit>,
    a_late: Reg<Wide>,
    b_late: Reg<Wide>,
    result: Reg<Wide>,
}

impl Maximum {
    fn new(bits: usize) -> Self {
        Self {
            about: About::new(&format!("maximum_{bits}bit"), "The larger of two values, in 2 clocks."),
            a: narrow(bits),
            b: narrow(bits),
            maximum: narrow(bits),
            a_late: Reg::narrow(bits),
            b_late: Reg::narrow(bits),
            result: Reg::narrow(bits),
            ..Default::default()
        }
    }
}

impl Logic for Maximum {
    #[hdl_gen]
    fn update(&mut self) {
        self.a_wins.next = self.a.val() > self.b.val();
        self.a_late.next = self.a.val();
        self.b_late.next = self.b.val();
        self.result.next = self.b_late.val();
        if self.a_wins.val() {
            self.result.next = self.a_late.val();
        }
        self.maximum.next = self.result.val();
    }
}

#[derive(LogicBlock, Default)]
pub struct Merge {
    about: About,
    pub rows: Vec<Input<Wide>>,
    pub row: Output<Wide>,
    lanes: Param,
    bits: Param,
    cell: Ones<320>,
    /// A tournament for each cell of the row: the lanes, then the winner of each match.
    operands: Vec<Wire<Wide>>,
    maxima: Vec<Vec<Maximum>>,
}

impl Merge {
    pub fn latency(lanes: usize) -> usize {
        2 * clog2(lanes)
    }

    pub fn new(Layout { name, spread, bits, .. }: Layout, lanes: usize) -> Self {
        Self {
            about: About::new(
                &format!("{name}_merge"),
                &format!("Each cell's maximum over the lanes, in {} clocks.", Self::latency(lanes)),
            ),
            rows: many(lanes, |_| narrow(spread * bits)),
            row: narrow(spread * bits),
            lanes: lanes.into(),
            bits: bits.into(),
            cell: Ones::low(bits),
            operands: many(2 * lanes - 1, |_| narrow(bits)),
            maxima: many(spread, |_| many(lanes - 1, |_| Maximum::new(bits))),
        }
    }
}

impl Logic for Merge {
    #[hdl_gen]
    fn update(&mut self) {
        self.row.next = 0.into();
        for place in 0..self.maxima.len() {
            for lane in 0..self.lanes.index() {
                self.operands[lane].next =
                    self.rows[lane].val() >> (place.val() * self.bits.val()) & self.cell.val();
            }
            for i in 0..(self.lanes.index() - 1) {
                self.maxima[place][i].a.next = self.operands[2 * i].val();
                self.maxima[place][i].b.next = self.operands[2 * i + 1].val();
                self.operands[self.lanes.index() + i].next = self.maxima[place][i].maximum.val();
            }
            self.row.next = self.row.val()
                | self.operands[2 * self.lanes.index() - 2].val() << (place.val() * self.bits.val());
        }
    }
}
