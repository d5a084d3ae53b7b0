//! Packs a reply's words into beats, and holds the frame back until it is whole.

use super::fifo::Fifo;
use super::stream::{Data, Format, Keep, Source};
use crate::parts::*;

#[derive(LogicBlock, Default)]
pub struct Packer {
    about: About,
    pub reset: Input<Bit>,
    /// `word` is the reply's next. A reply may start only while `busy` is low.
    pub valid: Input<Bit>,
    pub word: Input<Word>,
    /// With `valid`: this word ends the reply.
    pub last: Input<Bit>,
    /// From a reply's first word until its last beat has left.
    pub busy: Output<Bit>,
    pub m: Source,
    fifo: Fifo,
    /// Where a word enters `data` and `keep`, which shift down.
    top_bit: Param,
    top_byte: Param,
    last_place: Param,
    length_in_user: Param,
    shift: Wire<Bit>,
    data: Reg<Data>,
    keep: Reg<Keep>,
    /// The words that the beat has so far.
    place: Reg<Bits<5>>,
    /// The reply has ended, and its last beat is being filled with unused bytes.
    padding: Reg<Bit>,
    beat_valid: Reg<Bit>,
    beat_last: Reg<Bit>,
    words: Reg<Bits<9>>,
    is_whole: Reg<Bit>,
}

impl Packer {
    pub fn new(format: Format) -> Self {
        let bits = format.data_bits;
        let header = "Packs a reply's words into beats. The frame leaves only once it is whole, so that it \
                      takes no more clocks from the receive path than it has beats.";
        Self {
            about: About::new("bridge_packer", header),
            m: Source::new(format),
            fifo: Fifo::new("reply", Format { user_bits: 1, ..format }),
            top_bit: (bits - 32).into(),
            top_byte: (bits / 8 - 4).into(),
            last_place: (bits / 32 - 1).into(),
            length_in_user: usize::from(format.length_in_user).into(),
            data: Reg::narrow(bits),
            keep: Reg::narrow(bits / 8),
            ..Default::default()
        }
    }
}

impl Logic for Packer {
    #[hdl_gen]
    fn update(&mut self) {
        self.shift.next = self.valid.val() || self.padding.val();
        if self.valid.val() {
            self.data.next =
                self.data.val() >> 32 | self.word.val().get_bits::<1024>(0) << self.top_bit.val();
            self.keep.next = self.keep.val() >> 4 | bits::<128>(15) << self.top_byte.val();
            self.words.next = self.words.val() + 1;
            self.padding.next = self.last.val();
        } else if self.padding.val() {
            self.data.next = self.data.val() >> 32;
            self.keep.next = self.keep.val() >> 4;
        }
        self.beat_valid.next = self.shift.val() && self.place.val() == self.last_place.val();
        self.beat_last.next = self.padding.val() || self.last.val();
        if self.shift.val() {
            self.place.next = self.place.val() + 1;
            if self.place.val() == self.last_place.val() {
                self.place.next = 0.into();
                self.padding.next = false;
            }
        }

        self.fifo.reset.next = self.reset.val();
        self.fifo.s.tvalid.next = self.beat_valid.val();
        self.fifo.s.tdata.next = self.data.val();
        self.fifo.s.tkeep.next = self.keep.val();
        self.fifo.s.tlast.next = self.beat_last.val();
        self.fifo.s.tuser.next = 0.into();
        self.fifo.m.tready.next = self.is_whole.val() && self.m.tready.val();
        self.m.tvalid.next = self.is_whole.val() && self.fifo.m.tvalid.val();
        self.m.tdata.next = self.fifo.m.tdata.val();
        self.m.tkeep.next = self.fifo.m.tkeep.val();
        self.m.tlast.next = self.fifo.m.tlast.val();
        self.m.tuser.next = 0.into();
        if self.length_in_user.val() != 0 {
            self.m.tuser.next = self.words.val().get_bits::<128>(0) << 3;
        }

        if self.beat_valid.val() && self.beat_last.val() {
            self.is_whole.next = true;
        }
        if self.reset.val() || (self.m.tvalid.val() && self.m.tready.val() && self.m.tlast.val()) {
            self.is_whole.next = false;
            self.words.next = 0.into();
        }
        if self.reset.val() {
            self.place.next = 0.into();
            self.padding.next = false;
            self.beat_valid.next = false;
        }
        self.busy.next = self.words.val().any();
    }
}
