//! Counts a hash's leading zeros, by halves.

use crate::parts::*;

const STEPS: usize = 5;

/// The twin's [`vhll_refmodel::hash::priority`], whose top five bits are the rank.
#[derive(LogicBlock, Default)]
pub struct Float {
    about: About,
    pub hash: Input<Word>,
    pub float: Output<Bits<16>>,
    value: Wire<Word>,
    zeros: Wire<Bits<5>>,
    values: Vec<Reg<Word>>,
    counts: Vec<Reg<Bits<5>>>,
    result: Reg<Bits<16>>,
}

impl Float {
    pub const LATENCY: usize = STEPS + 1;

    pub fn new() -> Self {
        let about =
            About::new("leading_zeros", "A hash as a 5-bit rank above an 11-bit mantissa, in 6 clocks.");
        Self { about, values: plain(STEPS), counts: plain(STEPS), ..Default::default() }
    }
}

impl Logic for Float {
    #[hdl_gen]
    fn update(&mut self) {
        self.value.next = self.hash.val();
        self.zeros.next = 0.into();
        for step in 0..STEPS {
            self.values[step].next = self.value.val();
            self.counts[step].next = self.zeros.val();
            // The count stops at 30, for a rank of 31.
            if self.value.val() >> (32 - (16 >> step.val())) == 0 && self.zeros.val() != 30 {
                self.values[step].next = self.value.val() << (16 >> step.val());
                self.counts[step].next = self.zeros.val() | 16 >> step.val();
            }
            self.value.next = self.values[step].val();
            self.zeros.next = self.counts[step].val();
        }
        self.result.next = (self.zeros.val() + 1).get_bits::<16>(0) << 11
            | (!self.value.val().get_bits::<11>(20)).get_bits::<16>(0);
        self.float.next = self.result.val();
    }
}
