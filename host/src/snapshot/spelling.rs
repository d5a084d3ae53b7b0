//! From the cells of a row, or from what a user types, to a key.

use std::borrow::Cow;
use std::fmt::Write;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use unicode_normalization::{UnicodeNormalization, is_nfc};
use vhll_refmodel::{Field, Key, Select, Tuple};
use xxhash_rust::xxh3::xxh3_128;

/// What one cell holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Value<'a> {
    Address(IpAddr),
    Integer(u128),
    Text(&'a str),
}

impl<'a> Value<'a> {
    /// Reads a trimmed cell. `007` is text, since it may not mean `7`.
    pub(crate) fn new(text: &'a str) -> Self {
        if let Some(address) = address(text) {
            return Self::Address(address);
        }
        let plain = text == "0" || matches!(text.as_bytes(), [b'1'..=b'9', ..]);
        plain.then(|| text.parse().ok()).flatten().map_or(Self::Text(text), Self::Integer)
    }

    /// Reads a cell of a column that stands for `field`.
    pub(crate) fn of_field(text: &'a str, field: Field) -> Self {
        let value = Self::new(text);
        let number = match (value, field) {
            (Self::Text(_), Field::Proto) => protocol(text),
            // Spreadsheets and data frames pad ports, or make floats of them.
            (Self::Text(_), Field::Sport | Field::Dport) => {
                text.strip_suffix(".0").unwrap_or(text).parse().ok()
            }
            _ => None,
        };
        number.map_or(value, |number: u16| Self::Integer(number.into()))
    }
}

fn protocol(name: &str) -> Option<u16> {
    const NAMES: [(&str, u16); 11] = [
        ("tcp", 6),
        ("udp", 17),
        ("icmp", 1),
        ("igmp", 2),
        ("gre", 47),
        ("esp", 50),
        ("icmp6", 58),
        ("icmpv6", 58),
        ("ipv6-icmp", 58),
        ("ospf", 89),
        ("sctp", 132),
    ];
    NAMES.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)).map(|&(_, number)| number)
}

/// An address however it is spelled: padded with zeros, in brackets, with a zone or a full-length
/// prefix, or IPv4 mapped into IPv6.
pub(crate) fn address(text: &str) -> Option<IpAddr> {
    if let Some(address) = dotted(text.strip_suffix("/32").unwrap_or(text)) {
        return Some(address.into());
    }
    memchr::memchr(b':', text.as_bytes())?;
    let text = text.strip_suffix("/128").unwrap_or(text);
    let text = text.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')).unwrap_or(text);
    let text = match text.split_once('%') {
        Some((bare, zone)) if zone.chars().all(|c| c.is_alphanumeric() || "._-".contains(c)) => bare,
        _ => text,
    };
    text.parse::<Ipv6Addr>().ok().map(|address| address.to_canonical())
}

/// Unlike the standard parser, this takes `010.000.000.001`, as decimal.
fn dotted(text: &str) -> Option<Ipv4Addr> {
    let (mut address, mut octet, mut digits, mut dots) = (0u32, 0u32, 0, 0);
    for byte in text.bytes() {
        match byte {
            b'0'..=b'9' if digits < 3 => (octet, digits) = (octet * 10 + u32::from(byte - b'0'), digits + 1),
            b'.' if digits > 0 && octet < 256 && dots < 3 => {
                (address, octet, digits, dots) = (address << 8 | octet, 0, 0, dots + 1);
            }
            _ => return None,
        }
    }
    (dots == 3 && digits > 0 && octet < 256).then(|| (address << 8 | octet).into())
}

/// How a key came to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// As from a packet, so [`Select::format_key`] prints it.
    Packet = 1,
    /// An integer as it stands.
    Integer = 2,
    /// A hash.
    Text = 4,
}

/// How the cells of some columns make a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Spelling {
    /// The packet fields that the columns stand for, if there are as many of them as cells.
    pub select: Select,
    /// The bits that the key may fill.
    pub room: u32,
}

impl Spelling {
    /// The key of `values`, which are in key order, or `None` if it does not fit. Unless the key is
    /// of [`Kind::Packet`], [`name`] gives its name.
    pub(crate) fn key(&self, values: &[Value]) -> Option<(Key, Kind)> {
        if let Some(tuple) = self.tuple(values) {
            return Some((self.select.key(&tuple, self.room)?, Kind::Packet));
        }
        // A prefix, as reports print one.
        let slashed = |value: &Value| matches!(value, Value::Text(text) if text.contains('/') && text.starts_with(|c: char| c.is_ascii_hexdigit() || c == ':'));
        if values.iter().any(slashed)
            && let Ok(key) = self.select.parse_key(&name(values), self.room)
        {
            return Some((key, Kind::Packet));
        }
        let hash = match *values {
            [Value::Integer(number)] => {
                let key = Key::from(number);
                return (key.bits() <= self.room).then_some((key, Kind::Integer));
            }
            [Value::Text(text)] => xxh3_128(text.as_bytes()),
            _ => xxh3_128(name(values).as_bytes()),
        };
        Some((Key::from(hash & u128::MAX >> 128u32.saturating_sub(self.room)), Kind::Text))
    }

