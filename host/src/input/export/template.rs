//! The templates of NetFlow 9 (RFC 3954) and IPFIX (RFC 7011), and the records that they describe.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use super::{Cursor, Item};
use crate::input::capture::Layer;
use crate::record::Fields;

/// The most steps of a template. Neighbouring fields of fixed length that are not read make one step.
const MAX_STEPS: usize = 256;
/// The length of a field whose records each give their own.
const VARIABLE: u16 = 0xffff;
/// The enterprise whose fields describe the reverse direction (RFC 5103).
const REVERSE: u32 = 29305;

/// The fields that are read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Field {
    Src4,
    Dst4,
    Src6,
    Dst6,
    Proto,
    Sport,
    Dport,
    Flags,
    IcmpTypeAndCode,
    IcmpType,
    ReverseFlags,
    ReverseTraffic,
    /// One packet in this many is sampled.
    Interval,
    /// So many packets are sampled, then `Passed` are not; or so many of each `Population`.
    Taken,
    Passed,
    Population,
    Frame,
    IpPacket,
    Unread,
}

impl Field {
    /// By the numbers of IANA's registry of information elements.
    fn new(enterprise: u32, number: u16, length: u16) -> Self {
        match (enterprise, number, length) {
            (0, 8, 4) => Self::Src4,
            (0, 12, 4) => Self::Dst4,
            (0, 27, 16) => Self::Src6,
            (0, 28, 16) => Self::Dst6,
            (0, 315, 1..) => Self::Frame,
            (0, 313, 1..) => Self::IpPacket,
            (_, _, 0 | 9..) => Self::Unread,
            (0, 4, _) => Self::Proto,
            (0, 7 | 180 | 182, _) => Self::Sport,
            (0, 11 | 181 | 183, _) => Self::Dport,
            (0, 6, _) => Self::Flags,
            (0, 32 | 139, _) => Self::IcmpTypeAndCode,
            (0, 176 | 178, _) => Self::IcmpType,
            (REVERSE, 6, _) => Self::ReverseFlags,
            (REVERSE, 1 | 2 | 85 | 86, _) | (0, 232 | 299, _) => Self::ReverseTraffic,
            (0, 34 | 50, _) => Self::Interval,
            (0, 305 | 309, _) => Self::Taken,
            (0, 306, _) => Self::Passed,
            (0, 310, _) => Self::Population,
            _ => Self::Unread,
        }
    }
}

/// How to read the records of one template.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Template {
    steps: Vec<(Field, u16)>,
    /// The length of the shortest record. What is shorter at the end of a set is padding.
    shortest: usize,
    /// One bit for each field that the records have.
    fields: u32,
    /// Whether the records describe the exporter, and no traffic.
    options: bool,
}

/// What the records of a set said, beside their traffic.
#[derive(Clone, Copy, Default)]
pub(super) struct Summary {
    pub records: u32,
    pub sampling: Option<u64>,
}

impl Template {
    /// The next template of a set, with its number. One without fields withdraws a template.
    pub(super) fn read(set: &mut Cursor, ipfix: bool, options: bool) -> Option<(u16, Self)> {
        let (id, first) = (set.u16()?, set.u16()?);
        let (count, scopes) = match (options && first > 0, ipfix) {
            (true, true) => (first, set.u16()?),
            // NetFlow 9 gives the bytes of the scope, then those of the other fields.
            (_, false) if options => (first / 4 + set.u16()? / 4, first / 4),
            _ => (first, 0),
        };
        let mut template = Self { options, ..Self::default() };
        for place in 0..count {
            let (number, length) = (set.u16()?, set.u16()?);
            let field = match number {
                0x8000.. if ipfix => Field::new(set.u32()?, number & 0x7fff, length),
                _ => Field::new(0, number, length),
            };
            template.push(if place < scopes { Field::Unread } else { field }, length);
        }
        template.steps.shrink_to_fit();
        let sound = count == 0 || (id >= 256 && template.shortest > 0 && template.steps.len() <= MAX_STEPS);
        sound.then_some((id, template))
    }

    fn push(&mut self, field: Field, length: u16) {
        self.shortest += if length == VARIABLE { 1 } else { usize::from(length) };
        self.fields |= 1 << field as u32;
        match self.steps.last_mut() {
            Some((Field::Unread, last)) if field == Field::Unread && length < VARIABLE - *last => {
                *last += length
            }
            _ => self.steps.push((field, length)),
        }
    }

    pub(super) fn is_withdrawal(&self) -> bool {
        self.steps.is_empty()
    }

    fn has(&self, field: Field) -> bool {
        self.fields >> field as u32 & 1 == 1
    }

    /// Whether `set` is whole records and padding.
    pub(super) fn fits(&self, set: &[u8]) -> bool {
        let (mut cursor, mut summary) = (Cursor(set), Summary::default());
        self.walk(&mut cursor, &mut summary, &mut |_| ()).is_some() && cursor.0.len() < 4
    }

