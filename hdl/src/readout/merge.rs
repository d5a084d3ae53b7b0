//! Merges the lanes' rows as they are read, cell by cell.

use crate::parts::*;
use crate::table::Layout;

/// The larger of two values, in two clocks.
#[derive(LogicBlock, Default)]
struct Larger {
    about: About,
    a: Input<Wide>,
    b: Input<Wide>,
    larger: Output<Wide>,
    a_wins: Reg<Bit>,
    a_late: Reg<Wide>,
    b_late: Reg<Wide>,
    result: Reg<Wide>,
}

impl Larger {
    fn new(bits: usize) -> Self {
        Self {
            about: About::new("larger", "The larger of two values, in 2 clocks."),
            a: narrow(bits),
            b: narrow(bits),
            larger: narrow(bits),
            a_late: Reg::narrow(bits),
            b_late: Reg::narrow(bits),
            result: Reg::narrow(bits),
            ..Default::default()
        }
    }
}

impl Logic for Larger {
    #[hdl_gen]
    fn update(&mut self) {
        self.a_wins.next = self.a.val() > self.b.val();
        self.a_late.next = self.a.val();
        self.b_late.next = self.b.val();
        self.result.next = self.b_late.val();
        if self.a_wins.val() {
            self.result.next = self.a_late.val();
        }
        self.larger.next = self.result.val();
    }
}

#[derive(LogicBlock, Default)]
pub struct Merge {
    about: About,
    pub rows: Vec<Input<Wide>>,
    pub row: Output<Wide>,
    lanes: Param,
    bits: Param,
    /// A tournament for each cell of the row: the lanes, then the winner of each match.
    entrants: Vec<Wire<Wide>>,
    bouts: Vec<Vec<Larger>>,
}

impl Merge {
    pub fn latency(lanes: usize) -> usize {
        2 * clog2(lanes)
    }

    pub fn new(Layout { spread, bits, .. }: Layout, lanes: usize) -> Self {
        Self {
            about: About::new(
                "merge",
                &format!("Each cell's maximum over the lanes, in {} clocks.", Self::latency(lanes)),
            ),
            rows: many(lanes, |_| narrow(spread * bits)),
            row: narrow(spread * bits),
            lanes: lanes.into(),
            bits: bits.into(),
            entrants: many(2 * lanes - 1, |_| narrow(bits)),
            bouts: many(spread, |_| many(lanes - 1, |_| Larger::new(bits))),
        }
    }
}

impl Logic for Merge {
    #[hdl_gen]
    fn update(&mut self) {
        self.row.next = 0.into();
        for place in 0..self.bouts.len() {
            for lane in 0..self.lanes.index() {
                self.entrants[lane].next = self.rows[lane].val() >> (place.val() * self.bits.val());
            }
            for i in 0..(self.lanes.index() - 1) {
                self.bouts[place][i].a.next = self.entrants[2 * i].val();
                self.bouts[place][i].b.next = self.entrants[2 * i + 1].val();
                self.entrants[self.lanes.index() + i].next = self.bouts[place][i].larger.val();
            }
            self.row.next = self.row.val()
                | self.entrants[2 * self.lanes.index() - 2].val() << (place.val() * self.bits.val());
        }
    }
}
