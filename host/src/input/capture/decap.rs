//! Stripping the tunnels and tags in which mirrored traffic arrives.

use std::net::IpAddr;

use super::link::{IPV4, IPV6, Layer, MPLS, be16, ppp};

/// The most wrappers, one inside the other, that are stripped.
const MAX_WRAPPERS: usize = 8;

const GRE: u8 = 47;
const UDP: u8 = 17;
const BRIDGED: u16 = 0x6558;

/// The innermost packet; or the packet itself, if nothing wraps it.
pub(in crate::input) fn strip(outer: Layer) -> Layer {
    let layers = std::iter::successors(Some(outer), |&layer| Some(inner(layer)?.1));
    layers.take(1 + MAX_WRAPPERS).last().unwrap_or(outer)
}

/// The name of the outermost wrapper, if an IP packet is inside it.
pub(super) fn wrapper(outer: Layer) -> Option<&'static str> {
    let (name, _) = inner(outer)?;
    matches!(untagged(strip(outer))?, (IPV4 | IPV6, _)).then_some(name)
}

/// A UDP datagram, as far as it was captured.
pub(super) struct Datagram<'a> {
    pub sender: IpAddr,
    /// The source and the destination port.
    pub ports: (u16, u16),
    pub payload: &'a [u8],
}

pub(super) fn datagram(layer: Layer<'_>) -> Option<Datagram<'_>> {
    let (kind, ip) = untagged(layer)?;
    let (UDP, header) = ip_payload(kind, ip)? else { return None };
    let sender = match kind {
        IPV4 => IpAddr::from(*ip.get(12..)?.first_chunk::<4>()?),
        _ => IpAddr::from(*ip.get(8..)?.first_chunk::<16>()?),
    };
    let payload = header.get(8..usize::from(be16(header, 4)?).min(header.len()))?;
    Some(Datagram { sender, ports: (be16(header, 0)?, be16(header, 2)?), payload })
}

/// The name of the outermost wrapper, and what is inside it.
fn inner(layer: Layer) -> Option<(&'static str, Layer)> {
    let (kind, body) = untagged(layer)?;
    let typed =
        |at: usize| be16(body, at).map_or(Layer::TRUNCATED, |kind| Layer::Typed(kind, &body[at + 2..]));
    Some(match (kind, body) {
        (0x8926, _) => ("VN-Tag", typed(4)),
        (0x88e7, _) => ("PBB", carried(BRIDGED, body, 4)?),
        (0x8903, _) => ("FabricPath", carried(BRIDGED, body, 2)?),
        // IEEE 802.3 has a length where the EtherType would be, or 0x8870 in a jumbo frame.
        (..=1500 | 0x8870, [0xaa, 0xaa, 3, 0, 0, 0 | 0xf8, ..]) => ("LLC/SNAP", typed(6)),
        _ => match ip_payload(kind, body)? {
            (4, packet @ ([] | [0x40..=0x4f, ..])) => ("IP-in-IP", carried(IPV4, packet, 0)?),
            (41, packet @ ([] | [0x60..=0x6f, ..])) => ("IP-in-IP", carried(IPV6, packet, 0)?),
            (GRE, header) if matches!(be16(header, 2)?, 0x88be | 0x22eb) => ("ERSPAN", gre(header)?),
            (GRE, header) => ("GRE", gre(header)?),
            (UDP, header) => udp_tunnel(be16(header, 2)?, header.get(8..)?)?,
            _ => return None,
        },
    })
}

fn udp_tunnel(port: u16, tunnel: &[u8]) -> Option<(&'static str, Layer<'_>)> {
    Some(match (port, tunnel) {
        // VXLAN, on its own port and on the one that Linux chose before that.
        (4789 | 8472, [flags, ..]) if flags & 0x08 != 0 => ("VXLAN", carried(BRIDGED, tunnel, 8)?),
        (6081, &[words @ 0..64, ..]) => {
            ("Geneve", carried(be16(tunnel, 2)?, tunnel, 8 + 4 * usize::from(words))?)
        }
        // Version 1, and a message that holds a user's packet.
        (2152, &[flags @ 0x30..=0x3f, 0xff, ..]) => {
            match gtp_payload(flags, tunnel).and_then(Layer::ip).unwrap_or(Layer::TRUNCATED) {
                packet @ (Layer::Ethernet(_) | Layer::Typed(IPV4 | IPV6, _)) => ("GTP-U", packet),
                Layer::Typed(..) => return None,
            }
        }
        // Version 1, a packet received or to be sent, and Ethernet.
        (37008, [1, 0 | 1, 0, 1, tags @ ..]) => {
            ("TZSP", tzsp_payload(tags).map_or(Layer::TRUNCATED, Layer::Ethernet))
        }
        _ => return None,
    })
}

/// Any of the three low flags adds a word, whose last byte names the first extension header.
fn gtp_payload(flags: u8, header: &[u8]) -> Option<&[u8]> {
    let mut length = if flags & 7 == 0 { 8 } else { 12 };
    while flags & 4 != 0 && *header.get(length - 1)? != 0 {
        length += 4 * usize::from(*header.get(length).filter(|&&words| words > 0)?);
    }
    header.get(length..)
}

/// Tag 0 is padding and tag 1 the end; the others have a length.
fn tzsp_payload(mut tags: &[u8]) -> Option<&[u8]> {
    loop {
        tags = match tags {
            [0, rest @ ..] => rest,
            [1, frame @ ..] => return Some(frame),
            [_, length, rest @ ..] => rest.get(usize::from(*length)..)?,
            _ => return None,
        };
    }
}

/// What follows `length` bytes of a tunnel's header, if that is something that can hold IP.
fn carried(kind: u16, header: &[u8], length: usize) -> Option<Layer<'_>> {
    match (kind, header.get(length..).filter(|rest| !rest.is_empty())) {
        (BRIDGED, Some(frame)) => Some(Layer::Ethernet(frame)),
        (IPV4 | IPV6 | MPLS, Some(packet)) => Some(Layer::Typed(kind, packet)),
        (BRIDGED | IPV4 | IPV6 | MPLS, None) => Some(Layer::TRUNCATED),
        _ => None,
    }
}

