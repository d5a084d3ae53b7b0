//! The values of one record of a log, under the names that any tool or shipper gives them.

use std::borrow::Cow;
use std::net::IpAddr;

use vhll_refmodel::Field;
use vhll_refmodel::parse::{SCTP, TCP, UDP};

use crate::input::text::is_shortened;
use crate::record::Fields;
use crate::snapshot::spelling::{Value, address};

/// What a column or a JSON key tells.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Src,
    Dst,
    Sport,
    Dport,
    Proto,
    Time,
    /// When a flow of Suricata's ended.
    End,
    IcmpType,
    /// TCP's flags, of all packets in one direction or in both.
    Flags,
    SrcFlags,
    DstFlags,
    ZeekState,
    History,
    /// The state that Argus or Suricata gives.
    State,
    Direction,
    Packets,
    SrcPackets,
    DstPackets,
    Syns,
    Resets,
    Event,
    DnsType,
    /// Wireshark's summary of a packet.
    Info,
    /// A line of another log, which a shipper has wrapped.
    Message,
}

/// The program that wrote a log.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Tool {
    Zeek,
    Suricata,
    Argus,
    Aws,
    Nfdump,
    Wireshark,
    CicFlowMeter,
    Firewall,
    /// JSON with the usual names for addresses.
    Other,
}

/// Adds a name in lower case, without its dots, underscores and the like.
pub(super) fn push_letters(letters: &mut Vec<u8>, name: &str) {
    let kept = name.bytes().filter(|byte| byte.is_ascii_alphanumeric() || !byte.is_ascii());
    letters.extend(kept.map(|byte| byte.to_ascii_lowercase()));
}

pub(super) fn letters(name: &str) -> Vec<u8> {
    let mut letters = Vec::new();
    push_letters(&mut letters, name);
    letters
}

impl Role {
    pub(super) const COUNT: usize = Self::Message as usize + 1;

    /// The role of a name in [`letters`], and its rank: of several names for a role, the lowest counts.
    pub(super) fn of(name: &[u8]) -> Option<(Self, u8)> {
        let role = match name {
            b"ipproto" | b"networkiananumber" => return Some((Self::Proto, 0)),
            b"protocol" => return Some((Self::Proto, 2)),
            b"timestamp" => return Some((Self::Time, 2)),
            b"time" | b"realtimetimestamp" | b"date" => return Some((Self::Time, 3)),
            b"source" => return Some((Self::Src, 2)),
            b"destination" => return Some((Self::Dst, 2)),
            b"idorigh" | b"origh" | b"srcip" | b"sa" | b"srcaddr" | b"saddr" | b"src4addr" | b"src6addr"
            | b"sourceip" | b"sourceaddress" | b"src" => Self::Src,
            b"idresph"
            | b"resph"
            | b"destip"
            | b"dstip"
            | b"da"
            | b"dstaddr"
            | b"daddr"
            | b"dst4addr"
            | b"dst6addr"
            | b"destinationip"
            | b"destinationaddress"
            | b"dst"
            | b"dest" => Self::Dst,
            b"idorigp" | b"origp" | b"srcport" | b"sp" | b"sport" | b"sourceport" => Self::Sport,
            b"idrespp" | b"respp" | b"destport" | b"dstport" | b"dp" | b"dport" | b"destinationport" => {
                Self::Dport
            }
            b"proto" | b"pr" | b"networktransport" => Self::Proto,
            b"ts" | b"first" | b"tfirst" | b"firstseen" | b"start" | b"starttime" | b"stime" => Self::Time,
            b"flowend" | b"netflowend" => Self::End,
            b"icmptype" => Self::IcmpType,
            b"flg" | b"flags" | b"tcpflags" => Self::Flags,
            b"tcpflagsts" => Self::SrcFlags,
            b"tcpflagstc" => Self::DstFlags,
            b"connstate" | b"connectionstate" => Self::ZeekState,
            b"history" => Self::History,
            b"flowstate" | b"state" => Self::State,
            b"dir" | b"direction" => Self::Direction,
            b"totpkts" => Self::Packets,
            b"srcpkts" | b"pktstoserver" => Self::SrcPackets,
            b"resppkts"
            | b"dstpkts"
            | b"pktstoclient"
            | b"destinationpackets"
            | b"totbwdpkts"
            | b"totalbwdpackets"
            | b"totalbackwardpackets" => Self::DstPackets,
            b"synflagcnt" | b"synflagcount" => Self::Syns,
            b"rstflagcnt" | b"rstflagcount" => Self::Resets,
            b"eventtype" => Self::Event,
            b"dnstype" => Self::DnsType,
            b"info" => Self::Info,
            b"message" | b"msg" | b"log" | b"raw" => Self::Message,
            // Suricata's keys, where a shipper has joined them to their objects' names.
            b"flowpktstoserver" => Self::SrcPackets,
            b"flowpktstoclient" => Self::DstPackets,
            b"tcptcpflags" => Self::Flags,
            b"tcptcpflagsts" => Self::SrcFlags,
            b"tcptcpflagstc" => Self::DstFlags,
            _ => return None,
        };
        Some((role, 1))
    }

    /// The packet field that it is.
    pub(super) fn field(self) -> Option<Field> {
        Field::ALL.get(self as usize).copied()
    }
}

