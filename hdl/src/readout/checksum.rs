//! The image's CRC-32, a word a clock.

use super::Stream;
use crate::parts::*;

/// zlib's polynomial, reflected.
const POLYNOMIAL: u32 = 0xedb8_8320;

#[derive(LogicBlock, Default)]
pub struct Checksum {
    about: About,
    /// Held until `done`.
    pub run: Input<Bit>,
    pub done: Output<Bit>,
    pub read_request: Output<Bit>,
    pub read_grant: Input<Bit>,
    pub stream: Input<Stream>,
    /// Steady from `done` until the next run.
    pub checksum: Output<Word>,
    /// For each bit of the next state, the bits of `state ^ word` whose parity it is.
    taps: [Param; 32],
    fresh: Reg<Bit>,
    take: Reg<Bit>,
    word: Reg<Word>,
    finished: Reg<Bit>,
    stepped: Wire<Word>,
    state: Reg<Word>,
}

impl Checksum {
    pub fn new() -> Self {
        let step = |state: u32| (0..32).fold(state, |state, _| state >> 1 ^ (POLYNOMIAL * (state & 1)));
        let taps = |bit: usize| {
            (0..32).map(|from| (step(1 << from) as usize >> bit & 1) << from).sum::<usize>().into()
        };
        let about = About::new("image_crc", "Reads the image from its second word on, and keeps its CRC-32.");
        Self { about, taps: std::array::from_fn(taps), ..Default::default() }
    }
}

impl Logic for Checksum {
    #[hdl_gen]
    fn update(&mut self) {
        self.read_request.next = self.run.val() && !self.finished.val();
        self.fresh.next = self.read_request.val() && !self.read_grant.val();
        self.take.next = self.read_grant.val() && self.stream.val().valid && !self.stream.val().beyond;
        self.word.next = self.stream.val().word;
        self.finished.next = self.run.val()
            && (self.finished.val()
                || (self.read_grant.val() && self.stream.val().valid && self.stream.val().beyond));

        self.stepped.next = 0.into();
        for bit in 0..32 {
            self.stepped.next = self
                .stepped
                .val()
                .replace_bit(bit, ((self.state.val() ^ self.word.val()) & self.taps[bit].val()).xor());
        }
        if self.fresh.val() {
            self.state.next = 0xffff_ffff_u64.into();
        } else if self.take.val() {
            self.state.next = self.stepped.val();
        }
        self.done.next = self.finished.val();
        self.checksum.next = !self.state.val();
    }
}