fn gre(header: &[u8]) -> Option<Layer<'_>> {
    let (flags, kind) = (be16(header, 0)?, be16(header, 2)?);
    // Source routes, and versions other than 0, have other headers.
    if flags & 0x4007 != 0 {
        return None;
    }
    // A checksum, a key and a sequence number take four bytes each.
    let length = 4 + 4 * (flags & 0xb000).count_ones() as usize;
    match kind {
        // ERSPAN I has no sequence number and no header; II has both.
        0x88be => carried(BRIDGED, header, length + if flags & 0x1000 == 0 { 0 } else { 8 }),
        0x22eb => {
            let bits = be16(header, length + 10).unwrap_or(0);
            let length = length + if bits & 1 == 0 { 12 } else { 20 };
            match bits >> 10 & 31 {
                0 => carried(BRIDGED, header, length),
                2 => header.get(length..).and_then(Layer::ip).or(Some(Layer::TRUNCATED)),
                _ => None,
            }
        }
        _ => carried(kind, header, length),
    }
}

/// The EtherType and the bytes behind the VLAN tags, MPLS labels and PPPoE, which the core itself reads.
fn untagged(mut layer: Layer<'_>) -> Option<(u16, &[u8])> {
    loop {
        layer = match layer {
            Layer::Ethernet(frame) => Layer::Typed(be16(frame, 12)?, &frame[14..]),
            Layer::Typed(0x8100 | 0x88a8 | 0x9100, tag) => Layer::Typed(be16(tag, 2)?, &tag[4..]),
            Layer::Typed(MPLS, label) if be16(label, 2)? & 0x100 == 0 => Layer::Typed(MPLS, &label[4..]),
            Layer::Typed(MPLS, label) => Layer::ip(&label[4..])?,
            Layer::Typed(0x8864, session) => ppp(session.get(6..)?)?,
            Layer::Typed(kind, body) => return Some((kind, body)),
        };
    }
}

/// The protocol and payload of an IP packet, unless it is a fragment other than the first.
fn ip_payload(kind: u16, ip: &[u8]) -> Option<(u8, &[u8])> {
    match (kind, ip) {
        (IPV4, [first @ 0x45..=0x4f, ..]) if be16(ip, 6)? & 0x1fff == 0 => {
            Some((*ip.get(9)?, ip.get(4 * usize::from(first & 15)..)?))
        }
        (IPV6, [0x60..=0x6f, ..]) => skip_extensions(*ip.get(6)?, ip.get(40..)?),
        _ => None,
    }
}

fn skip_extensions(mut next: u8, mut rest: &[u8]) -> Option<(u8, &[u8])> {
    loop {
        let length = match next {
            0 | 43 | 60 => 8 + 8 * usize::from(*rest.get(1)?),
            44 if be16(rest, 2)? >> 3 == 0 => 8,
            _ => return Some((next, rest)),
        };
        (next, rest) = (rest[0], rest.get(length..)?);
    }
}
