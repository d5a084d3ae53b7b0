//! Finds the header that follows the IP header.

use super::hop::{Classify, Flags, Walk};
use crate::parts::*;

/// An IPv4 header has fewer words than this.
const HEADER_WORDS: usize = 16;

#[derive(LogicBlock, Default)]
pub struct Payload {
    about: About,
    pub ipv6: Input<Bit>,
    /// IPv4's header length, a clock early.
    pub header_words: Input<Bits<4>>,
    /// The window from the IP header on.
    pub words: Vec<Input<Word>>,
    /// For each word: the flags of a TCP header that started there.
    pub flags_at: Vec<Input<Flags>>,
    /// For IPv6, the hops fill in the ports and the flags.
    pub walk: Output<Walk>,
    /// For each word: an IPv4 header would end before it.
    ends_at: Vec<Reg<Bit>>,
    ports_if_at: Vec<Wire<Word>>,
    ports: Wire<Word>,
    flags_if_at: Vec<Wire<Flags>>,
    flags: Wire<Flags>,
    next_header: Classify,
    start: Reg<Walk>,
}

impl Payload {
    pub fn new() -> Self {
        Self {
            about: About::new("ip_payload", "Where a packet's payload starts and what it is, in 1 clock."),
            words: plain(HEADER_WORDS),
            flags_at: plain(HEADER_WORDS),
            ends_at: plain(HEADER_WORDS),
            ports_if_at: plain(HEADER_WORDS),
            flags_if_at: plain(HEADER_WORDS),
            next_header: Classify::new(),
            ..Default::default()
        }
    }
}

impl Logic for Payload {
    #[hdl_gen]
    fn update(&mut self) {
        self.ports.next = 0.into();
        self.flags.next = 0.into();
        for i in 5..HEADER_WORDS {
            self.ends_at[i].next = self.header_words.val() == i.val();
            self.ports_if_at[i].next = 0.into();
            self.flags_if_at[i].next = 0.into();
            if self.ends_at[i].val() {
                self.ports_if_at[i].next = self.words[i].val();
                self.flags_if_at[i].next = self.flags_at[i].val();
            }
            self.ports.next = self.ports.val() | self.ports_if_at[i].val();
            self.flags.next = self.flags.val() | self.flags_if_at[i].val();
        }
        self.next_header.proto.next = self.words[1].val().get_bits::<8>(8);
        self.start.next.ports = self.ports.val();
        self.start.next.flags = self.flags.val();
        self.start.next.extension = self.ipv6.val() && self.next_header.extension.val();
        self.start.next.fragment = self.next_header.fragment.val();
        self.start.next.authentication = self.next_header.authentication.val();
        self.start.next.examined = 0.into();
        self.start.next.malformed = false;
        if self.ipv6.val() {
            self.start.next.at = 10.into();
            self.start.next.proto = self.words[1].val().get_bits::<8>(8);
            self.start.next.later_fragment = false;
            self.start.next.more_fragments = false;
        } else {
            self.start.next.at = self.words[0].val().get_bits::<4>(24).get_bits::<6>(0);
            self.start.next.proto = self.words[2].val().get_bits::<8>(16);
            self.start.next.later_fragment = self.words[1].val().get_bits::<13>(0).any();
            self.start.next.more_fragments = self.words[1].val().get_bit(13);
        }
        self.walk.next = self.start.val();
    }
}