    /// Hands over the traffic of a data set. `None` if its last record is cut off.
    pub(super) fn decode(
        &self,
        set: &[u8],
        summary: &mut Summary,
        emit: &mut impl FnMut(Item),
    ) -> Option<()> {
        self.walk(&mut Cursor(set), summary, emit)
    }

    fn walk(&self, set: &mut Cursor, summary: &mut Summary, emit: &mut impl FnMut(Item)) -> Option<()> {
        while set.0.len() >= self.shortest {
            // Of a field that comes twice, as it does for a tunnel, the first value that is not 0 counts.
            let mut numbers = [0u64; Field::Frame as usize];
            let (mut v6, mut packet, left) = ([0u128; 2], None, set.0.len());
            for &(field, length) in &self.steps {
                let length = match length {
                    VARIABLE => match set.take(1)?[0] {
                        255 => set.u16()?,
                        short => short.into(),
                    },
                    fixed => fixed,
                };
                let bytes = set.take(length.into())?;
                match field {
                    Field::Unread => {}
                    Field::Frame => packet = packet.or(Some(Layer::Ethernet(bytes)).filter(|_| length > 0)),
                    Field::IpPacket => packet = packet.or(Layer::ip(bytes)),
                    Field::Src6 | Field::Dst6 => {
                        let address = &mut v6[usize::from(field == Field::Dst6)];
                        if *address == 0 {
                            *address = u128::from_be_bytes(*bytes.first_chunk()?);
                        }
                    }
                    _ if numbers[field as usize] != 0 => {}
                    _ => numbers[field as usize] = big_endian(bytes),
                }
            }
            let number = |field: Field| self.has(field).then(|| numbers[field as usize]);
            summary.records += 1;
            summary.sampling = sampling(number).or(summary.sampling);
            match packet {
                // Records too short for two addresses would let one datagram fill a batch many times over.
                _ if self.options || left - set.0.len() < 8 => {}
                Some(packet) => emit(Item::Frame(packet)),
                None => self.flows(number, v6, emit),
            }
        }
        Some(())
    }

    #[inline]
    fn flows(&self, number: impl Fn(Field) -> Option<u64>, v6: [u128; 2], emit: &mut impl FnMut(Item)) {
        // A template may have room for both families, and leave one empty.
        let [src, dst]: [IpAddr; 2] = match (number(Field::Src4), number(Field::Dst4)) {
            _ if v6 != [0; 2] && self.has(Field::Src6) && self.has(Field::Dst6) => {
                v6.map(|address| Ipv6Addr::from(address).into())
            }
            (Some(src), Some(dst)) if src | dst != 0 => {
                [src, dst].map(|bits| Ipv4Addr::from(bits as u32).into())
            }
            _ => return emit(Item::NoAddresses),
        };
        let ports = number(Field::Sport).zip(number(Field::Dport)).map(|(from, to)| (from as u16, to as u16));
        // Without a field of its own, the ICMP type is the high byte of the destination port.
        let icmp_type = (number(Field::IcmpType))
            .or(number(Field::IcmpTypeAndCode).or(number(Field::Dport)).map(|both| both >> 8));
        let forward = Fields {
            src,
            dst,
            proto: number(Field::Proto).map(|proto| proto as u8),
            ports,
            icmp_type: icmp_type.map(|kind| kind as u8),
        };
        emit(Item::Flow(forward, number(Field::Flags).map(|flags| flags as u8)));
        let flags = number(Field::ReverseFlags).map(|flags| flags as u8);
        if number(Field::ReverseTraffic).unwrap_or(0) > 0 || flags.unwrap_or(0) > 0 {
            let ports = ports.map(|(from, to)| (to, from));
            // What answers an echo request is an echo reply.
            emit(Item::Flow(Fields { src: dst, dst: src, ports, icmp_type: Some(0), ..forward }, flags));
        }
    }
}

/// A number may be sent in fewer bytes than its type has.
#[inline]
fn big_endian(bytes: &[u8]) -> u64 {
    match *bytes {
        [a, b, c, d] => u32::from_be_bytes([a, b, c, d]).into(),
        [a, b] => u16::from_be_bytes([a, b]).into(),
        _ => bytes.iter().fold(0, |number, &byte| number << 8 | u64::from(byte)),
    }
}

/// One packet in how many is sampled, if the record says so.
#[inline]
fn sampling(number: impl Fn(Field) -> Option<u64>) -> Option<u64> {
    let of_counts = || {
        let taken = number(Field::Taken)?;
        match number(Field::Passed) {
            Some(passed) => taken.saturating_add(passed).checked_div(taken),
            None => number(Field::Population).map_or(Some(taken), |all| all.checked_div(taken)),
        }
    };
    number(Field::Interval).filter(|&interval| interval > 0).or_else(of_counts).filter(|&rate| rate > 0)
}
