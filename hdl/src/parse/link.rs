//! Steps over VLAN tags, MPLS labels and PPPoE, so that the IP header starts at word 0.

use vhll_refmodel::parse;

use super::shift::{SLICE_BITS, Shift};
use super::{FRAME_WORDS, IP_WORDS};
use crate::parts::*;

constants! {
    TAGS: usize = parse::MAX_TAGS;
    LABELS: usize = parse::MAX_LABELS;
    WINDOW: u64 = parse::WINDOW;
    SLICE: usize = SLICE_BITS;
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
    /// The first of them, a clock early.
    pub first: Output<Word>,
    kind: Wire<Bits<16>>,
    is_tag: Vec<Reg<Bit>>,
    is_pppoe: Vec<Reg<Bit>>,
    is_mpls: Vec<Reg<Bit>>,
    labelled: Wire<Bit>,
    /// The words stepped over, if the tags end at each place.
    steps_after: Vec<Reg<Bits<3>>>,
    will_step: Wire<Bits<3>>,
    steps: Reg<Bits<3>>,
    start: Reg<Bits<8>>,
    slices: Vec<Shift>,
    aligned: Vec<Wire<Word>>,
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
            about: About::new("link", "Aligns a frame on its IP header, in 4 clocks.").with(CONSTANTS),
            words: plain(FRAME_WORDS),
            ip: plain(IP_WORDS),
            is_tag: plain(TAGS + 1),
            is_pppoe: plain(TAGS + 1),
            is_mpls: plain(TAGS + 1),
            steps_after: plain(TAGS + 1),
            slices: many(32 / SLICE, |_| Shift::new()),
            aligned: plain(IP_WORDS + 1),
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
        // Clock 1: what would follow, if the tags ended at each word. The loops run backwards, so that
        // the first match wins.
        for t in 0..(TAGS + 1) {
            self.kind.next = self.words[t].val().get_bits::<16>(0);
            self.labelled.next = self.kind.val() == 0x8847 || self.kind.val() == 0x8848;
            self.is_tag[t].next =
                self.kind.val() == 0x8100 || self.kind.val() == 0x88a8 || self.kind.val() == 0x9100;
            self.is_pppoe[t].next = self.kind.val() == 0x8864;
            self.is_mpls[t].next = self.labelled.val();
            self.steps_after[t].next = (t + LABELS).to_bits();
            for back in 1..LABELS {
                if self.words[t + LABELS - back].val().get_bit(8) {
                    self.steps_after[t].next = (t + LABELS - back).to_bits();
                }
            }
            if self.kind.val() == 0x8864 {
                self.steps_after[t].next = (t + 2).to_bits();
            } else if !self.labelled.val() {
                self.steps_after[t].next = t.to_bits();
            }
        }

        comment!("Clock 2: the first word that is no tag decides.");
        for back in 0..(TAGS + 1) {
            if back == 0 || !self.is_tag[TAGS - back].val() {
                self.will_step.next = self.steps_after[TAGS - back].val();
                self.pppoe.next = self.is_pppoe[TAGS - back].val();
                self.mpls.next = self.is_mpls[TAGS - back].val();
                self.too_many_tags.next = back == 0 && self.is_tag[TAGS].val();
            }
        }

        comment!("Clocks 3 and 4: the shift.");
        self.steps.next = self.will_step.val();
        self.first.next = 0.into();
        for i in 0..self.aligned.len() {
            self.aligned[i].next = 0.into();
        }
        for s in 0..self.slices.len() {
            self.slices[s].steps.next = self.will_step.val();
            for i in 0..self.words.len() {
                self.slices[s].words[i].next = self.words[i].val().get_bits::<SLICE>(SLICE * s);
            }
            for i in 0..self.aligned.len() {
                self.aligned[i].next = self.aligned[i].val()
                    | self.slices[s].shifted[i].val().get_bits::<32>(0) << (SLICE * s).val();
            }
            self.first.next =
                self.first.val() | self.slices[s].early.val().get_bits::<32>(0) << (SLICE * s).val();
        }
        self.start.next = (self.steps.val().get_bits::<8>(0) << 2) + 14;
        self.room.next = self.length.val() - self.start.val();
        self.full.next = self.length.val() >= WINDOW;
        self.valid_late.next = self.valid.val();
        self.bad_late.next = self.bad.val();

        for i in 0..IP_WORDS {
            self.ip[i].next = self.aligned[i + 1].val();
        }
        self.frame.next.valid = self.valid_late.val();
        self.frame.next.bad = self.bad_late.val();
        self.frame.next.too_many_tags = self.too_many_tags.val();
        self.frame.next.pppoe = self.pppoe.val();
        self.frame.next.mpls = self.mpls.val();
        self.frame.next.kind = self.aligned[0].val().get_bits::<16>(0);
        self.frame.next.room = self.room.val();
        self.frame.next.full = self.full.val();
    }
}
