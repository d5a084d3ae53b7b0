//! sFlow 5: the headers of sampled packets.

use std::net::IpAddr;

use super::{Cursor, Item};
use crate::input::capture::Layer;
use crate::record::Fields;

/// The start of a datagram.
pub(super) struct Header<'a> {
    /// A number for the agent and its sub-agent, each of which has its own sequence.
    pub agent: u32,
    pub sequence: u32,
    pub uptime: u32,
    count: u32,
    samples: &'a [u8],
}

/// A kind, and the bytes that its length covers.
fn tagged<'a>(cursor: &mut Cursor<'a>) -> Option<(u32, Cursor<'a>)> {
    let (kind, length) = (cursor.u32()?, cursor.u32()?);
    Some((kind, Cursor(cursor.take(length as usize)?)))
}

impl<'a> Header<'a> {
    pub(super) fn read(datagram: &'a [u8]) -> Option<Self> {
        let mut cursor = Cursor(datagram.strip_prefix(&[0, 0, 0, 5])?);
        let address = *[0, 4, 16].get(cursor.u32()? as usize)?;
        let agent = crc32fast::hash(cursor.take(address + 4)?);
        let (sequence, uptime, count) = (cursor.u32()?, cursor.u32()?, cursor.u32()?);
        Some(Self { agent, sequence, uptime, count, samples: cursor.0 })
    }

    /// Whether there are samples, and they fill the datagram exactly.
    pub(super) fn is_whole(&self) -> bool {
        let mut cursor = Cursor(self.samples);
        self.count > 0 && (0..self.count).all(|_| tagged(&mut cursor).is_some()) && cursor.0.is_empty()
    }

    /// Hands over one packet for each flow sample. `None` at the first fault.
    pub(super) fn decode(&self, sampling: &mut Option<u64>, emit: &mut impl FnMut(Item)) -> Option<()> {
        let mut cursor = Cursor(self.samples);
        for _ in 0..self.count {
            let (kind, mut sample) = tagged(&mut cursor)?;
            // The bytes around the rate, in a flow sample and in an expanded one. Others hold no traffic.
            let (before, after) = match kind {
                1 => (8, 16),
                3 => (12, 24),
                _ => continue,
            };
            sample.take(before)?;
            *sampling = Some(sample.u32()?.into());
            sample.take(after)?;
            emit(packet(sample)?);
        }
        Some(())
    }
}

/// A sample may describe its packet in several ways, of which the header itself is the best.
fn packet(mut sample: Cursor<'_>) -> Option<Item<'_>> {
    let mut described = Item::NoAddresses;
    for _ in 0..sample.u32()? {
        match tagged(&mut sample)? {
            (1, mut record) => {
                let protocol = record.u32()?;
                record.take(8)?;
                let length = record.u32()?;
                let header = record.take(length as usize)?;
                match (protocol, Layer::ip(header)) {
                    (1, _) => return Some(Item::Frame(Layer::Ethernet(header))),
                    (11 | 12, Some(packet)) => return Some(Item::Frame(packet)),
                    _ => {}
                }
            }
            (3, record) => described = fields::<4>(record)?,
            (4, record) => described = fields::<16>(record)?,
            _ => {}
        }
    }
    Some(described)
}

fn fields<const ADDRESS: usize>(mut record: Cursor) -> Option<Item<'static>>
where
    IpAddr: From<[u8; ADDRESS]>,
{
    let (_length, proto) = (record.u32()?, record.u32()?);
    let (src, dst) = (record.array::<ADDRESS>()?.into(), record.array::<ADDRESS>()?.into());
    let (sport, dport, flags) = (record.u32()?, record.u32()?, record.u32()?);
    let (proto, ports, flags) = (Some(proto as u8), Some((sport as u16, dport as u16)), Some(flags as u8));
    Some(Item::Packet(Fields { src, dst, proto, ports, icmp_type: None }, flags))
}
