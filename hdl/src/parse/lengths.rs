//! Holds an IP header's version and lengths against the link layer and the frame.

use vhll_refmodel::Skip;

use super::Reason;
use super::link::Frame;
use crate::parts::*;

constants! {
    BAD_FRAME: u64 = Skip::BadFrame;
    NOT_IP: u64 = Skip::NotIp;
    TRUNCATED: u64 = Skip::Truncated;
    MALFORMED: u64 = Skip::Malformed;
    TOO_DEEP: u64 = Skip::TooDeep;
}

/// As the fields of the same names in [`super::ip::Packet`].
#[derive(LogicStruct, Clone, Copy, Debug, Default, PartialEq)]
pub struct Verdict {
    pub valid: Bit,
    /// Why the frame has no addresses to count, or 0.
    pub skip: Reason,
    pub ipv6: Bit,
    /// The bytes of the packet that may be read.
    pub limit: Bits<8>,
    /// The reason to give for a field past the limit.
    pub cut: Reason,
}

#[derive(LogicBlock, Default)]
pub struct Lengths {
    about: About,
    /// What lies before the IP header.
    pub frame: Input<Frame>,
    pub ipv6: Input<Bit>,
    /// The first two words of the IP header.
    pub words: Vec<Input<Word>>,
    pub verdict: Output<Verdict>,
    frame_1: Reg<Frame>,
    frame_2: Reg<Frame>,
    frame_3: Reg<Frame>,
    typed_4: Reg<Bit>,
    typed_6: Reg<Bit>,
    version: Reg<Bits<4>>,
    length_field: Reg<Bits<16>>,
    header_bytes: Reg<Bits<8>>,
    claims_4: Reg<Bit>,
    claims_6: Reg<Bit>,
    wrong_version: Reg<Bit>,
    /// The length is neither 0, as after segmentation offload, nor beyond any window.
    length_binds: Reg<Bit>,
    length: Reg<Bits<8>>,
    labels_end: Wire<Bit>,
    is_ip: Reg<Bit>,
    is_6: Reg<Bit>,
    short: Reg<Bit>,
    deep: Reg<Bit>,
    malformed: Reg<Bit>,
    bounded: Reg<Bit>,
    length_late: Reg<Bits<8>>,
    result: Reg<Verdict>,
}

impl Lengths {
    pub fn new() -> Self {
        let header = "Whether a frame holds an IP header, and how much of its packet, in 4 clocks.";
        Self {
            about: About::new("ip_lengths", header).with(CONSTANTS),
            words: plain(2),
            header_bytes: Reg::delay(2),
            ..Default::default()
        }
    }
}

impl Logic for Lengths {
    #[hdl_gen]
    fn update(&mut self) {
        comment!("Clock 1: the fields.");
        if self.ipv6.val() {
            self.length_field.next = self.words[1].val().get_bits::<16>(16);
        } else {
            self.length_field.next = self.words[0].val().get_bits::<16>(0);
        }
        self.frame_1.next = self.frame.val();
        self.version.next = self.words[0].val().get_bits::<4>(28);
        self.header_bytes.next = self.words[0].val().get_bits::<4>(24).get_bits::<8>(0) << 2;
        if self.frame.val().pppoe {
            self.typed_4.next = self.frame.val().kind == 0x0021;
            self.typed_6.next = self.frame.val().kind == 0x0057;
        } else {
            self.typed_4.next = self.frame.val().kind == 0x0800;
            self.typed_6.next = self.frame.val().kind == 0x86dd;
        }

        comment!("Clock 2: which IP the link layer promises. MPLS promises nothing, so the version decides.");
        self.frame_2.next = self.frame_1.val();
        if self.frame_1.val().mpls {
            self.claims_4.next = self.frame_1.val().kind.get_bit(8) && self.version.val() == 4;
            self.claims_6.next = self.frame_1.val().kind.get_bit(8) && self.version.val() == 6;
        } else {
            self.claims_4.next = self.typed_4.val();
            self.claims_6.next = self.typed_6.val();
        }
        self.wrong_version.next = !self.frame_1.val().mpls
            && ((self.typed_4.val() && self.version.val() != 4)
                || (self.typed_6.val() && self.version.val() != 6));
        self.length_binds.next = self.length_field.val() < 128 && self.length_field.val().any();
        self.length.next = self.length_field.val().get_bits::<7>(0).get_bits::<8>(0);
        if self.version.val().get_bit(1) {
            self.length.next = self.length_field.val().get_bits::<7>(0).get_bits::<8>(0) + 40;
        }

        comment!("Clock 3: the lengths against each other.");
        self.frame_3.next = self.frame_2.val();
        self.labels_end.next = self.frame_2.val().kind.get_bit(8);
        self.is_ip.next = self.claims_4.val() || self.claims_6.val();
        self.is_6.next = self.claims_6.val();
        self.short.next = self.frame_2.val().room.get_bit(7)
            || (self.frame_2.val().mpls && self.labels_end.val() && self.frame_2.val().room == 0)
            || (self.claims_4.val() && self.frame_2.val().room < 20)
            || (self.claims_6.val() && self.frame_2.val().room < 40);
        self.deep.next =
            self.frame_2.val().too_many_tags || (self.frame_2.val().mpls && !self.labels_end.val());
        self.malformed.next = self.wrong_version.val()
            || (self.claims_4.val()
                && (self.header_bytes.val() < 20
                    || (self.length_binds.val() && self.length.val() < self.header_bytes.val())));
        self.bounded.next = self.length_binds.val() && self.length.val() <= self.frame_2.val().room;
        self.length_late.next = self.length.val();

        comment!("Clock 4: the verdict.");
        self.result.next.valid = self.frame_3.val().valid;
        self.result.next.ipv6 = self.is_6.val();
        if self.frame_3.val().bad {
            self.result.next.skip = BAD_FRAME.into();
        } else if self.short.val() {
            self.result.next.skip = TRUNCATED.into();
        } else if self.deep.val() {
            self.result.next.skip = TOO_DEEP.into();
        } else if !self.is_ip.val() {
            self.result.next.skip = NOT_IP.into();
        } else if self.malformed.val() {
            self.result.next.skip = MALFORMED.into();
        } else {
            self.result.next.skip = 0.into();
        }
        self.result.next.limit = self.frame_3.val().room;
        if self.bounded.val() {
            self.result.next.limit = self.length_late.val();
            self.result.next.cut = MALFORMED.into();
        } else if self.frame_3.val().full {
            self.result.next.cut = TOO_DEEP.into();
        } else {
            self.result.next.cut = TRUNCATED.into();
        }

        self.verdict.next = self.result.val();
    }
}
