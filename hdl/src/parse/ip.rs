//! Checks the IP header, and takes from it the addresses, the length and the start of the payload.

use vhll_refmodel::Skip;

use super::hop::{Classify, Walk};
use super::link::Frame;
use super::{IP_WORDS, Reason};
use crate::parts::*;

constants! {
    BAD_FRAME: u64 = Skip::BadFrame;
    NOT_IP: u64 = Skip::NotIp;
    TRUNCATED: u64 = Skip::Truncated;
    MALFORMED: u64 = Skip::Malformed;
    TOO_DEEP: u64 = Skip::TooDeep;
    WORDS: usize = IP_WORDS;
}

/// What the IP header says.
#[derive(LogicStruct, Clone, Copy, Debug, Default, PartialEq)]
pub struct Packet {
    pub valid: Bit,
    pub skip: Reason,
    pub ipv6: Bit,
    pub src: Bits<128>,
    pub dst: Bits<128>,
    /// The bytes of the packet that may be read.
    pub limit: Bits<8>,
    /// The reason to give for a field past the limit.
    pub cut: Reason,
}

#[derive(LogicBlock, Default)]
pub struct Ip {
    about: About,
    pub frame: Input<Frame>,
    pub words: Vec<Input<Word>>,
    /// The first word, a clock early.
    pub first: Input<Word>,
    /// At once, for each word: a TCP header that started there would have SYN without ACK.
    pub opens: Vec<Output<Bit>>,
    /// After one clock.
    pub walk: Output<Walk>,
    /// After [`Ip::LATENCY`].
    pub packet: Output<Packet>,
    /// One bit tells version 6 from 4. Any other version is skipped, so its fields do not matter.
    six: Reg<Bit>,
    /// A clock later, for each word of the addresses.
    sixes: Vec<Reg<Bit>>,
    /// For each word: an IPv4 header would end before it.
    ends_at: Vec<Reg<Bit>>,
    gated: Wire<Word>,
    ports: Wire<Word>,
    syn: Wire<Bit>,
    header_words: Wire<Bits<4>>,
    first_header: Classify,
    start: Reg<Walk>,
    address_words: Vec<Reg<Word>>,
    address_word: Wire<Word>,
    addresses: Vec<Wire<Bits<128>>>,
    src: Reg<Bits<128>>,
    dst: Reg<Bits<128>>,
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
    valid: Reg<Bit>,
    skip: Reg<Reason>,
    limit: Reg<Bits<8>>,
    cut: Reg<Reason>,
}

impl Ip {
    pub const LATENCY: usize = 4;

    pub fn new() -> Self {
        Self {
            about: About::new("ip", "Checks an IPv4 or IPv6 header and takes its addresses, in 4 clocks.")
                .with(CONSTANTS),
            words: plain(WORDS),
            opens: plain(WORDS),
            first_header: Classify::new(),
            six: Reg::default().copy(),
            sixes: copies(8),
            ends_at: plain(16),
            address_words: plain(8),
            addresses: plain(2),
            src: Reg::delay(3),
            dst: Reg::delay(3),
            header_bytes: Reg::delay(2),
            is_6: Reg::delay(2),
            ..Default::default()
        }
    }
}

