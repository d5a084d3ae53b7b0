//! The values of a JSON object, however a shipper has nested or joined their names.
//!
//! `{"id":{"orig_h":…}}`, `{"id.orig_h":…}` and `{"id_orig_h":…}` are one name. A name may also stand
//! behind others, as in `{"zeek":{"id_orig_h":…}}`; then the one with the fewest before it counts.

use std::borrow::Cow;
use std::fmt;

use serde::de::{self, DeserializeSeed, MapAccess, SeqAccess, Visitor};

use super::row::{Miss, Role, Row, Tool, ip, protocol, push_letters};

/// The most objects and arrays, one inside the other.
const MAX_DEPTH: usize = 64;
/// The most words at the end of a name that can tell a role, as in `tcp.tcp_flags_ts`.
const WORDS: usize = 4;

/// Reads objects, and keeps its room from one to the next.
#[derive(Default)]
pub(super) struct Reader {
    /// The letters of the names around a value, and where each word of them starts.
    path: Vec<u8>,
    words: Vec<usize>,
}

struct Walk<'r, 'a> {
    reader: &'r mut Reader,
    row: Row<'a>,
    ranks: [usize; Role::COUNT],
    tool: Tool,
    depth: usize,
    /// The arrays around the value. What is in one says nothing about the record as a whole.
    arrays: usize,
    /// Whether the last name is a shipper's own, such as `@timestamp`.
    shippers: bool,
}

impl Reader {
    /// The values of an object, and the tool whose names they have.
    pub(super) fn row<'a>(&mut self, text: &'a str) -> Result<(Tool, Row<'a>), Miss> {
        self.path.clear();
        self.words.clear();
        let ranks = [usize::MAX; Role::COUNT];
        let (row, tool) = (Row::default(), Tool::Other);
        let mut walk = Walk { reader: self, row, ranks, tool, depth: 0, arrays: 0, shippers: false };
        let mut parser = serde_json::Deserializer::from_str(text);
        match (&mut walk).deserialize(&mut parser).and_then(|()| parser.end()) {
            Err(_) if walk.depth > MAX_DEPTH => {
                Err(Miss::Refused(format!("nests JSON more than {MAX_DEPTH} deep, which is the limit")))
            }
            Err(error) if error.is_eof() => Err(Miss::Damaged("its JSON is cut off".into())),
            Err(error) => Err(Miss::Damaged(format!("its JSON breaks in column {}", error.column()))),
            Ok(()) => Ok((walk.tool, walk.row)),
        }
    }
}

impl<'a> Walk<'_, 'a> {
    fn value(&mut self, value: impl FnOnce() -> Cow<'a, str>) {
        let Reader { path, words } = &*self.reader;
        let names =
            words.iter().map(|&start| &path[start..]).enumerate().skip(words.len().saturating_sub(WORDS));
        let mut known = names.filter_map(|(before, name)| Some((before, name, Role::of(name)?)));
        let Some((before, name, (role, rank))) = known.next().filter(|_| self.arrays == 0) else { return };
        let rank = 4 * before + usize::from(rank) + if self.shippers { 8 } else { 0 };
        if rank >= self.ranks[role as usize] {
            return;
        }
        let value = value();
        // A name that is vague, or the end of a longer one, needs a value of the right kind.
        let fits = match role {
            Role::Src | Role::Dst if rank > 1 => !matches!(ip(&value), Err(Miss::NoAddress(_) | Miss::NotIp)),
            Role::Proto if rank > 1 => protocol(&value).is_some(),
            _ => true,
        };
        self.tool = match (role, name, &*value) {
            (Role::ZeekState, ..) | (_, b"idorigh" | b"origh", _) => Tool::Zeek,
            (Role::SrcFlags, ..) | (_, b"flowpktstoserver" | b"flowpktstoclient", _) => Tool::Suricata,
            (
                Role::Event,
                _,
                "flow" | "netflow" | "alert" | "anomaly" | "drop" | "fileinfo" | "stats" | "arp",
            )
            | (Role::Event, _, "dns" | "http" | "tls" | "quic" | "ssh" | "smtp" | "smb" | "ftp" | "dhcp") => {
                Tool::Suricata
            }
            (_, b"srcaddr", _) if self.tool == Tool::Other => Tool::Aws,
            (_, b"src4addr" | b"src6addr", _) => Tool::Nfdump,
            _ => self.tool,
        };
        if fits && self.row.set(role, value) {
            self.ranks[role as usize] = rank;
        }
    }

    fn enter<E: de::Error>(&mut self) -> Result<(), E> {
        self.depth += 1;
        if self.depth > MAX_DEPTH { Err(E::custom("too deep")) } else { Ok(()) }
    }
}

