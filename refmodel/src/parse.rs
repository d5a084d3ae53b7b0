//! The frame parser: Ethernet, VLAN, MPLS or PPPoE, IPv4 or IPv6, then ports and TCP flags.

use crate::Skip;

/// The parser sees only this many bytes from the start of a frame.
pub const WINDOW: usize = 128;
/// The most VLAN tags in a frame.
pub const MAX_TAGS: usize = 3;
/// The most MPLS labels in a frame.
pub const MAX_LABELS: usize = 4;

/// TCP's IP protocol number.
pub const TCP: u8 = 6;
/// UDP's IP protocol number.
pub const UDP: u8 = 17;
/// SCTP's IP protocol number.
pub const SCTP: u8 = 132;
const FRAGMENT: u8 = 44;
const AUTHENTICATION: u8 = 51;
const MAPPED: u128 = 0xffff << 32;

/// What the outermost IP header and the header after it say. A field that the frame lacks holds the
/// reason to skip the frame, should the settings need that field.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Headers {
    /// Whether the packet is IPv6.
    pub ipv6: bool,
    /// The source address; IPv4 as `::ffff:a.b.c.d`.
    pub src: u128,
    /// The destination address, likewise.
    pub dst: u128,
    /// The protocol after any IPv6 extension headers.
    pub proto: Result<u8, Skip>,
    /// Source and destination port of TCP, UDP or SCTP.
    pub ports: Result<(u16, u16), Skip>,
    /// Whether this is a TCP segment with SYN set and ACK clear.
    pub syn: Result<bool, Skip>,
}

/// The [`Headers`], and what the filters beyond `syn` ask of a packet. Each holds a reason to skip
/// the frame if the byte that would tell is missing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Packet {
    /// The addresses, the protocol and the ports.
    pub headers: Headers,
    /// Whether this is TCP with ACK and RST clear, or a first fragment of TCP that ends before the flags.
    pub tcp_probe: Result<bool, Skip>,
    /// Whether this is TCP with SYN and ACK set.
    pub syn_ack: Result<bool, Skip>,
    /// Whether this is an echo request: of ICMP in IPv4, or of ICMPv6 in IPv6.
    pub ping: Result<bool, Skip>,
}

/// [`Headers`] hold neither ICMP's type nor all of TCP's flags. Where one of those would decide, the
/// packet is as one that was cut off before it: [`Skip::Truncated`].
impl From<Headers> for Packet {
    #[inline]
    fn from(headers: Headers) -> Self {
        let unless = |proto| if headers.proto? == proto { Err(Skip::Truncated) } else { Ok(false) };
        let syn = headers.syn == Ok(true);
        Self {
            headers,
            tcp_probe: if syn { Ok(true) } else { unless(TCP) },
            syn_ack: if syn { Ok(false) } else { unless(TCP) },
            ping: unless(echo_request(headers.ipv6).0),
        }
    }
}

/// The flags byte of a TCP header.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct TcpFlags(pub u8);

impl TcpFlags {
    /// Opens a connection.
    pub const SYN: u8 = 0x02;
    /// Refuses or aborts one.
    pub const RST: u8 = 0x04;
    /// Set in all but the first segment.
    pub const ACK: u8 = 0x10;

    /// SYN set and ACK clear.
    #[inline]
    pub const fn is_syn(self) -> bool {
        self.0 & (Self::SYN | Self::ACK) == Self::SYN
    }

    /// ACK and RST clear.
    #[inline]
    pub const fn is_probe(self) -> bool {
        self.0 & (Self::ACK | Self::RST) == 0
    }

    /// SYN and ACK set.
    #[inline]
    pub const fn is_syn_ack(self) -> bool {
        self.0 & (Self::SYN | Self::ACK) == Self::SYN | Self::ACK
    }
}

/// The IP protocol and the ICMP type of an echo request in IPv6, or else in IPv4.
#[inline]
pub const fn echo_request(ipv6: bool) -> (u8, u8) {
    if ipv6 { (58, 128) } else { (1, 8) }
}

/// The [`Headers`] of [`packet`].
#[inline]
pub fn parse(frame: &[u8]) -> Result<Headers, Skip> {
    packet(frame).map(|packet| packet.headers)
}

/// Parses an Ethernet frame, or says why it has no addresses to count.
#[inline]
pub fn packet(frame: &[u8]) -> Result<Packet, Skip> {
    let window = &frame[..frame.len().min(WINDOW)];
    let (offset, ipv6) = link(window)?;
    let ip = &window[offset..];
    if ip.len() < if ipv6 { 40 } else { 20 } {
        return Err(Skip::Truncated);
    }
    if ip[0] >> 4 != if ipv6 { 6 } else { 4 } {
        return Err(Skip::Malformed);
    }
    // Bytes past the IP length are padding. A length of 0 comes from segmentation offload.
    let bound = |field: u16, fixed: usize| match usize::from(field) + fixed {
        length if field != 0 && length <= ip.len() => (&ip[..length], Skip::Malformed),
        _ if window.len() == WINDOW => (ip, Skip::TooDeep),
        _ => (ip, Skip::Truncated),
    };
    if ipv6 {
        let address = |at| u128::from_be_bytes(bytes(ip, at));
        let (packet, cut) = bound(be16(ip, 4), 40);
        Ok(transport(true, address(8), address(24), extensions(packet, cut), cut))
    } else {
        let address = |at| MAPPED | u128::from(u32::from_be_bytes(bytes(ip, at)));
        let (header, length) = (usize::from(ip[0] & 15) * 4, be16(ip, 2));
        if header < 20 || (length != 0 && usize::from(length) < header) {
            return Err(Skip::Malformed);
        }
        let (packet, cut) = bound(length, 0);
        let bytes = (be16(ip, 6) & 0x1fff == 0).then(|| packet.get(header..).unwrap_or_default());
        let payload = Payload { proto: ip[9], bytes, more_fragments: be16(ip, 6) & 0x2000 != 0 };
        Ok(transport(false, address(12), address(16), Ok(payload), cut))
    }
}

