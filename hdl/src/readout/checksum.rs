//! Each image's CRC-32, a word a clock.

use super::{Stream, address_bits, image_bits};
use crate::Config;
use crate::parts::*;

/// zlib's polynomial, reflected.
const POLYNOMIAL: u32 = 0xedb8_8320;

#[derive(LogicBlock, Default)]
pub struct Checksum {
    about: About,
    /// Held until `done`.
    pub run: Input<Bit>,
    pub done: Output<Bit>,
    /// As a client of the readout.
    pub read_request: Output<Bit>,
    pub address: Output<Word>,
    pub read_grant: Input<Bit>,
    pub stream: Input<Stream>,
    /// For each sketch. Steady from `done` until the next run.
    pub checksums: Vec<Output<Word>>,
    /// For each bit of the next state, the bits of `state ^ word` whose parity it is.
    taps: [Param; 32],
    image_bits: Param,
    last_sketch: Param,
    /// The sketch whose image is being read.
    sketch: Reg<Word>,
    arriving: Wire<Bit>,
    restart: Reg<Bit>,
    take: Reg<Bit>,
    word: Reg<Word>,
    /// For one clock, in which the request is withdrawn.
    at_end: Reg<Bit>,
    finished: Reg<Bit>,
    mixed: Wire<Word>,
    stepped: Wire<Word>,
    state: Reg<Word>,
    /// For each sketch but the last, whose checksum stays in the state.
    results: Vec<Reg<Word>>,
}

impl Checksum {
    pub fn new(config: &Config) -> Self {
        let step = |state: u32| (0..32).fold(state, |state, _| state >> 1 ^ (POLYNOMIAL * (state & 1)));
        let taps = |bit: usize| {
            (0..32).map(|from| (step(1 << from) as usize >> bit & 1) << from).sum::<usize>().into()
        };
        let sketches = config.sketches as usize;
        Self {
            about: About::new("image_crc", "Reads each image from its second word on, and keeps its CRC-32."),
            address: narrow(address_bits(config)),
            checksums: plain(sketches),
            taps: std::array::from_fn(taps),
            image_bits: image_bits(config.shape).into(),
            last_sketch: (sketches - 1).into(),
            sketch: Reg::narrow(index_bits(sketches)),
            results: plain(sketches - 1),
            ..Default::default()
        }
    }
}

impl Logic for Checksum {
    #[hdl_gen]
    fn update(&mut self) {
        self.read_request.next = self.run.val() && !self.finished.val() && !self.at_end.val();
        self.arriving.next = self.read_request.val() && self.read_grant.val() && self.stream.val().valid;
        self.restart.next = self.read_request.val() && !self.read_grant.val();
        self.take.next = self.arriving.val() && !self.stream.val().beyond;
        self.at_end.next = self.arriving.val() && self.stream.val().beyond;
        self.word.next = self.stream.val().word;

        if !self.run.val() {
            self.finished.next = false;
            self.sketch.next = 0.into();
        } else if self.at_end.val() {
            self.finished.next = self.last_sketch.val() == 0 || self.sketch.val() == self.last_sketch.val();
            self.sketch.next = (self.sketch.val() + 1) & self.sketch.mask;
        }
        if self.last_sketch.val() == 0 {
            self.address.next = 1.into();
        } else {
            self.address.next = self.sketch.val() << self.image_bits.val() | 1;
        }

        self.mixed.next = self.state.val() ^ self.word.val();
        self.stepped.next = 0.into();
        for bit in 0..32 {
            self.stepped.next =
                self.stepped.val().replace_bit(bit, (self.mixed.val() & self.taps[bit].val()).xor());
        }
        if self.restart.val() {
            self.state.next = 0xffff_ffff_u64.into();
        } else if self.take.val() {
            self.state.next = self.stepped.val();
        }

        for i in 0..self.results.len() {
            if self.at_end.val() && self.sketch.val() == i.val() {
                self.results[i].next = !self.state.val();
            }
            self.checksums[i].next = self.results[i].val();
        }
        self.checksums[self.last_sketch.index()].next = !self.state.val();
        self.done.next = self.finished.val();
    }
}
