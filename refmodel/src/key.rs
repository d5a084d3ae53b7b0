//! Keys, and how one is selected from a packet's fields.

use std::cmp::Ordering;
use std::fmt;
use std::str::FromStr;

use crate::Error;

/// A flow or an element: an unsigned integer of [`Key::BITS`] bits, as little-endian words.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Key(pub [u32; Key::WORDS]);

impl Key {
    /// Bits in the widest key, an IPv6 five-tuple.
    pub const BITS: u32 = 296;
    /// Words in the widest key.
    pub const WORDS: usize = 10;

    /// The bits needed to write this key as an integer.
    pub fn bits(&self) -> u32 {
        let top = self.0.iter().rposition(|&word| word != 0);
        top.map_or(0, |at| 32 * at as u32 + self.0[at].ilog2() + 1)
    }

    #[inline]
    fn put(&mut self, at: usize, words: usize, value: u128) {
        for (i, word) in self.0[at..at + words].iter_mut().enumerate() {
            *word = (value >> (32 * i)) as u32;
        }
    }

    fn get(&self, at: usize, words: usize) -> u128 {
        self.0[at..at + words].iter().rev().fold(0, |value, &word| value << 32 | u128::from(word))
    }
}

impl From<u128> for Key {
    #[inline]
    fn from(value: u128) -> Self {
        let mut key = Self::default();
        key.put(0, 4, value);
        key
    }
}

/// As integers: this order breaks ties in the sample.
impl Ord for Key {
    fn cmp(&self, other: &Self) -> Ordering {
        self.0.iter().rev().cmp(other.0.iter().rev())
    }
}

impl PartialOrd for Key {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// One field of a packet. The discriminant is its bit in the core's field masks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Field {
    /// The source address.
    Src,
    /// The destination address.
    Dst,
    /// The source port.
    Sport,
    /// The destination port.
    Dport,
    /// The IP protocol.
    Proto,
}

impl Field {
    /// Every field, in the order in which keys hold and print them.
    pub const ALL: &[Self] = &[Self::Src, Self::Dst, Self::Sport, Self::Dport, Self::Proto];

    /// The name on the command line.
    pub const fn name(self) -> &'static str {
        ["src", "dst", "sport", "dport", "proto"][self as usize]
    }

    pub(crate) const fn is_address(self) -> bool {
        matches!(self, Self::Src | Self::Dst)
    }
}

/// The values of a packet's fields. An IPv4 address is `::ffff:a.b.c.d`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Tuple {
    /// Whether the IPv6 prefix lengths apply, rather than the IPv4 ones.
    pub ipv6: bool,
    /// Source and destination address.
    pub addresses: [u128; 2],
    /// Source and destination port.
    pub ports: [u16; 2],
    /// The IP protocol.
    pub proto: u8,
}

/// The fields and prefixes that make a key, written as in `src/24/64,dport`.
///
/// A key holds the selected fields from its low end, in the order of [`Field::ALL`]. An address takes
/// 128 bits if the room allows the whole key that way; otherwise it takes 32, and IPv6 does not fit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Select {
    fields: u8,
    /// IPv4 and IPv6 prefix lengths of the source, then of the destination.
    prefixes: [[u8; 2]; 2],
}

const WHOLE: [u8; 2] = [32, 128];

impl Select {
    /// One whole field.
    pub const fn of(field: Field) -> Self {
        Self { fields: 1 << field as u8, prefixes: [WHOLE; 2] }
    }

    /// Whether the key includes a field.
    #[inline]
    pub const fn has(&self, field: Field) -> bool {
        self.fields >> field as u8 & 1 != 0
    }

    /// The selected fields, in key order.
    pub fn fields(&self) -> impl Iterator<Item = Field> {
        Field::ALL.iter().copied().filter(|&field| self.has(field))
    }

    /// The prefix length kept of [`Field::Src`] or [`Field::Dst`].
    #[inline]
    pub const fn prefix(&self, address: Field, ipv6: bool) -> u8 {
        self.prefixes[matches!(address, Field::Dst) as usize][ipv6 as usize]
    }

    /// The room that a key of IPv6 or of IPv4 packets needs.
    #[inline]
    pub const fn bits(&self, ipv6: bool) -> u32 {
        (self.fields & 3).count_ones() * if ipv6 { 128 } else { 32 }
            + (self.fields & 12).count_ones() * 16
            + self.has(Field::Proto) as u32 * 8
    }