impl Logic for Ip {
    #[hdl_gen]
    fn update(&mut self) {
        for i in 0..WORDS {
            self.opens[i].next = false;
            if i + 3 < WORDS {
                self.opens[i].next =
                    self.words[i + 3].val().get_bit(17) && !self.words[i + 3].val().get_bit(20);
            }
        }

        // Clock 1: the fields.
        self.six.next = self.first.val().get_bit(29);
        self.ports.next = 0.into();
        self.syn.next = false;
        for i in 5..16 {
            self.ends_at[i].next = self.first.val().get_bits::<4>(24) == i.val();
            self.gated.next = 0.into();
            if self.ends_at[i].val() {
                self.gated.next = self.words[i].val();
            }
            self.ports.next = self.ports.val() | self.gated.val();
            self.syn.next = self.syn.val() || (self.ends_at[i].val() && self.opens[i].val());
        }
        self.header_words.next = self.words[0].val().get_bits::<4>(24);
        self.first_header.proto.next = self.words[1].val().get_bits::<8>(8);
        self.start.next.ports = self.ports.val();
        self.start.next.syn = self.syn.val();
        self.start.next.extension = self.six.val() && self.first_header.extension.val();
        self.start.next.fragment = self.first_header.fragment.val();
        self.start.next.authentication = self.first_header.authentication.val();
        self.start.next.examined = 0.into();
        self.start.next.malformed = false;
        if self.six.val() {
            self.start.next.at = 10.into();
            self.start.next.proto = self.words[1].val().get_bits::<8>(8);
            self.start.next.headless = false;
            self.length_field.next = self.words[1].val().get_bits::<16>(16);
        } else {
            self.start.next.at = self.header_words.val().get_bits::<6>(0);
            self.start.next.proto = self.words[2].val().get_bits::<8>(16);
            self.start.next.headless = self.words[1].val().get_bits::<13>(0).any();
            self.length_field.next = self.words[0].val().get_bits::<16>(0);
        }
        self.walk.next = self.start.val();
        for i in 0..8 {
            self.sixes[i].next = self.six.val();
            self.address_words[i].next = self.words[2 + i].val();
        }
        self.frame_1.next = self.frame.val();
        self.version.next = self.words[0].val().get_bits::<4>(28);
        self.header_bytes.next = self.header_words.val().get_bits::<8>(0) << 2;
        if self.frame.val().pppoe {
            self.typed_4.next = self.frame.val().kind == 0x0021;
            self.typed_6.next = self.frame.val().kind == 0x0057;
        } else {
            self.typed_4.next = self.frame.val().kind == 0x0800;
            self.typed_6.next = self.frame.val().kind == 0x86dd;
        }

        // Clock 2: which IP the link layer promises. MPLS promises nothing, so the version decides.
        self.frame_2.next = self.frame_1.val();
        for end in 0..2 {
            self.addresses[end].next = 0.into();
            for i in 0..4 {
                if self.sixes[4 * end + i].val() {
                    self.address_word.next = self.address_words[4 * end + i].val();
                } else if i == 3 {
                    self.address_word.next = self.address_words[1 + end].val();
                } else if i == 2 {
                    self.address_word.next = 0xffff.into();
                } else {
                    self.address_word.next = 0.into();
                }
                self.addresses[end].next =
                    self.addresses[end].val() << 32 | self.address_word.val().get_bits::<128>(0);
            }
        }
        self.src.next = self.addresses[0].val();
        self.dst.next = self.addresses[1].val();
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

        // Clock 3: the lengths against each other.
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

        // Clock 4: the verdict.
        self.valid.next = self.frame_3.val().valid;
        if self.frame_3.val().bad {
            self.skip.next = BAD_FRAME.into();
        } else if self.short.val() {
            self.skip.next = TRUNCATED.into();
        } else if self.deep.val() {
            self.skip.next = TOO_DEEP.into();
        } else if !self.is_ip.val() {
            self.skip.next = NOT_IP.into();
        } else if self.malformed.val() {
            self.skip.next = MALFORMED.into();
        } else {
            self.skip.next = 0.into();
        }
        self.limit.next = self.frame_3.val().room;
        if self.bounded.val() {
            self.limit.next = self.length_late.val();
            self.cut.next = MALFORMED.into();
        } else if self.frame_3.val().full {
            self.cut.next = TOO_DEEP.into();
        } else {
            self.cut.next = TRUNCATED.into();
        }

        self.packet.next.valid = self.valid.val();
        self.packet.next.skip = self.skip.val();
        self.packet.next.ipv6 = self.is_6.val();
        self.packet.next.src = self.src.val();
        self.packet.next.dst = self.dst.val();
        self.packet.next.limit = self.limit.val();
        self.packet.next.cut = self.cut.val();
    }
}
