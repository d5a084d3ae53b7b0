//! What a parser found, and how the filters read it. A source gives records and knows nothing of sketches.

mod batch;
mod statistic;

use std::net::IpAddr;

use vhll_refmodel::parse::{Headers, Packet, SCTP, TCP, TcpFlags, UDP, echo_request};
use vhll_refmodel::{Filter, Key, Settings, Shape, Skip};

pub(crate) use batch::{Batch, NO_TIME, Other, Pair, Row, filter_bit};
pub(crate) use statistic::{Statistic, Statistics};

/// The fields that a log line or a flow export gives. What it lacks is `None`, and skips the record
/// only for a question that needs it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Fields {
    pub src: IpAddr,
    pub dst: IpAddr,
    pub proto: Option<u8>,
    /// Source and destination port. They are ignored for a protocol that has none.
    pub ports: Option<(u16, u16)>,
    pub icmp_type: Option<u8>,
}

/// A packet, a one-way flow or a whole connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Record {
    /// The packet; or the first that the originator sent.
    pub packet: Packet,
    /// Only for a record of both directions: whether the responder answered, or why that is not known.
    pub answered: Option<Result<bool, Skip>>,
}

impl From<Packet> for Record {
    fn from(packet: Packet) -> Self {
        Self { packet, answered: None }
    }
}

impl Record {
    /// One packet, as a firewall logs it; `flags` are TCP's, if the line has them.
    pub(crate) fn packet(fields: Fields, flags: Option<u8>) -> Self {
        let bits = |address| match address {
            IpAddr::V4(address) => address.to_ipv6_mapped().to_bits(),
            IpAddr::V6(address) => address.to_bits(),
        };
        let ipv6 = fields.src.is_ipv6() || fields.dst.is_ipv6();
        let proto = fields.proto.ok_or(Skip::Truncated);
        let ports = fields.ports.filter(|_| matches!(fields.proto, None | Some(TCP | UDP | SCTP)));
        // A byte of one protocol's header; `None` for the other protocols.
        let byte =
            |of: u8, byte: Option<u8>| (proto? == of).then_some(byte.ok_or(Skip::Truncated)).transpose();
        let has =
            |test: fn(TcpFlags) -> bool| byte(TCP, flags).map(|flags| flags.map(TcpFlags).is_some_and(test));
        let (src, dst, ports) = (bits(fields.src), bits(fields.dst), ports.ok_or(Skip::NoPorts));
        let mut packet = Packet::from(Headers { ipv6, src, dst, proto, ports, syn: has(TcpFlags::is_syn) });
        (packet.tcp_probe, packet.syn_ack) = (has(TcpFlags::is_probe), has(TcpFlags::is_syn_ack));
        let (icmp, echo) = echo_request(ipv6);
        packet.ping = byte(icmp, fields.icmp_type).map(|kind| kind == Some(echo));
        packet.into()
    }

    /// One direction of a flow, as NetFlow and IPFIX export it; `flags` are those of all its packets.
    /// SYN with ACK is part of a connection that was set up, so it is an answer and no probe. SYN
    /// without ACK is a probe, even with the RST that a scanner sends to an open port.
    pub(crate) fn flow(fields: Fields, flags: Option<u8>) -> Self {
        Self::packet(fields, flags.map(|all| if TcpFlags(all).is_syn() { TcpFlags::SYN } else { all }))
    }

    /// Both directions of a connection, from its originator. `opening` is the flags of the originator's
    /// first TCP segment, as far as the log tells: SYN for an attempt, ACK for one met in mid-stream.
    /// `answered` is whether the responder accepted (TCP) or sent anything (UDP).
    pub(crate) fn connection(fields: Fields, opening: Option<u8>, answered: Option<bool>) -> Self {
        let answered = match fields.proto {
            None | Some(TCP | UDP) => answered.ok_or(Skip::Truncated),
            Some(_) => Ok(false),
        };
        Self { answered: Some(answered), ..Self::packet(fields, opening) }
    }

    /// The flow and the element that a question counts, or why it skips the record. A connection is
    /// its originator's packet to every filter but `answer`, to which it is the responder's.
    pub(crate) fn keys(&self, settings: &Settings, shape: Shape) -> Result<(Key, Key), Skip> {
        match self.answered.filter(|_| settings.filter == Filter::Answer).transpose()? {
            None => settings.keys(&self.packet, shape),
            Some(false) => Err(Skip::Filtered),
            Some(true) => {
                let Headers { src, dst, ports, .. } = self.packet.headers;
                let ports = ports.map(|(sport, dport)| (dport, sport));
                let mut answer = Packet::from(Headers { src: dst, dst: src, ports, ..self.packet.headers });
                answer.syn_ack = Ok(true);
                settings.keys(&answer, shape)
            }
        }
    }
}