    /// The key of `tuple` in `room` bits, or `None` if it does not fit.
    #[inline]
    pub fn key(&self, tuple: &Tuple, room: u32) -> Option<Key> {
        if self.bits(tuple.ipv6) > room {
            return None;
        }
        let words = self.address_words(room);
        let (mut key, mut at) = (Key::default(), 0);
        for (field, address) in [Field::Src, Field::Dst].into_iter().zip(tuple.addresses) {
            if self.has(field) {
                let host_bits = WHOLE[usize::from(tuple.ipv6)] - self.prefix(field, tuple.ipv6);
                key.put(at, words, address & u128::MAX.checked_shl(host_bits.into()).unwrap_or(0));
                at += words;
            }
        }
        let mut rest = if self.has(Field::Proto) { u64::from(tuple.proto) } else { 0 };
        for (field, port) in [(Field::Dport, tuple.ports[1]), (Field::Sport, tuple.ports[0])] {
            if self.has(field) {
                rest = rest << 16 | u64::from(port);
            }
        }
        key.put(at, 2, rest.into());
        Some(key)
    }

    /// The fields in a key that [`Select::key`] made for the same `room`; the others are 0.
    pub fn tuple(&self, key: &Key, room: u32) -> Tuple {
        let words = self.address_words(room);
        let (mut tuple, mut at) = (Tuple::default(), 0);
        for (field, address) in [Field::Src, Field::Dst].into_iter().zip(&mut tuple.addresses) {
            if self.has(field) {
                *address = key.get(at, words) | if words == 1 { 0xffff << 32 } else { 0 };
                tuple.ipv6 |= *address >> 32 != 0xffff;
                at += words;
            }
        }
        let mut rest = key.get(at, 2);
        for (field, port) in [Field::Sport, Field::Dport].into_iter().zip(&mut tuple.ports) {
            if self.has(field) {
                (*port, rest) = (rest as u16, rest >> 16);
            }
        }
        tuple.proto = if self.has(Field::Proto) { rest as u8 } else { 0 };
        tuple
    }

    #[inline]
    const fn address_words(&self, room: u32) -> usize {
        if self.bits(true) <= room { 4 } else { 1 }
    }

    /// The field mask and the prefix register.
    pub(crate) fn to_registers(self) -> (u32, u32) {
        let [[a, b], [c, d]] = self.prefixes;
        (self.fields.into(), u32::from_le_bytes([a, b, c, d]))
    }

    /// As the core reads its registers: a prefix that is too long keeps the whole address.
    pub(crate) fn from_registers(fields: u32, prefixes: u32) -> Self {
        let (fields, lengths) = (fields as u8 & 31, prefixes.to_le_bytes());
        let prefix = |at: usize| match fields >> at & 1 {
            0 => WHOLE,
            _ => [0, 1].map(|family| lengths[2 * at + family].min(WHOLE[family])),
        };
        Self { fields, prefixes: [prefix(0), prefix(1)] }
    }
}

impl FromStr for Select {
    type Err = Error;

    fn from_str(list: &str) -> Result<Self, Error> {
        let mut select = Self { fields: 0, prefixes: [WHOLE; 2] };
        for item in list.split(',').map(str::trim) {
            let refuse = |why: &str| Error::Settings(format!("{item:?} {why}"));
            let mut parts = item.split('/');
            let name = parts.next().unwrap_or_default();
            let field = Field::ALL.iter().find(|field| field.name().eq_ignore_ascii_case(name));
            let &field =
                field.ok_or_else(|| refuse("is not a packet field: use src, dst, sport, dport or proto"))?;
            if select.has(field) {
                return Err(refuse("is listed twice"));
            }
            select.fields |= 1 << field as u8;
            for (family, length) in parts.enumerate() {
                if !field.is_address() {
                    return Err(refuse("has a prefix, which only src and dst take"));
                }
                let length = length
                    .parse()
                    .ok()
                    .filter(|&length| WHOLE.get(family).is_some_and(|&most| length <= most));
                select.prefixes[field as usize][family.min(1)] = length.ok_or_else(|| {
                    refuse(
                        "has a bad prefix: write 0 to 32 for IPv4, then 0 to 128 for IPv6, as in src/24/64",
                    )
                })?;
            }
        }
        Ok(select)
    }
}

impl fmt::Display for Select {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        if self.fields == 0 {
            return f.write_str("nothing");
        }
        for (i, field) in self.fields().enumerate() {
            write!(f, "{}{}", if i == 0 { "" } else { "," }, field.name())?;
            match self.prefixes.get(field as usize) {
                None | Some(&WHOLE) => {}
                Some([v4, 128]) => write!(f, "/{v4}")?,
                Some([v4, v6]) => write!(f, "/{v4}/{v6}")?,
            }
        }
        Ok(())
    }
}
