//! Gathers the first bytes of each frame, and hands them on at its last beat, when the MAC's verdict is known.

use vhll_refmodel::parse;

use super::FRAME_WORDS;
use crate::parts::*;

constants! {
    WINDOW: usize = parse::WINDOW;
}

/// AXI4-Stream without `tready`. Several lanes stand side by side, lane 0 lowest.
#[derive(LogicInterface)]
pub struct Tap {
    /// A beat passes. Give it `tvalid & tready` of the stream that is watched.
    pub tvalid: Input<Bits<4>>,
    /// An Ethernet frame from its destination address on, first byte lowest.
    pub tdata: Input<Bits<4096>>,
    /// On the last beat: the bytes that count, contiguous from bit 0. Earlier beats are full.
    pub tkeep: Input<Bits<512>>,
    /// The frame's last beat.
    pub tlast: Input<Bits<4>>,
    /// On the last beat: the frame is bad.
    pub tuser: Input<Bits<4>>,
}

impl Tap {
    pub fn new(bus_width: usize, lanes: usize) -> Self {
        let (tdata, tkeep) = (narrow(lanes * bus_width), narrow(lanes * bus_width / 8));
        Self { tvalid: narrow(lanes), tdata, tkeep, tlast: narrow(lanes), tuser: narrow(lanes) }
    }
}

#[derive(LogicBlock, Default)]
pub struct Window {
    about: About,
    /// Forgets any frame in progress.
    pub reset: Input<Bit>,
    /// A frame during any part of which this is set is not handed on.
    pub ignore: Input<Bit>,
    pub tap: Tap,
    /// A frame has ended.
    pub valid: Output<Bit>,
    /// The MAC flagged it.
    pub bad: Output<Bit>,
    /// Big-endian. Past the frame's end they hold what earlier frames left.
    pub words: Vec<Output<Word>>,
    /// Bytes of the frame in the window, three clocks after `valid`.
    pub length: Output<Bits<8>>,
    beat_bytes: Param,
    beat: Reg<Bit>,
    data: Reg<Bits<1024>>,
    keep: Reg<Bits<128>>,
    last: Reg<Bit>,
    bad_late: Reg<Bit>,
    /// One bit for the part of the window that the next beat fills; none once it is full.
    filling: Reg<Word>,
    will_fill: Wire<Word>,
    /// The window, 64 bits at a time, each with its own copy of its enable.
    loading: Vec<Reg<Bit>>,
    parts: Vec<Reg<Bits<64>>>,
    beat_parts: Param,
    bytes: Vec<Wire<Bits<8>>>,
    in_frame: Reg<Bit>,
    discard: Reg<Bit>,
    done: Reg<Bit>,
    /// The bytes of the frame before this beat, up to the whole window.
    offset: Reg<Bits<8>>,
    offset_late: Reg<Bits<8>>,
    /// One bit, for the beat's last byte.
    last_kept: Reg<Bits<128>>,
    kept_so_far: Wire<Bits<8>>,
    /// For each 16 bytes of a beat: the bytes in the beat if it ends there, and otherwise 0.
    kept_by_group: Vec<Reg<Bits<8>>>,
    group_bytes: Param,
    kept: Reg<Bits<8>>,
    total: Reg<Bits<8>>,
}

impl Default for Tap {
    fn default() -> Self {
        Self::new(64, 1)
    }
}

impl Window {
    pub const LATENCY: usize = 2;

    pub fn new(bus_width: usize) -> Self {
        let (beat_bytes, beats) = (bus_width / 8, 8 * WINDOW / bus_width);
        Self {
            about: About::new("window", "The first 128 bytes of a frame, 2 clocks after its last beat.")
                .with(CONSTANTS),
            tap: Tap::new(bus_width, 1),
            words: plain(FRAME_WORDS),
            beat_bytes: beat_bytes.into(),
            data: Reg::narrow(bus_width),
            keep: Reg::narrow(beat_bytes),
            bad_late: Reg::delay(2),
            filling: Reg::narrow(beats),
            will_fill: narrow(beats),
            loading: copies(WINDOW / 8),
            parts: plain(WINDOW / 8),
            beat_parts: (beat_bytes / 8).into(),
            bytes: plain(WINDOW + 2),
            offset_late: Reg::delay(3),
            kept_by_group: plain(beat_bytes.div_ceil(16)),
            group_bytes: beat_bytes.min(16).into(),
            last_kept: Reg::narrow(beat_bytes),
            ..Default::default()
        }
    }
}

