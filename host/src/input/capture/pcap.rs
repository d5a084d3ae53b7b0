//! The pcap format: a file header, then a header before each packet.

use super::link::{self, Link};
use super::{Found, Order, Record};

/// The most captured bytes in a packet: four times libpcap's own limit.
const MAX_PACKET: usize = 1 << 20;
const FILE_HEADER: usize = 24;

/// What the file header says.
#[derive(Clone, Copy)]
pub(super) struct Pcap {
    order: Order,
    /// Nanoseconds in a unit of the fraction of a second.
    tick: u64,
    packet_header: usize,
    link: Link,
}

impl Pcap {
    pub(super) fn of_magic(magic: [u8; 4]) -> Option<Self> {
        let order = Order { big: magic[0] == 0xa1 };
        let (tick, packet_header) = match order.u32(&magic, 0) {
            0xa1b2_c3d4 => (1000, 16),
            0xa1b2_3c4d => (1, 16),
            // The modified format adds an interface, a protocol and a packet type.
            0xa1b2_cd34 => (1000, 24),
            _ => return None,
        };
        Some(Self { order, tick, packet_header, link: Link::Ethernet })
    }

    /// Whether a file header starts here: its magic number, then major version 2.
    fn of_header(bytes: &[u8]) -> Option<Self> {
        let pcap = Self::of_magic(*bytes.first_chunk()?)?;
        (pcap.order.u16(bytes, 4) == 2).then_some(pcap)
    }

    /// Takes packets up to the end of `bytes`, or up to the header of another file, as `cat` leaves it.
    #[inline(never)]
    fn packets<const BIG: bool>(self, bytes: &[u8], found: &mut Found) -> Result<(), String> {
        let (Self { tick, packet_header, link, .. }, order) = (self, Order { big: BIG });
        found.is_ethernet &= matches!(link, Link::Ethernet);
        // As locals, these stay in registers.
        let (mut at, mut records) = (found.used, std::mem::take(found.records));
        let outcome = loop {
            let Some(header) = bytes[at..].first_chunk::<16>() else { break Ok(()) };
            let length = order.u32(header, 8) as usize;
            if length == 0 && Self::of_header(header).is_some() {
                break Ok(());
            }
            if length > MAX_PACKET {
                break Err(length);
            }
            let (start, end) = (at + packet_header, at + packet_header + length);
            if end > bytes.len() {
                break Ok(());
            }
            let time =
                u64::from(order.u32(header, 0)) * 1_000_000_000 + u64::from(order.u32(header, 4)) * tick;
            records.push(Record { time, start: start as u32, end: end as u32, link });
            at = end;
        };
        (found.used, *found.records) = (at, records);
        outcome.map_err(|length| format!("a packet claims {length} bytes, and the limit is {MAX_PACKET}"))
    }
}

pub(super) fn walk(current: &mut Option<Pcap>, bytes: &[u8], found: &mut Found) -> Result<(), String> {
    loop {
        if let Some(pcap) = current {
            if pcap.order.big {
                pcap.packets::<true>(bytes, found)
            } else {
                pcap.packets::<false>(bytes, found)
            }?;
        }
        let Some(header) = bytes[found.used..].first_chunk::<FILE_HEADER>() else { return Ok(()) };
        let pcap = match (Pcap::of_header(header), &current) {
            (Some(pcap), None) => pcap,
            (Some(pcap), Some(_)) if header[8..12] == [0; 4] => pcap,
            (None, None) => return Err("its header has a pcap version other than 2".into()),
            _ => return Ok(()),
        };
        // The high bits say whether packets end with a frame check sequence, which does no harm.
        let number = pcap.order.u32(header, 20) as u16;
        let link = Link::new(number, pcap.order).ok_or_else(|| link::unsupported(number))?;
        *current = Some(Pcap { link, ..pcap });
        found.used += FILE_HEADER;
    }
}