/// Why a line gives no record.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Miss {
    /// The tool's own line, but not of traffic: a comment, a header or a total.
    Other,
    /// A line of some other program.
    Foreign,
    /// It is of traffic, but not of IP.
    NotIp,
    /// An address that the tool cut short to fit its column.
    Shortened(String),
    /// Something else where an address should be.
    NoAddress(String),
    /// It is not what it starts as, for this reason.
    Damaged(String),
    /// It ends the reading, for this reason.
    Refused(String),
}

pub(super) fn ip(text: &str) -> Result<IpAddr, Miss> {
    address(text).ok_or_else(|| {
        let is_mac = text.len() == 17 && text.bytes().skip(2).step_by(3).all(|byte| byte == b':');
        match () {
            () if is_shortened(text) => Miss::Shortened(text.into()),
            () if is_mac => Miss::NotIp,
            () => Miss::NoAddress(text.into()),
        }
    })
}

/// A protocol by its name or its number.
pub(super) fn protocol(text: &str) -> Option<u8> {
    const MORE: [(&str, u8); 14] = [
        ("ah", 51),
        ("ipip", 4),
        ("ipv6", 41),
        ("rsvp", 46),
        ("eigrp", 88),
        ("pim", 103),
        ("vrrp", 112),
        ("carp", 112),
        ("l2tp", 115),
        ("udplite", 136),
        // Argus names what it finds inside UDP, and cuts a long name short.
        ("rtp", UDP),
        ("rtcp", UDP),
        ("udt", UDP),
        ("ipv6-*", 58),
    ];
    match Value::of_field(text, Field::Proto) {
        Value::Integer(number) => number.try_into().ok(),
        _ => (MORE.iter().find(|(name, _)| name.eq_ignore_ascii_case(text)).map(|&(_, number)| number))
            .or_else(|| text.strip_suffix(".0").unwrap_or(text).parse().ok()),
    }
}

/// A whole number in decimal, in hexadecimal after `0x`, or as a data frame writes it.
pub(super) fn number(text: &str) -> Option<u64> {
    match text.strip_prefix("0x") {
        Some(digits) => u64::from_str_radix(digits, 16).ok(),
        None => text.strip_suffix(".0").unwrap_or(text).parse().ok(),
    }
}

pub(super) fn port(text: &str) -> Option<u16> {
    number(text)?.try_into().ok()
}

/// TCP's flags by their initials, as nfdump, Argus and pf print them.
pub(super) fn initials(text: &str) -> Option<u8> {
    text.bytes().try_fold(0, |flags, letter| match letter {
        b'.' | b'C' | b'E' | b'W' | b'e' | b'7' | b'8' => Some(flags),
        _ => Some(flags | 1 << b"FSRPAU".iter().position(|&known| known == letter)?),
    })
}

/// One of TCP's flags by its name. The two for congestion do not matter.
pub(super) fn flag(name: &str) -> Option<u8> {
    ["FIN", "SYN", "RST", "PSH", "ACK", "URG"].iter().position(|&known| known == name).map(|bit| 1 << bit)
}

/// The values that a record has.
#[derive(Clone, Debug, Default)]
pub(super) struct Row<'a> {
    values: [Option<Cow<'a, str>>; Role::COUNT],
}

impl<'a> Row<'a> {
    /// What tools write for "no value" is left out.
    pub(super) fn set(&mut self, role: Role, value: impl Into<Cow<'a, str>>) -> bool {
        let value = value.into();
        let is_set = !matches!(&*value, "" | "-" | "(empty)");
        if is_set {
            self.values[role as usize] = Some(value);
        }
        is_set
    }

    pub(super) fn get(&self, role: Role) -> Option<&str> {
        self.values[role as usize].as_deref()
    }

    pub(super) fn number(&self, role: Role) -> Option<u64> {
        number(self.get(role)?)
    }

    /// A protocol or a port that the row gives and that cannot be read, with what it should be.
    pub(super) fn unreadable(&self) -> Option<(&'static str, &str)> {
        let named = self.get(Role::Proto).filter(|&name| name != "unknown_transport");
        match named.map(|name| protocol(name).ok_or(name)) {
            Some(Err(name)) => Some(("protocol", name)),
            Some(Ok(proto)) if !matches!(proto, TCP | UDP | SCTP) => None,
            _ => [Role::Sport, Role::Dport]
                .into_iter()
                .filter_map(|role| self.get(role))
                .find(|text| port(text).is_none())
                .map(|text| ("port", text)),
        }
    }

    /// Addresses, protocol and ports. A protocol whose name is not known has no ports.
    pub(super) fn fields(&self) -> Result<Fields, Miss> {
        let (src, dst) = match (self.get(Role::Src), self.get(Role::Dst)) {
            (None, None) => return Err(Miss::Other),
            (src, dst) => (ip(src.unwrap_or_default())?, ip(dst.unwrap_or_default())?),
        };
        let named = self.get(Role::Proto);
        // Zeek calls both versions of ICMP by one name.
        let proto =
            named.and_then(protocol).map(|proto| if proto == 1 && src.is_ipv6() { 58 } else { proto });
        let ports = self.get(Role::Sport).and_then(port).zip(self.get(Role::Dport).and_then(port));
        let ports = ports.filter(|_| proto.is_some() || named.is_none());
        let icmp_type = self.number(Role::IcmpType).and_then(|kind| kind.try_into().ok());
        Ok(Fields { src, dst, proto, ports, icmp_type })
    }
}
