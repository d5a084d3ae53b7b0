//! From each link type to Ethernet.

use super::Order;

pub(super) const IPV4: u16 = 0x0800;
pub(super) const IPV6: u16 = 0x86dd;
pub(super) const MPLS: u16 = 0x8847;
/// An EtherType that the core skips as not IP.
const OTHER: u16 = 0;

/// A packet with its link header read.
#[derive(Clone, Copy)]
pub(in crate::input) enum Layer<'a> {
    Ethernet(&'a [u8]),
    /// An EtherType and what follows it.
    Typed(u16, &'a [u8]),
}

impl<'a> Layer<'a> {
    /// A frame that ends before its EtherType, which the core skips as truncated.
    pub(super) const TRUNCATED: Self = Self::Ethernet(&[0; 12]);

    /// An IP packet of the version that it claims.
    pub(in crate::input) fn ip(packet: &'a [u8]) -> Option<Self> {
        let kind = match packet.first()? >> 4 {
            4 => IPV4,
            6 => IPV6,
            _ => OTHER,
        };
        Some(Self::Typed(kind, packet))
    }

    /// The frame, with zeros for MAC addresses if it has none.
    pub(in crate::input) fn frame(self, scratch: &'a mut Vec<u8>) -> &'a [u8] {
        match self {
            Self::Ethernet(frame) => frame,
            Self::Typed(kind, payload) => {
                scratch.clear();
                scratch.extend_from_slice(&[0; 12]);
                scratch.extend_from_slice(&kind.to_be_bytes());
                scratch.extend_from_slice(payload);
                scratch
            }
        }
    }
}

pub(super) fn be16(bytes: &[u8], at: usize) -> Option<u16> {
    bytes.get(at..)?.first_chunk().copied().map(u16::from_be_bytes)
}

#[derive(Clone, Copy)]
pub(super) enum Link {
    Ethernet,
    Cooked,
    Cooked2,
    RawIp,
    Loopback,
    Nflog(Order),
    Ppp,
    PppWithDirection,
    Pppoe,
    CiscoHdlc,
    Pflog,
    /// An interface that is not supported, in a file that may have others.
    Foreign,
}

impl Link {
    /// By the numbers of tcpdump.org's list of link types.
    pub(super) fn new(link_type: u16, order: Order) -> Option<Self> {
        Some(match link_type {
            1 => Self::Ethernet,
            113 => Self::Cooked,
            276 => Self::Cooked2,
            12 | 14 | 101 | 228 | 229 => Self::RawIp,
            0 | 108 => Self::Loopback,
            239 => Self::Nflog(order),
            9 | 50 => Self::Ppp,
            204 => Self::PppWithDirection,
            51 => Self::Pppoe,
            104 | 112 => Self::CiscoHdlc,
            117 => Self::Pflog,
            _ => return None,
        })
    }

    pub(super) fn strip(self, packet: &[u8]) -> Layer<'_> {
        self.layer(packet).unwrap_or(Layer::TRUNCATED)
    }

    fn layer(self, packet: &[u8]) -> Option<Layer<'_>> {
        let typed = |at, header| Some(Layer::Typed(be16(packet, at)?, packet.get(header..)?));
        match self {
            Self::Ethernet => Some(Layer::Ethernet(packet)),
            Self::Cooked => typed(14, 16),
            Self::Cooked2 => typed(0, 20),
            Self::CiscoHdlc => typed(2, 4),
            Self::RawIp => Layer::ip(packet),
            Self::Loopback => match packet.split_first_chunk()? {
                (&[family, 0, 0, 0] | &[0, 0, 0, family], rest) => {
                    Some(Layer::Typed(ether_type(family), rest))
                }
                (_, rest) => Some(Layer::Typed(OTHER, rest)),
            },
            Self::Nflog(order) => nflog(order, packet),
            Self::Ppp if matches!(packet, [0x0f | 0x8f, 0, ..]) => typed(2, 4),
            Self::Ppp => ppp(packet),
            Self::PppWithDirection => ppp(packet.get(1..)?),
            Self::Pppoe => ppp(packet.get(6..)?),
            // The header gives its own length, before padding, and then the address family. After
            // translation between IPv4 and IPv6 only the packet itself tells its version.
            Self::Pflog => match (*packet.first()?, ether_type(*packet.get(1)?)) {
                (..4, _) | (_, OTHER) => Some(Layer::Typed(OTHER, &[])),
                (length, _) => Layer::ip(packet.get(usize::from(length).next_multiple_of(4)..)?),
            },
            Self::Foreign => Some(Layer::Typed(OTHER, &[])),
        }
    }
}

