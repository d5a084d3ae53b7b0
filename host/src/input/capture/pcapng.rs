//! The pcapng format: sections of blocks, each section with its own byte order and interfaces.

use super::link::Link;
use super::{Found, NO_TIME, Order, Record};

/// The type of a section's first block, which reads the same in both byte orders.
pub(super) const SECTION: [u8; 4] = [0x0a, 0x0d, 0x0d, 0x0a];
/// The most bytes in a block, which is libpcap's limit too.
const MAX_BLOCK: usize = 16 << 20;
/// The most interfaces in a section.
const MAX_INTERFACES: usize = 1 << 16;

const INTERFACE: u32 = 1;
const OLD_PACKET: u32 = 2;
const SIMPLE_PACKET: u32 = 3;
const ENHANCED_PACKET: u32 = 6;

struct Interface {
    link_type: u16,
    link: Option<Link>,
    snap_length: u32,
    /// `if_tsresol`: a tick is 10^-n seconds, or 2^-n if the high bit is set.
    resolution: u8,
    /// `if_tsoffset`, in seconds.
    offset: i64,
}

impl Interface {
    fn new(order: Order, body: &[u8]) -> Self {
        let link_type = order.u16(body, 0);
        let (link, snap_length) = (Link::new(link_type, order), order.u32(body, 4));
        let mut interface = Self { link_type, link, snap_length, resolution: 6, offset: 0 };
        let mut options = &body[8..];
        while options.len() >= 4 {
            let (code, length) = (order.u16(options, 0), usize::from(order.u16(options, 2)));
            match (code, options.get(4..4 + length)) {
                (0, _) | (_, None) => break,
                (9, Some(&[resolution])) => interface.resolution = resolution,
                (14, Some(value)) => {
                    let read = if order.big { i64::from_be_bytes } else { i64::from_le_bytes };
                    interface.offset = value.try_into().map_or(0, read);
                }
                _ => {}
            }
            options = options.get(4 + length.next_multiple_of(4)..).unwrap_or_default();
        }
        interface
    }

    /// A time that 64 bits of nanoseconds since 1970 cannot hold is no time.
    #[inline]
    fn time(&self, ticks: u64) -> u64 {
        let ticks = i128::from(ticks);
        let nanoseconds = match u32::from(self.resolution) {
            6 => ticks * 1000,
            9 => ticks,
            digits @ 0..128 => 10i128.checked_pow(digits).map_or(0, |second| ticks * 1_000_000_000 / second),
            bits => (ticks * 1_000_000_000) >> (bits - 128),
        };
        u64::try_from(nanoseconds + i128::from(self.offset) * 1_000_000_000).unwrap_or(NO_TIME)
    }
}

#[derive(Default)]
pub(super) struct Section {
    order: Order,
    interfaces: Vec<Interface>,
}

impl Section {
    pub(super) fn walk(&mut self, bytes: &[u8], found: &mut Found) -> Result<(), String> {
        while let Some(head) = bytes[found.used..].first_chunk::<12>() {
            let starts_section = head.starts_with(&SECTION);
            let order = match head[8..] {
                _ if !starts_section => self.order,
                [0x1a, 0x2b, 0x3c, 0x4d] => Order { big: true },
                [0x4d, 0x3c, 0x2b, 0x1a] => Order { big: false },
                _ => return Err("a pcapng section has no byte-order mark".into()),
            };
            let (kind, length) = (order.u32(head, 0), order.u32(head, 4) as usize);
            let least = match kind {
                _ if starts_section => 28,
                INTERFACE => 20,
                SIMPLE_PACKET => 16,
                OLD_PACKET | ENHANCED_PACKET => 32,
                _ => 12,
            };
            if length > MAX_BLOCK {
                return Err(format!("a block claims {length} bytes, and the limit is {MAX_BLOCK}"));
            }
            if length < least || length % 4 != 0 {
                return Err(format!("a block of type {kind} cannot have {length} bytes"));
            }
            let Some(block) = bytes[found.used..].get(..length) else { break };
            if order.u32(block, length - 4) as usize != length {
                return Err("a block starts and ends with different lengths".into());
            }
            let body = &block[8..length - 4];
            match kind {
                _ if starts_section && order.u16(body, 4) != 1 => {
                    return Err(format!("pcapng version {} is not supported", order.u16(body, 4)));
                }
                _ if starts_section => *self = Self { order, interfaces: Vec::new() },
                INTERFACE if self.interfaces.len() == MAX_INTERFACES => {
                    return Err(format!("a section has more than {MAX_INTERFACES} interfaces"));
                }
                INTERFACE => self.interfaces.push(Interface::new(order, body)),
                OLD_PACKET | SIMPLE_PACKET | ENHANCED_PACKET => self.packet(kind, body, found)?,
                _ => {}
            }
            found.used += length;
        }
        Ok(())
    }

    #[inline]
    fn packet(&self, kind: u32, body: &[u8], found: &mut Found) -> Result<(), String> {
        let order = self.order;
        let number = match kind {
            SIMPLE_PACKET => 0,
            OLD_PACKET => order.u16(body, 0).into(),
            _ => order.u32(body, 0),
        };
        let interface = (self.interfaces.get(number as usize))
            .ok_or_else(|| format!("a packet comes from interface {number}, which is not described"))?;
        let (time, at, length) = if kind == SIMPLE_PACKET {
            let snap_length = if interface.snap_length == 0 { u32::MAX } else { interface.snap_length };
            (NO_TIME, 4, (order.u32(body, 0).min(snap_length) as usize).min(body.len() - 4))
        } else {
            let ticks = u64::from(order.u32(body, 4)) << 32 | u64::from(order.u32(body, 8));
            (interface.time(ticks), 20, order.u32(body, 12) as usize)
        };
        if length > body.len() - at {
            return Err(format!("a packet claims {length} bytes, more than its block holds"));
        }
        let link = interface.link.unwrap_or_else(|| {
            *found.foreign.entry(interface.link_type).or_default() += 1;
            Link::Foreign
        });
        let start = found.used + 8 + at;
        found.is_ethernet &= matches!(link, Link::Ethernet);
        found.records.push(Record { time, start: start as u32, end: (start + length) as u32, link });
        Ok(())
    }
}
