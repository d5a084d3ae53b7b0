//! Drops up to seven words from the front of the window.

use super::{FRAME_WORDS, IP_WORDS};
use crate::parts::*;

/// One slice of every word. No bit leaves its slice, so each can lie apart, with selects of its own.
pub type Slice = Bits<SLICE_BITS>;
pub const SLICE_BITS: usize = 4;

#[derive(LogicBlock, Default)]
pub struct Shift {
    about: About,
    pub words: Vec<Input<Slice>>,
    /// A clock after the words.
    pub steps: Input<Bits<3>>,
    /// Four clocks after the words.
    pub shifted: Vec<Output<Slice>>,
    /// `shifted[1]`, a clock early.
    pub early: Output<Slice>,
    held: Vec<Reg<Slice>>,
    pairs: Reg<Bits<2>>,
    odd: Reg<Bit>,
    choices: Vec<Vec<Wire<Slice>>>,
    coarse: Vec<Reg<Slice>>,
    moved: Vec<Wire<Slice>>,
    fine: Vec<Reg<Slice>>,
}

impl Shift {
    pub fn new() -> Self {
        Self {
            about: About::new("link_shifter", "Drops 0 to 7 words from four bits of each, in 4 clocks."),
            words: plain(FRAME_WORDS),
            shifted: plain(IP_WORDS + 1),
            held: many(FRAME_WORDS, |_| Reg::delay(2)),
            pairs: Reg::default().copy(),
            odd: Reg::delay(2).copy(),
            choices: many(IP_WORDS + 2, |_| plain(4)),
            coarse: plain(IP_WORDS + 2),
            moved: plain(IP_WORDS + 1),
            fine: plain(IP_WORDS + 1),
            ..Default::default()
        }
    }
}

impl Logic for Shift {
    #[hdl_gen]
    fn update(&mut self) {
        self.pairs.next = self.steps.val().get_bits::<2>(1);
        self.odd.next = self.steps.val().get_bit(0);
        for pair in 0..4 {
            for i in 0..self.coarse.len() {
                if pair > 0 {
                    // Past the window any value will do, and this one needs no gate.
                    self.choices[i][pair].next = self.choices[i][pair - 1].val();
                }
            }
            for i in 0..self.held.len() {
                self.held[i].next = self.words[i].val();
                if i >= 2 * pair {
                    self.choices[i - 2 * pair][pair].next = self.held[i].val();
                }
            }
        }
        for i in 0..self.coarse.len() {
            self.coarse[i].next = self.choices[i][self.pairs.val().index()].val();
        }
        for i in 0..self.fine.len() {
            self.moved[i].next = self.coarse[i].val();
            if self.odd.val() {
                self.moved[i].next = self.coarse[i + 1].val();
            }
            self.fine[i].next = self.moved[i].val();
            self.shifted[i].next = self.fine[i].val();
        }
        self.early.next = self.moved[1].val();
    }
}