impl<'a> DeserializeSeed<'a> for &mut Walk<'_, 'a> {
    type Value = ();

    fn deserialize<D: de::Deserializer<'a>>(self, parser: D) -> Result<(), D::Error> {
        parser.deserialize_any(self)
    }
}

impl<'a> Visitor<'a> for &mut Walk<'_, 'a> {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("any value")
    }

    fn visit_map<A: MapAccess<'a>>(self, mut map: A) -> Result<(), A::Error> {
        self.enter()?;
        let (letters, words) = (self.reader.path.len(), self.reader.words.len());
        while let Some(shippers) = map.next_key_seed(&mut *self.reader)? {
            self.shippers = shippers;
            map.next_value_seed(&mut *self)?;
            self.reader.path.truncate(letters);
            self.reader.words.truncate(words);
        }
        self.depth -= 1;
        Ok(())
    }

    fn visit_seq<A: SeqAccess<'a>>(self, mut items: A) -> Result<(), A::Error> {
        self.enter()?;
        self.arrays += 1;
        while items.next_element_seed(&mut *self)?.is_some() {}
        (self.depth, self.arrays) = (self.depth - 1, self.arrays - 1);
        Ok(())
    }

    fn visit_borrowed_str<E>(self, text: &'a str) -> Result<(), E> {
        self.value(|| text.into());
        Ok(())
    }

    fn visit_str<E>(self, text: &str) -> Result<(), E> {
        self.value(|| text.to_owned().into());
        Ok(())
    }

    fn visit_u64<E>(self, number: u64) -> Result<(), E> {
        self.value(|| number.to_string().into());
        Ok(())
    }

    fn visit_f64<E>(self, number: f64) -> Result<(), E> {
        self.value(|| number.to_string().into());
        Ok(())
    }

    fn visit_i64<E>(self, _: i64) -> Result<(), E> {
        Ok(())
    }

    fn visit_bool<E>(self, _: bool) -> Result<(), E> {
        Ok(())
    }

    fn visit_unit<E>(self) -> Result<(), E> {
        Ok(())
    }
}

/// Adds a key to the path, and says whether it is a shipper's own.
impl<'a> DeserializeSeed<'a> for &mut Reader {
    type Value = bool;

    fn deserialize<D: de::Deserializer<'a>>(self, parser: D) -> Result<bool, D::Error> {
        parser.deserialize_str(self)
    }
}

impl Visitor<'_> for &mut Reader {
    type Value = bool;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a key")
    }

    fn visit_str<E>(self, key: &str) -> Result<bool, E> {
        for word in key.split(['.', '_', '-']).filter(|word| !word.is_empty()) {
            self.words.push(self.path.len());
            push_letters(&mut self.path, word);
        }
        Ok(key.starts_with('@'))
    }
}

/// Whether a text is objects that need not keep to one line each: an array, or an indented object.
/// `None` until enough of it is there.
pub(super) fn is_stream(mut text: &[u8]) -> Option<bool> {
    while let comment @ ([b'/', b'/', ..] | [b'`', b'`', b'`', ..]) = text.trim_ascii_start() {
        text = &comment[memchr::memchr(b'\n', comment)?..];
    }
    let (first, rest) = text.trim_ascii_start().split_first()?;
    let next = rest.trim_ascii_start();
    match first {
        b'[' => next.first().map(|&byte| byte == b'{' || next.starts_with(b"No matching flows")),
        b'{' => next.first().map(|&byte| byte == b'"' && rest[..rest.len() - next.len()].contains(&b'\n')),
        _ => Some(false),
    }
}

/// Where the first object of such a text starts, and where it ends if it does.
pub(super) fn next_object(text: &[u8]) -> Option<(usize, Option<usize>)> {
    let start = memchr::memchr(b'{', text)?;
    let end = || {
        let (mut at, mut depth) = (start, 0usize);
        loop {
            at += memchr::memchr3(b'{', b'}', b'"', &text[at..])? + 1;
            match text[at - 1] {
                b'{' => depth += 1,
                b'}' if depth == 1 => return Some(at),
                b'}' => depth -= 1,
                _ => loop {
                    at += memchr::memchr2(b'"', b'\\', text.get(at..)?)? + 1;
                    if text[at - 1] == b'"' {
                        break;
                    }
                    at += 1;
                },
            }
        }
    };
    Some((start, end()))
}

/// The length of the whole objects at the start of such a text, with what stands between them.
pub(super) fn whole_objects(text: &[u8]) -> usize {
    let mut at = 0;
    loop {
        match next_object(&text[at..]) {
            Some((_, Some(end))) => at += end,
            Some((start, None)) => return at + start,
            None => return text.len(),
        }
    }
}
