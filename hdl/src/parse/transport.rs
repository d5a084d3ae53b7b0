//! Decides which of the protocol, the ports, the TCP flags and the ICMP type the packet really holds.

use vhll_refmodel::Skip;
use vhll_refmodel::parse::{self, echo_request};

use super::hop::{ACK_AT, RST_AT, SYN_AT, Walk};
use super::ip::Packet;
use super::{Headers, IP_WORDS, Reason};
use crate::parts::*;

constants! {
    MALFORMED: u64 = Skip::Malformed;
    NO_PORTS: u64 = Skip::NoPorts;
    TCP: u64 = parse::TCP;
    UDP: u64 = parse::UDP;
    SCTP: u64 = parse::SCTP;
    ICMP: u64 = echo_request(false).0;
    ICMP_ECHO: u64 = echo_request(false).1;
    ICMPV6: u64 = echo_request(true).0;
    ICMPV6_ECHO: u64 = echo_request(true).1;
    LAST_PLACE: u64 = IP_WORDS;
    SYN: usize = SYN_AT;
    RST: usize = RST_AT;
    ACK: usize = ACK_AT;
}

#[derive(LogicBlock, Default)]
pub struct Transport {
    about: About,
    /// What the IP header says.
    pub packet: Input<Packet>,
    /// What follows the last extension header.
    pub walk: Input<Walk>,
    /// The window's last word is not whole, so no hop reads it. Its first byte is ICMPv6's echo request.
    pub echo_at_end: Input<Bit>,
    pub headers: Output<Headers>,
    packet_1: Reg<Packet>,
    walk_1: Reg<Walk>,
    limit_words: Wire<Bits<6>>,
    chain_fits: Reg<Bit>,
    ports_fit: Reg<Bit>,
    type_fits: Reg<Bit>,
    flags_end: Reg<Bits<9>>,
    has_ports: Reg<Bit>,
    has_flags: Reg<Bit>,
    has_type: Reg<Bit>,
    is_echo: Reg<Bit>,
    packet_2: Reg<Packet>,
    walk_2: Reg<Walk>,
    flags_cut: Reg<Bit>,
    type_cut: Reg<Bit>,
    /// The IP length ends the packet, and more fragments follow.
    first_fragment: Reg<Bit>,
    is_tcp: Reg<Bit>,
    is_udp: Reg<Bit>,
    is_ping: Reg<Bit>,
    proto_skip: Reg<Reason>,
    ports_skip: Reg<Reason>,
    result: Reg<Headers>,
}

impl Transport {
    pub const LATENCY: usize = 3;

    pub fn new() -> Self {
        let header = "Checks protocol, ports, TCP flags and ICMP type against the length, in 3 clocks.";
        Self { about: About::new("transport", header).with(CONSTANTS), ..Default::default() }
    }
}

impl Logic for Transport {
    #[hdl_gen]
    fn update(&mut self) {
        comment!("Clock 1: which fields the protocol has, and where they end.");
        self.packet_1.next = self.packet.val();
        self.walk_1.next = self.walk.val();
        self.limit_words.next = self.packet.val().limit.get_bits::<6>(2);
        self.chain_fits.next =
            self.walk.val().examined < self.limit_words.val() && !self.walk.val().extension;
        self.ports_fit.next = self.walk.val().at < self.limit_words.val();
        self.type_fits.next = (self.walk.val().at.get_bits::<8>(0) << 2) < self.packet.val().limit;
        self.flags_end.next = (self.walk.val().at.get_bits::<9>(0) << 2) + 14;
        self.has_flags.next = !self.walk.val().later_fragment && self.walk.val().proto == TCP;
        self.has_ports.next = !self.walk.val().later_fragment
            && (self.walk.val().proto == TCP
                || self.walk.val().proto == UDP
                || self.walk.val().proto == SCTP);
        if self.packet.val().ipv6 {
            self.has_type.next = !self.walk.val().later_fragment && self.walk.val().proto == ICMPV6;
            self.is_echo.next = self.walk.val().ports.get_bits::<8>(24) == ICMPV6_ECHO;
            if self.walk.val().at == LAST_PLACE {
                self.is_echo.next = self.echo_at_end.val();
            }
        } else {
            self.has_type.next = !self.walk.val().later_fragment && self.walk.val().proto == ICMP;
            self.is_echo.next = self.walk.val().ports.get_bits::<8>(24) == ICMP_ECHO;
        }

        comment!("Clock 2: which of them are cut off.");
        self.packet_2.next = self.packet_1.val();
        self.walk_2.next = self.walk_1.val();
        self.flags_cut.next =
            self.has_flags.val() && self.flags_end.val() > self.packet_1.val().limit.get_bits::<9>(0);
        self.type_cut.next = self.has_type.val() && !self.type_fits.val();
        self.first_fragment.next = self.walk_1.val().more_fragments && self.packet_1.val().cut == MALFORMED;
        self.is_tcp.next = self.has_flags.val();
        self.is_udp.next = self.walk_1.val().proto == UDP;
        self.is_ping.next = self.has_type.val() && self.is_echo.val();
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

        comment!("Clock 3: the fields. TCP whose flags are in a later fragment is a probe.");
        self.result.next.valid = self.packet_2.val().valid;
        self.result.next.skip = self.packet_2.val().skip;
        self.result.next.ipv6 = self.packet_2.val().ipv6;
        self.result.next.src = self.packet_2.val().src;
        self.result.next.dst = self.packet_2.val().dst;
        self.result.next.proto = self.walk_2.val().proto;
        self.result.next.ports = self.walk_2.val().ports;
        self.result.next.udp = self.is_udp.val();
        self.result.next.ping = self.is_ping.val();
        self.result.next.syn = self.is_tcp.val()
            && self.walk_2.val().flags.get_bit(SYN)
            && !self.walk_2.val().flags.get_bit(ACK);
        self.result.next.syn_ack = self.is_tcp.val()
            && !self.flags_cut.val()
            && self.walk_2.val().flags.get_bit(SYN)
            && self.walk_2.val().flags.get_bit(ACK);
        self.result.next.tcp_probe = self.flags_cut.val()
            || (self.is_tcp.val()
                && !self.walk_2.val().flags.get_bit(RST)
                && !self.walk_2.val().flags.get_bit(ACK));

        comment!("And for each field, the first reason why the packet lacks it.");
        self.result.next.proto_skip = self.proto_skip.val();
        self.result.next.ports_skip = self.proto_skip.val();
        self.result.next.syn_skip = self.proto_skip.val();
        self.result.next.probe_skip = self.proto_skip.val();
        self.result.next.ping_skip = self.proto_skip.val();
        if self.proto_skip.val() == 0 {
            self.result.next.ports_skip = self.ports_skip.val();
            if self.flags_cut.val() {
                self.result.next.syn_skip = self.packet_2.val().cut;
            }
            if self.flags_cut.val() && !self.first_fragment.val() {
                self.result.next.probe_skip = self.packet_2.val().cut;
            }
            if self.type_cut.val() {
                self.result.next.ping_skip = self.packet_2.val().cut;
            }
        }
        self.headers.next = self.result.val();
    }
}