/// Finds the IP header: its offset, and whether it should be IPv6.
#[inline]
fn link(frame: &[u8]) -> Result<(usize, bool), Skip> {
    // The 16 bits that end at `end`.
    let before =
        |end: usize| if end <= frame.len() { Ok(be16(frame, end - 2)) } else { Err(Skip::Truncated) };
    let mut at = 14;
    while matches!(before(at)?, 0x8100 | 0x88a8 | 0x9100) {
        if at == 14 + 4 * MAX_TAGS {
            return Err(Skip::TooDeep);
        }
        at += 4;
    }
    match before(at)? {
        0x0800 => Ok((at, false)),
        0x86dd => Ok((at, true)),
        0x8864 => match before(at + 8)? {
            0x0021 => Ok((at + 8, false)),
            0x0057 => Ok((at + 8, true)),
            _ => Err(Skip::NotIp),
        },
        0x8847 | 0x8848 => {
            for end in (1..=MAX_LABELS).map(|labels| at + 4 * labels) {
                if before(end)? & 0x100 != 0 {
                    // MPLS does not name its payload; the version nibble has to.
                    return match frame.get(end).ok_or(Skip::Truncated)? >> 4 {
                        4 => Ok((end, false)),
                        6 => Ok((end, true)),
                        _ => Err(Skip::NotIp),
                    };
                }
            }
            Err(Skip::TooDeep)
        }
        _ => Err(Skip::NotIp),
    }
}

/// What follows the IP headers.
#[derive(Clone, Copy)]
struct Payload<'a> {
    proto: u8,
    /// A fragment other than the first has none.
    bytes: Option<&'a [u8]>,
    more_fragments: bool,
}

/// Walks IPv6's hop-by-hop, routing, fragment, authentication and destination headers.
fn extensions(packet: &[u8], cut: Skip) -> Result<Payload<'_>, Skip> {
    let (mut next, mut rest, mut more_fragments) = (packet[6], &packet[40..], false);
    while matches!(next, 0 | 43 | FRAGMENT | AUTHENTICATION | 60) {
        let &[after, size, high, low] = rest.first_chunk().ok_or(cut)?;
        more_fragments |= next == FRAGMENT && low & 1 != 0;
        let length = match next {
            FRAGMENT if u16::from_be_bytes([high, low]) >> 3 != 0 => {
                return Ok(Payload { proto: after, bytes: None, more_fragments });
            }
            FRAGMENT => 8,
            // RFC 4302 counts 32-bit words, but IPv6 needs an even number of them.
            AUTHENTICATION if size % 2 == 1 => return Err(Skip::Malformed),
            AUTHENTICATION => 8 + usize::from(size) * 4,
            _ => 8 + usize::from(size) * 8,
        };
        (next, rest) = (after, rest.get(length..).unwrap_or_default());
    }
    Ok(Payload { proto: next, bytes: Some(rest), more_fragments })
}

#[inline]
fn transport(ipv6: bool, src: u128, dst: u128, payload: Result<Payload, Skip>, cut: Skip) -> Packet {
    let ports = payload.and_then(|payload| match (payload.proto, payload.bytes) {
        (TCP | UDP | SCTP, Some(l4)) if l4.len() >= 4 => Ok((be16(l4, 0), be16(l4, 2))),
        (TCP | UDP | SCTP, Some(_)) => Err(cut),
        _ => Err(Skip::NoPorts),
    });
    // A byte of the header of one protocol; `None` for a packet that has no such header.
    let byte = |proto: u8, at: usize| {
        let l4 = payload.map(|payload| payload.bytes.filter(|_| payload.proto == proto))?;
        l4.map(|l4| l4.get(at).copied().ok_or(cut)).transpose()
    };
    let flags = byte(TCP, 13);
    let has = |test: fn(TcpFlags) -> bool| flags.map(|flags| flags.map(TcpFlags).is_some_and(test));
    // The IP length ends the packet before its flags, and says that more fragments follow.
    let split = flags == Err(Skip::Malformed) && payload.is_ok_and(|payload| payload.more_fragments);
    let (icmp, echo) = echo_request(ipv6);
    let proto = payload.map(|payload| payload.proto);
    Packet {
        headers: Headers { ipv6, src, dst, proto, ports, syn: has(TcpFlags::is_syn) },
        tcp_probe: if split { Ok(true) } else { has(TcpFlags::is_probe) },
        syn_ack: if split { Ok(false) } else { has(TcpFlags::is_syn_ack) },
        ping: byte(icmp, 0).map(|kind| kind == Some(echo)),
    }
}

#[inline]
fn bytes<const N: usize>(from: &[u8], at: usize) -> [u8; N] {
    from[at..at + N].try_into().expect("the range has N bytes")
}

#[inline]
fn be16(from: &[u8], at: usize) -> u16 {
    u16::from_be_bytes(bytes(from, at))
}
