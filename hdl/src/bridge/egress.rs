//! From the host to the wire: takes the requests out.

use vhll_refmodel::bridge::{HEADER_WORDS, MAX_REQUEST_BYTES, REQUEST_BYTES, word};

use super::stream::{Format, Sink, Source};
use crate::parts::*;

/// The words of a request from `word::KIND` on, the first lowest.
pub type Request = Bits<192>;

const WORDS: usize = HEADER_WORDS - word::KIND;
const _: () = assert!(32 * WORDS == 192);

#[derive(LogicBlock, Default)]
pub struct Egress {
    about: About,
    pub reset: Input<Bit>,
    /// Frames from the host.
    pub s: Sink,
    /// With each beat of `s`: its frame is of the bridge's protocol.
    pub control: Input<Bit>,
    /// To the wire.
    pub m: Source,
    /// The last beat of a frame that will not be sent waits here, with its sideband on `m_tuser`.
    pub completion_valid: Output<Bit>,
    pub completion_ready: Input<Bit>,
    /// A request waits. The next one replaces it, so that a busy server never holds up the host.
    pub pending: Output<Bit>,
    pub request: Output<Request>,
    /// The server has copied `request`.
    pub take: Input<Bit>,
    pub malformed: Output<Word>,
    /// For each word of the request: its beat, and its first bit in that beat.
    word_beats: Vec<Param>,
    word_bits: Vec<Param>,
    /// The beat in which a request ends, a byte that it must have, and the first that it must not.
    end_beat: Param,
    needed_byte: Param,
    excess_byte: Param,
    /// The beat of the frame, which stops at 15.
    beat: Reg<Bits<4>>,
    is_well_formed: Wire<Bit>,
    words: Vec<Reg<Word>>,
    is_pending: Reg<Bit>,
    malformed_count: Reg<Word>,
}

impl Egress {
    pub fn new(format: Format) -> Self {
        let (bits, bytes) = (format.data_bits, format.data_bits / 8);
        let end_beat = (REQUEST_BYTES - 1) / bytes;
        let header =
            "Passes frames from the host to the wire, but for requests, of which it keeps the latest.";
        Self {
            about: About::new("bridge_egress", header),
            s: Sink::new(format),
            m: Source::new(format),
            word_beats: many(WORDS, |index| (32 * (word::KIND + index) / bits).into()),
            word_bits: many(WORDS, |index| (32 * (word::KIND + index) % bits).into()),
            end_beat: end_beat.into(),
            needed_byte: (REQUEST_BYTES - 1 - end_beat * bytes).into(),
            excess_byte: (MAX_REQUEST_BYTES - end_beat * bytes).into(),
            words: plain(WORDS),
            ..Default::default()
        }
    }
}

impl Logic for Egress {
    #[hdl_gen]
    fn update(&mut self) {
        self.m.tvalid.next = self.s.tvalid.val() && !self.control.val();
        self.m.tdata.next = self.s.tdata.val();
        self.m.tkeep.next = self.s.tkeep.val();
        self.m.tlast.next = self.s.tlast.val();
        self.m.tuser.next = self.s.tuser.val();
        self.completion_valid.next = self.s.tvalid.val() && self.control.val() && self.s.tlast.val();
        self.s.tready.next = self.m.tready.val();
        if self.control.val() {
            self.s.tready.next = !self.s.tlast.val() || self.completion_ready.val();
        }

        self.is_well_formed.next = self.beat.val() == self.end_beat.val()
            && self.s.tkeep.val().get_bit(self.needed_byte.index())
            && !self.s.tkeep.val().get_bit(self.excess_byte.index())
            && !self.s.tuser.val().get_bit(0);
        if self.take.val() {
            self.is_pending.next = false;
        }
        if self.s.tvalid.val() && self.control.val() && self.s.tready.val() {
            for index in 0..self.words.len() {
                if self.beat.val() == self.word_beats[index].val() {
                    self.words[index].next = self.s.tdata.val().get_bits::<32>(self.word_bits[index].index());
                }
            }
            self.is_pending.next = self.s.tlast.val() && self.is_well_formed.val();
            if self.s.tlast.val() {
                self.beat.next = 0.into();
                if !self.is_well_formed.val() {
                    self.malformed_count.next = self.malformed_count.val() + 1;
                }
            } else if !self.beat.val().all() {
                self.beat.next = self.beat.val() + 1;
            }
        }
        if self.reset.val() {
            self.beat.next = 0.into();
            self.is_pending.next = false;
            self.malformed_count.next = 0.into();
        }

        self.pending.next = self.is_pending.val();
        self.request.next = 0.into();
        for index in 0..self.words.len() {
            self.request.next =
                self.request.val() | self.words[index].val().get_bits::<192>(0) << (32 * index.val());
        }
        self.malformed.next = self.malformed_count.val();
    }
}
