//! Decides which of the protocol, the ports and the TCP flags the packet really holds.

use vhll_refmodel::Skip;

use super::hop::Walk;
use super::ip::Packet;
use super::{Headers, Reason};
use crate::parts::*;

constants! {
    MALFORMED: u64 = Skip::Malformed;
    NO_PORTS: u64 = Skip::NoPorts;
}

#[derive(LogicBlock, Default)]
pub struct Transport {
    about: About,
    pub packet: Input<Packet>,
    pub walk: Input<Walk>,
    pub headers: Output<Headers>,
    packet_1: Reg<Packet>,
    walk_1: Reg<Walk>,
    limit_words: Wire<Bits<6>>,
    chain_fits: Reg<Bit>,
    ports_fit: Reg<Bit>,
    flags_end: Reg<Bits<9>>,
    has_ports: Reg<Bit>,
    has_flags: Reg<Bit>,
    packet_2: Reg<Packet>,
    walk_2: Reg<Walk>,
    flags_cut: Reg<Bit>,
    syn: Reg<Bit>,
    proto_skip: Reg<Reason>,
    ports_skip: Reg<Reason>,
    result: Reg<Headers>,
}

impl Transport {
    pub const LATENCY: usize = 3;

    pub fn new() -> Self {
        let about =
            About::new("transport", "Checks protocol, ports and TCP flags against the length, in 3 clocks.");
        Self { about: about.with(CONSTANTS), ..Default::default() }
    }
}

impl Logic for Transport {
    #[hdl_gen]
    fn update(&mut self) {
        self.packet_1.next = self.packet.val();
        self.walk_1.next = self.walk.val();
        self.limit_words.next = self.packet.val().limit.get_bits::<6>(2);
        self.chain_fits.next =
            self.walk.val().examined < self.limit_words.val() && !self.walk.val().extension;
        self.ports_fit.next = self.walk.val().at < self.limit_words.val();
        self.flags_end.next = (self.walk.val().at.get_bits::<9>(0) << 2) + 14;
        self.has_flags.next = !self.walk.val().later_fragment && self.walk.val().proto == 6;
        self.has_ports.next = !self.walk.val().later_fragment
            && (self.walk.val().proto == 6 || self.walk.val().proto == 17 || self.walk.val().proto == 132);

        self.packet_2.next = self.packet_1.val();
        self.walk_2.next = self.walk_1.val();
        self.flags_cut.next =
            self.has_flags.val() && self.flags_end.val() > self.packet_1.val().limit.get_bits::<9>(0);
        self.syn.next = self.has_flags.val() && self.walk_1.val().syn;
        if !self.chain_fits.val() {
            self.proto_skip.next = self.packet_1.val().cut;
        } else if self.walk_1.val().malformed {
            self.proto_skip.next = MALFORMED.into();
        } else {
            self.proto_skip.next = 0.into();
        }
        if !self.has_ports.val() {
            self.ports_skip.next = NO_PORTS.into();
        } else if !self.ports_fit.val() {
            self.ports_skip.next = self.packet_1.val().cut;
        } else {
            self.ports_skip.next = 0.into();
        }

        self.result.next.valid = self.packet_2.val().valid;
        self.result.next.skip = self.packet_2.val().skip;
        self.result.next.ipv6 = self.packet_2.val().ipv6;
        self.result.next.src = self.packet_2.val().src;
        self.result.next.dst = self.packet_2.val().dst;
        self.result.next.proto = self.walk_2.val().proto;
        self.result.next.ports = self.walk_2.val().ports;
        self.result.next.syn = self.syn.val();
        self.result.next.proto_skip = self.proto_skip.val();
        self.result.next.ports_skip = self.proto_skip.val();
        self.result.next.syn_skip = self.proto_skip.val();
        if self.proto_skip.val() == 0 {
            self.result.next.ports_skip = self.ports_skip.val();
            if self.flags_cut.val() {
                self.result.next.syn_skip = self.packet_2.val().cut;
            }
        }
        self.headers.next = self.result.val();
    }
}
