//! Tells the bridge's own frames from all others, before their first beat moves on.

use vhll_refmodel::bridge;

use super::stream::{Data, Format, Keep, Sink, Source, User};
use crate::parts::*;

const fn little_endian([a, b, c, d, e, f]: [u8; 6]) -> u64 {
    u64::from_le_bytes([a, b, c, d, e, f, 0, 0])
}

constants! {
    DESTINATION: u64 = little_endian(bridge::DESTINATION);
    ETHERTYPE: u64 = bridge::ETHERTYPE.swap_bytes();
}

#[derive(LogicBlock, Default)]
pub struct Classifier {
    about: About,
    pub reset: Input<Bit>,
    pub s: Sink,
    pub m: Source,
    /// With each beat of `m`: its frame has the bridge's destination and EtherType.
    pub control: Output<Bit>,
    /// 0 or 1: the beat that holds the EtherType.
    type_beat: Param,
    /// The EtherType's first bit within that beat.
    type_bit: Param,
    /// The EtherType's last byte within that beat.
    type_end: Param,
    is_addressed: Wire<Bit>,
    has_type: Wire<Bit>,
    advance: Wire<Bit>,
    in_frame: Reg<Bit>,
    /// The first beat is held, and waits for the EtherType in the second.
    undecided: Reg<Bit>,
    is_control: Reg<Bit>,
    valid: Reg<Bit>,
    data: Reg<Data>,
    keep: Reg<Keep>,
    last: Reg<Bit>,
    user: Reg<User>,
}

impl Classifier {
    pub fn new(format: Format) -> Self {
        let (bits, header) = (format.data_bits, "Marks the frames of the bridge's protocol, in 1 clock.");
        Self {
            about: About::new("bridge_classifier", header).with(CONSTANTS),
            s: Sink::new(format),
            m: Source::new(format),
            type_beat: (96 / bits).into(),
            type_bit: (96 % bits).into(),
            type_end: (13 % (bits / 8)).into(),
            data: Reg::narrow(bits),
            keep: Reg::narrow(bits / 8),
            user: Reg::narrow(format.user_bits),
            ..Default::default()
        }
    }
}

impl Logic for Classifier {
    #[hdl_gen]
    fn update(&mut self) {
        self.is_addressed.next = self.s.tdata.val().get_bits::<48>(0) == DESTINATION;
        self.has_type.next = self.s.tkeep.val().get_bit(self.type_end.index())
            && self.s.tdata.val().get_bits::<16>(self.type_bit.index()) == ETHERTYPE;
        self.advance.next = !self.valid.val() || (self.m.tready.val() && !self.undecided.val());

        if self.advance.val() {
            self.valid.next = self.s.tvalid.val();
            self.data.next = self.s.tdata.val();
            self.keep.next = self.s.tkeep.val();
            self.last.next = self.s.tlast.val();
            self.user.next = self.s.tuser.val();
        }
        if self.advance.val() && self.s.tvalid.val() {
            self.in_frame.next = !self.s.tlast.val();
            if !self.in_frame.val() {
                if self.type_beat.val() == 0 {
                    self.is_control.next = self.is_addressed.val() && self.has_type.val();
                } else {
                    self.is_control.next = false;
                    self.undecided.next = self.is_addressed.val() && !self.s.tlast.val();
                }
            }
        } else if self.undecided.val() && self.s.tvalid.val() {
            self.undecided.next = false;
            self.is_control.next = self.has_type.val();
        }
        if self.reset.val() || self.type_beat.val() == 0 {
            self.undecided.next = false;
        }
        if self.reset.val() {
            self.valid.next = false;
            self.in_frame.next = false;
            self.is_control.next = false;
        }

        self.s.tready.next = self.advance.val();
        self.m.tvalid.next = self.valid.val() && !self.undecided.val();
        self.m.tdata.next = self.data.val();
        self.m.tkeep.next = self.keep.val();
        self.m.tlast.next = self.last.val();
        self.m.tuser.next = self.user.val();
        self.control.next = self.is_control.val();
    }
}