    fn tuple(&self, values: &[Value]) -> Option<Tuple> {
        let (mut tuple, mut values, mut family) = (Tuple::default(), values.iter(), None);
        for field in self.select.fields() {
            match (field, *values.next()?) {
                (Field::Src | Field::Dst, Value::Address(address)) => {
                    tuple.ipv6 = address.is_ipv6();
                    if *family.get_or_insert(tuple.ipv6) != tuple.ipv6 {
                        return None;
                    }
                    tuple.addresses[usize::from(field == Field::Dst)] = match address {
                        IpAddr::V4(address) => address.to_ipv6_mapped().into(),
                        IpAddr::V6(address) => address.into(),
                    };
                }
                (Field::Sport | Field::Dport, Value::Integer(port)) => {
                    tuple.ports[usize::from(field == Field::Dport)] = port.try_into().ok()?;
                }
                (Field::Proto, Value::Integer(proto)) => tuple.proto = proto.try_into().ok()?,
                _ => return None,
            }
        }
        values.next().is_none().then_some(tuple)
    }
}

/// One value as it stands, or several as a row of CSV.
pub(crate) fn name(values: &[Value]) -> String {
    let mut name = String::new();
    for (i, value) in values.iter().enumerate() {
        name.push_str(if i == 0 { "" } else { "," });
        let written = match value {
            Value::Address(address) => write!(name, "{address}"),
            Value::Integer(number) => write!(name, "{number}"),
            Value::Text(text) if values.len() > 1 && text.contains([',', '"', '\n', '\r']) => {
                write!(name, "\"{}\"", text.replace('"', "\"\""))
            }
            Value::Text(text) => name.write_str(text),
        };
        written.expect("a string takes any text");
    }
    name
}

/// Takes white space off both ends, and the invisible marks that editors and web pages leave there.
pub(crate) fn trim(text: &str) -> &str {
    match text.as_bytes() {
        [b'!'..=b'~', .., b'!'..=b'~'] => text,
        _ => text.trim_matches(|c: char| {
            c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{1a}')
        }),
    }
}

/// Trims text, and gives one spelling to what looks the same: no-break spaces become spaces, and
/// accents are composed with their letters.
#[inline]
pub(crate) fn tidy(text: &str) -> Cow<'_, str> {
    let (text, no_break) = (trim(text), ['\u{a0}', '\u{2007}', '\u{202f}']);
    if text.is_ascii() || (is_nfc(text) && !text.contains(no_break)) {
        return text.into();
    }
    text.nfc().map(|c| if no_break.contains(&c) { ' ' } else { c }).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_is_the_same_however_it_is_spelled() {
        for text in ["10.0.0.1", "010.000.000.001", "::ffff:10.0.0.1", "[::FFFF:a00:1]", "10.0.0.1/32"] {
            assert_eq!(address(text), "10.0.0.1".parse().ok(), "{text}");
        }
        for text in ["FE80::1", "fe80:0000:0:0:0:0:0:0001", "[fe80::1%eth0]", "fe80::1/128"] {
            assert_eq!(address(text), "fe80::1".parse().ok(), "{text}");
        }
        for text in ["10.0.0", "10.0.0.256", "1.2.3.4.5", "1..2.3", "1.2.3.0004", "12:30", "10.0.0.0/8", ""] {
            assert_eq!(address(text), None, "{text}");
        }
    }

    #[test]
    fn only_plain_digits_are_integers() {
        assert_eq!(Value::new("0"), Value::Integer(0));
        assert_eq!(Value::new("18446744073709551616"), Value::Integer(1 << 64));
        for text in ["007", "+7", "-7", "7.0", "7e3", &"9".repeat(40)] {
            assert_eq!(Value::new(text), Value::Text(text));
        }
        assert_eq!(Value::of_field("443.0", Field::Dport), Value::Integer(443));
        assert_eq!(Value::of_field("UDP", Field::Proto), Value::Integer(17));
    }

    #[test]
    fn several_cells_are_not_run_together() {
        let spelling = Spelling { select: Select::of(Field::Src), room: 144 };
        let key = |a, b| spelling.key(&[Value::Text(a), Value::Text(b)]);
        assert_ne!(key("a,b", "c"), key("a", "b,c"));
    }
}
