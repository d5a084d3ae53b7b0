//! Steps over VLAN tags, MPLS labels and PPPoE, so that the IP header starts at word 0.

use vhll_refmodel::parse;

use super::{FRAME_WORDS, IP_WORDS};
use crate::parts::*;

constants! {
    TAGS: usize = parse::MAX_TAGS;
    LABELS: usize = parse::MAX_LABELS;
    WINDOW: u64 = parse::WINDOW;
}

/// What lies before the IP header.
#[derive(LogicStruct, Clone, Copy, Debug, Default, PartialEq)]
pub struct Frame {
    pub valid: Bit,
    pub bad: Bit,
    pub too_many_tags: Bit,
    pub pppoe: Bit,
    pub mpls: Bit,
    /// The last 16 bits before it: an EtherType, a PPP protocol, or the end of a label.
    pub kind: Bits<16>,
    /// The window's bytes from there on, in two's complement.
    pub room: Bits<8>,
    /// The frame fills the window.
    pub full: Bit,
}

#[derive(LogicBlock, Default)]
pub struct Link {
    about: About,
    pub valid: Input<Bit>,
    pub bad: Input<Bit>,
    pub words: Vec<Input<Word>>,
    /// Three clocks after the words.
    pub length: Input<Bits<8>>,
    pub frame: Output<Frame>,
    pub ip: Vec<Output<Word>>,
    kind: Wire<Bits<16>>,
    is_tag: Vec<Reg<Bit>>,
    is_pppoe: Vec<Reg<Bit>>,
    is_mpls: Vec<Reg<Bit>>,
    is_bottom: Vec<Reg<Bit>>,
    /// The words stepped over, if the tags end at each place.
    steps_after: Vec<Wire<Bits<3>>>,
    steps: Reg<Bits<3>>,
    odd: Reg<Bit>,
    start: Reg<Bits<8>>,
    held: Vec<Reg<Word>>,
    even_steps: Vec<Vec<Wire<Word>>>,
    pairs: Wire<Bits<2>>,
    coarse: Vec<Reg<Word>>,
    fine: Vec<Reg<Word>>,
    valid_late: Reg<Bit>,
    bad_late: Reg<Bit>,
    too_many_tags: Reg<Bit>,
    pppoe: Reg<Bit>,
    mpls: Reg<Bit>,
    room: Reg<Bits<8>>,
    full: Reg<Bit>,
}

impl Link {
    pub const LATENCY: usize = 4;

    pub fn new() -> Self {
        Self {
            about: About::new("link", "Aligns a frame on its IP header, in 4 clocks.")
                .with(CONSTANTS)
                .with(&[("FRAME_WORDS", FRAME_WORDS as u64)]),
            words: plain(FRAME_WORDS),
            ip: plain(IP_WORDS),
            is_tag: plain(TAGS + 1),
            is_pppoe: plain(TAGS + 1),
            is_mpls: plain(TAGS + 1),
            is_bottom: plain(TAGS + LABELS),
            steps_after: plain(TAGS + 1),
            held: many(FRAME_WORDS, |_| Reg::delay(2)),
            even_steps: many(IP_WORDS + 2, |_| plain(4)),
            coarse: plain(IP_WORDS + 2),
            fine: plain(IP_WORDS + 1),
            valid_late: Reg::delay(4),
            bad_late: Reg::delay(4),
            too_many_tags: Reg::delay(3),
            pppoe: Reg::delay(3),
            mpls: Reg::delay(3),
            ..Default::default()
        }
    }
}

impl Logic for Link {
    #[hdl_gen]
    fn update(&mut self) {
        // Clock 1: what each word would mean.
        for t in 0..(TAGS + 1) {
            self.kind.next = self.words[t].val().get_bits::<16>(0);
            self.is_tag[t].next =
                self.kind.val() == 0x8100 || self.kind.val() == 0x88a8 || self.kind.val() == 0x9100;
            self.is_pppoe[t].next = self.kind.val() == 0x8864;
            self.is_mpls[t].next = self.kind.val() == 0x8847 || self.kind.val() == 0x8848;
        }
        for i in 0..(TAGS + LABELS) {
            self.is_bottom[i].next = self.words[i].val().get_bit(8);
        }

        // Clock 2: the first word that is no tag decides. The loops run backwards, so the first wins.
        for t in 0..(TAGS + 1) {
            self.steps_after[t].next = (t + LABELS).to_bits();
            for back in 1..LABELS {
                if self.is_bottom[t + LABELS - back].val() {
                    self.steps_after[t].next = (t + LABELS - back).to_bits();
                }
            }
            if self.is_pppoe[t].val() {
                self.steps_after[t].next = (t + 2).to_bits();
            } else if !self.is_mpls[t].val() {
                self.steps_after[t].next = t.to_bits();
            }
        }
        for back in 0..(TAGS + 1) {
            if back == 0 || !self.is_tag[TAGS - back].val() {
                self.steps.next = self.steps_after[TAGS - back].val();
                self.pppoe.next = self.is_pppoe[TAGS - back].val();
                self.mpls.next = self.is_mpls[TAGS - back].val();
                self.too_many_tags.next = back == 0 && self.is_tag[TAGS].val();
            }
        }

        // Clocks 3 and 4: step over an even number of words, then perhaps one more.
        for i in 0..FRAME_WORDS {
            self.held[i].next = self.words[i].val();
        }
        self.pairs.next = self.steps.val().get_bits::<2>(1);
        for i in 0..self.coarse.len() {
            for pair in 0..4 {
                if i + 2 * pair < FRAME_WORDS {
                    self.even_steps[i][pair].next = self.held[i + 2 * pair].val();
                } else {
                    // Past the window any value will do, and this one needs no gate.
                    self.even_steps[i][pair].next = self.even_steps[i][pair - 1].val();
                }
            }
            self.coarse[i].next = self.even_steps[i][self.pairs.val().index()].val();
        }
        self.odd.next = self.steps.val().get_bit(0);
        for i in 0..self.fine.len() {
            self.fine[i].next = self.coarse[i].val();
            if self.odd.val() {
                self.fine[i].next = self.coarse[i + 1].val();
            }
        }
        self.start.next = (self.steps.val().get_bits::<8>(0) << 2) + 14;
        self.room.next = self.length.val() - self.start.val();
        self.full.next = self.length.val() >= WINDOW;
        self.valid_late.next = self.valid.val();
        self.bad_late.next = self.bad.val();

        for i in 0..IP_WORDS {
            self.ip[i].next = self.fine[i + 1].val();
        }
        self.frame.next.valid = self.valid_late.val();
        self.frame.next.bad = self.bad_late.val();
        self.frame.next.too_many_tags = self.too_many_tags.val();
        self.frame.next.pppoe = self.pppoe.val();
        self.frame.next.mpls = self.mpls.val();
        self.frame.next.kind = self.fine[0].val().get_bits::<16>(0);
        self.frame.next.room = self.room.val();
        self.frame.next.full = self.full.val();
    }
}
