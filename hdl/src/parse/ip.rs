//! Checks the IP header, and takes from it the addresses, the length and the start of the payload.

use super::addresses::Addresses;
use super::hop::{Flags, Walk};
use super::lengths::Lengths;
use super::link::Frame;
use super::payload::Payload;
use super::{IP_WORDS, Reason};
use crate::parts::*;

/// What the IP header says.
#[derive(LogicStruct, Clone, Copy, Debug, Default, PartialEq)]
pub struct Packet {
    pub valid: Bit,
    /// Why the frame has no addresses to count, or 0.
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
    /// What lies before the IP header.
    pub frame: Input<Frame>,
    /// The window from the IP header on.
    pub words: Vec<Input<Word>>,
    /// The first word, a clock early.
    pub first: Input<Word>,
    /// At once, for each word: the flags of a TCP header that started there.
    pub flags_at: Vec<Output<Flags>>,
    /// What follows the IP header, after 1 clock.
    pub walk: Output<Walk>,
    /// After 4 clocks.
    pub packet: Output<Packet>,
    /// One bit tells version 6 from 4. Any other version is skipped, so its fields do not matter.
    ipv6: Reg<Bit>,
    payload: Payload,
    addresses: Addresses,
    lengths: Lengths,
}

impl Ip {
    pub const LATENCY: usize = 4;

    pub fn new() -> Self {
        Self {
            about: About::new("ip", "Checks an IPv4 or IPv6 header and takes its addresses, in 4 clocks.")
                .with(&[("IP_WORDS", IP_WORDS as u64)]),
            words: plain(IP_WORDS),
            flags_at: plain(IP_WORDS),
            ipv6: Reg::default().copy(),
            payload: Payload::new(),
            addresses: Addresses::new(),
            lengths: Lengths::new(),
            ..Default::default()
        }
    }
}

impl Logic for Ip {
    #[hdl_gen]
    fn update(&mut self) {
        self.ipv6.next = self.first.val().get_bit(29);
        for i in 0..IP_WORDS {
            self.flags_at[i].next = 0.into();
            if i + 3 < IP_WORDS {
                // SYN and RST are bits 1 and 2 of the header's byte 13, and ACK is bit 4.
                self.flags_at[i].next = self.words[i + 3]
                    .val()
                    .get_bits::<3>(17)
                    .replace_bit(2, self.words[i + 3].val().get_bit(20));
            }
        }

        self.payload.ipv6.next = self.ipv6.val();
        self.payload.header_words.next = self.first.val().get_bits::<4>(24);
        for i in 0..self.payload.words.len() {
            self.payload.words[i].next = self.words[i].val();
            self.payload.flags_at[i].next = self.flags_at[i].val();
        }
        self.walk.next = self.payload.walk.val();

        self.addresses.ipv6.next = self.ipv6.val();
        for i in 0..self.addresses.words.len() {
            self.addresses.words[i].next = self.words[2 + i].val();
        }

        self.lengths.ipv6.next = self.ipv6.val();
        self.lengths.frame.next = self.frame.val();
        self.lengths.words[0].next = self.words[0].val();
        self.lengths.words[1].next = self.words[1].val();

        self.packet.next.valid = self.lengths.verdict.val().valid;
        self.packet.next.skip = self.lengths.verdict.val().skip;
        self.packet.next.ipv6 = self.lengths.verdict.val().ipv6;
        self.packet.next.src = self.addresses.src.val();
        self.packet.next.dst = self.addresses.dst.val();
        self.packet.next.limit = self.lengths.verdict.val().limit;
        self.packet.next.cut = self.lengths.verdict.val().cut;
    }
}
