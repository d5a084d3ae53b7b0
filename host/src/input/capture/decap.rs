//! Stripping the tunnels in which mirrored traffic arrives.

use super::link::{IPV4, IPV6, Layer, MPLS, be16};

/// The most tunnels, one inside the other, that are stripped.
const MAX_TUNNELS: usize = 8;

const GRE: u8 = 47;
const UDP: u8 = 17;
const BRIDGED: u16 = 0x6558;

/// The innermost packet; or the packet itself, if it is not in a tunnel.
pub(super) fn strip(outer: Layer) -> Layer {
    std::iter::successors(Some(outer), |&layer| inner(layer)).take(1 + MAX_TUNNELS).last().unwrap_or(outer)
}

fn inner(layer: Layer) -> Option<Layer> {
    match ip_payload(layer)? {
        (GRE, header) => gre(header),
        (UDP, header) => {
            let (port, tunnel) = (be16(header, 2)?, header.get(8..)?);
            match (port, *tunnel.first()?) {
                // VXLAN, on its own port and on the one that Linux chose before that.
                (4789 | 8472, flags) if flags & 0x08 != 0 => carried(BRIDGED, tunnel, 8),
                (6081, words @ 0..64) => carried(be16(tunnel, 2)?, tunnel, 8 + 4 * usize::from(words)),
                _ => None,
            }
        }
        _ => None,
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

/// The protocol and payload of an IP packet, unless it is a fragment other than the first.
fn ip_payload(mut layer: Layer<'_>) -> Option<(u8, &[u8])> {
    loop {
        layer = match layer {
            Layer::Ethernet(frame) => Layer::Typed(be16(frame, 12)?, &frame[14..]),
            Layer::Typed(0x8100 | 0x88a8 | 0x9100, tag) => Layer::Typed(be16(tag, 2)?, &tag[4..]),
            Layer::Typed(MPLS, label) if be16(label, 2)? & 0x100 == 0 => Layer::Typed(MPLS, &label[4..]),
            Layer::Typed(MPLS, label) => Layer::ip(&label[4..])?,
            Layer::Typed(IPV4, ip @ [first @ 0x45..=0x4f, ..]) if be16(ip, 6)? & 0x1fff == 0 => {
                return Some((*ip.get(9)?, ip.get(4 * usize::from(first & 15)..)?));
            }
            Layer::Typed(IPV6, ip @ [0x60..=0x6f, ..]) => return skip_extensions(*ip.get(6)?, ip.get(40..)?),
            Layer::Typed(..) => return None,
        };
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