/// Each operating system has its own number for IPv6.
fn ether_type(address_family: u8) -> u16 {
    match address_family {
        2 => IPV4,
        10 | 23 | 24 | 28 | 30 => IPV6,
        _ => OTHER,
    }
}

/// The address and control bytes may be left out, and so may the protocol's leading zero.
pub(super) fn ppp(packet: &[u8]) -> Option<Layer<'_>> {
    let packet = packet.strip_prefix(&[0xff, 0x03]).unwrap_or(packet);
    let (protocol, payload) = match packet {
        [low, rest @ ..] if low & 1 == 1 => (u16::from(*low), rest),
        _ => (be16(packet, 0)?, &packet[2..]),
    };
    let kind = match protocol {
        0x0021 => IPV4,
        0x0057 => IPV6,
        0x0281 | 0x0283 => MPLS,
        _ => OTHER,
    };
    Some(Layer::Typed(kind, payload))
}

/// The packet is one attribute among several, whose headers are in the file's byte order.
fn nflog(order: Order, packet: &[u8]) -> Option<Layer<'_>> {
    const PAYLOAD: u16 = 9;
    const BRIDGE: u8 = 7;
    let (&[family, ..], mut attributes) = packet.split_first_chunk::<4>()?;
    loop {
        let (header, rest) = attributes.split_first_chunk::<4>()?;
        let length = usize::from(order.u16(header, 0)).checked_sub(4)?;
        if order.u16(header, 2) & 0x3fff == PAYLOAD {
            let payload = rest.get(..length).unwrap_or(rest);
            // The `inet`, `netdev` and `bridge` tables log both versions of IP.
            let either = matches!(family, 1 | 5 | BRIDGE);
            return if either { Layer::ip(payload) } else { Some(Layer::Typed(ether_type(family), payload)) };
        }
        attributes = rest.get(length.next_multiple_of(4)..)?;
    }
}

pub(super) fn unsupported(link_type: u16) -> String {
    let name = match link_type {
        6 => "Token Ring",
        7 | 129 => "ARCNET",
        8 => "SLIP",
        10 => "FDDI",
        100 | 106 | 123 => "ATM",
        105 => "IEEE 802.11",
        107 => "Frame Relay",
        119 => "IEEE 802.11 with a Prism header",
        127 => "IEEE 802.11 with a radiotap header",
        147..=162 => "private use",
        163 => "IEEE 802.11 with an AVS header",
        187 | 201 | 251 | 254..=256 => "Bluetooth",
        189 | 220 | 249 => "USB",
        192 => "PPI",
        195 | 215 | 230 => "IEEE 802.15.4",
        197 => "ERF",
        227 => "SocketCAN",
        242 => "IP over InfiniBand",
        252 => "Wireshark's exported PDUs",
        253 => "netlink",
        258 => "PKTAP",
        _ => "see tcpdump.org/linktypes.html",
    };
    format!(
        "link type {link_type} ({name}) is not supported; \
         `tshark -r FILE -T fields -E header=y -e ip.src -e ipv6.src -e ip.dst -e ipv6.dst \
         | vhll top - --flow src --element dst` reads it"
    )
}