impl Logic for Window {
    #[hdl_gen]
    fn update(&mut self) {
        self.beat.next = self.tap.tvalid.val().get_bit(0) && !self.reset.val();
        self.data.next = self.tap.tdata.val().get_bits::<1024>(0);
        self.keep.next = self.tap.tkeep.val().get_bits::<128>(0);
        self.last.next = self.tap.tlast.val().get_bit(0);
        self.bad_late.next = self.tap.tuser.val().get_bit(0);

        self.will_fill.next = self.filling.val();
        if self.reset.val() || (self.beat.val() && self.last.val()) {
            self.will_fill.next = 1.into();
            self.offset.next = 0.into();
            self.in_frame.next = false;
        } else if self.beat.val() {
            self.will_fill.next = self.filling.val() << 1 & self.filling.mask;
            self.in_frame.next = true;
            if self.offset.val() < WINDOW.val() {
                self.offset.next = self.offset.val() + self.beat_bytes.val();
            }
        }
        self.filling.next = self.will_fill.val();
        comment!("A part loads on idle clocks too, which keeps its enable simple: its own beat comes last.");
        for n in 0..(self.parts.len() / self.beat_parts.index()) {
            for i in 0..self.beat_parts.index() {
                self.loading[n * self.beat_parts.index() + i].next = self.will_fill.val().get_bit(n);
                if self.loading[n * self.beat_parts.index() + i].val() {
                    self.parts[n * self.beat_parts.index() + i].next = self.data.val().get_bits::<64>(64 * i);
                }
            }
        }
        comment!("A frame is handed on at its last beat, unless any part of it was to be ignored.");
        self.discard.next = self.ignore.val() || (self.discard.val() && self.in_frame.val());
        self.done.next = self.beat.val()
            && self.last.val()
            && !self.ignore.val()
            && !(self.discard.val() && self.in_frame.val());
        self.valid.next = self.done.val();
        self.bad.next = self.bad_late.val();

        self.bytes[WINDOW].next = 0.into();
        self.bytes[WINDOW + 1].next = 0.into();
        for i in 0..self.parts.len() {
            for b in 0..8 {
                self.bytes[8 * i + b].next = self.parts[i].val().get_bits::<8>(8 * b);
            }
        }
        for i in 0..FRAME_WORDS {
            self.words[i].next = 0.into();
            for b in 0..4 {
                self.words[i].next =
                    self.words[i].val() << 8 | self.bytes[10 + 4 * i + b].val().get_bits::<32>(0);
            }
        }

        comment!("The length, over 4 clocks.");
        self.last_kept.next = self.keep.val() & !(self.keep.val() >> 1);
        for group in 0..self.kept_by_group.len() {
            self.kept_so_far.next = 0.into();
            for bit in 0..8 {
                for b in 0..self.group_bytes.index() {
                    if ((16 * group + b + 1) >> bit) & 1 == 1 {
                        self.kept_so_far.next = self.kept_so_far.val()
                            | self.last_kept.val().get_bits::<1>(16 * group + b).get_bits::<8>(0)
                                << bit.val();
                    }
                }
            }
            self.kept_by_group[group].next = self.kept_so_far.val();
        }
        self.kept_so_far.next = 0.into();
        for group in 0..self.kept_by_group.len() {
            self.kept_so_far.next = self.kept_so_far.val() | self.kept_by_group[group].val();
        }
        self.kept.next = self.kept_so_far.val();
        self.offset_late.next = self.offset.val();
        if self.offset_late.val() >= WINDOW.val() {
            self.total.next = WINDOW.to_bits();
        } else {
            self.total.next = self.offset_late.val() + self.kept.val();
        }
        self.length.next = self.total.val();
    }
}
