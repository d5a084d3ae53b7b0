//! From rows to pairs, and what was odd about them.

use std::borrow::Cow;
use std::net::IpAddr;

use vhll_refmodel::{Field, Skip};

use super::columns::{Columns, Part};
use super::layout::{Class, Layout, unwrapped};
use super::oddities::{Oddities, is_shortened, shortened};
use super::rows::{Cell, Fault, comment_mark};
use super::{LogRows, Verdict, quote};
use crate::input::{Error, refuse};
use crate::record::{Batch, NO_TIME, Pair};
use crate::snapshot::spelling::{self, Kind, Spelling, Value};

/// A kind of row that the user is told of.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Oddity {
    Shortened,
    Missing,
    TextAmongOthers,
    Hashtag,
    TooWide,
}

/// One worker's share of a file.
#[derive(Default)]
pub(super) struct Tally {
    /// Each [`Kind`] of flow.
    kinds: u8,
    oddities: Oddities<Oddity>,
    /// For the flow and the element: the least and the greatest key of an address, then of an integer.
    ranges: [[Option<(u128, u128)>; 2]; 2],
}

/// A file's layout, and the columns that are counted.
pub(super) struct Table {
    pub layout: Layout,
    pub columns: [Columns; 2],
    pub spellings: [Spelling; 2],
    pub log: Option<Box<dyn LogRows>>,
}

/// What a cell holds, seen through what tools wrap around an address or a number.
#[inline]
fn value<'a>(text: &'a str, part: &Part) -> Value<'a> {
    let read = |text| part.field.map_or_else(|| Value::new(text), |field| Value::of_field(text, field));
    let value = read(text);
    if !matches!(value, Value::Text(_)) {
        return value;
    }
    // tshark lists a field once for each header, the outermost first.
    let numbered = matches!(part.field, Some(Field::Sport | Field::Dport | Field::Proto));
    let listed = text.split_once(',').filter(|_| numbered || Class::of(text) == Class::Address);
    let wrapped = (part.class != Class::Text).then(|| unwrapped(text));
    let tries = listed.map(|(first, _)| first).into_iter().chain(wrapped);
    tries.map(read).find(|value| !matches!(value, Value::Text(_))).unwrap_or(value)
}

impl Table {
    /// The text of a part; `None` if the row has no value there.
    #[inline]
    fn text<'a>(&self, part: &Part, cells: &[Cell<'a>]) -> Result<Option<Cow<'a, str>>, Fault> {
        for cell in part.columns.iter().filter_map(|&at| cells.get(at)) {
            let text = cell.text()?;
            let unset = (self.layout.zeek || part.class != Class::Text) && matches!(&*text, "-" | "(empty)");
            if !text.is_empty() && !unset {
                return Ok(Some(text));
            }
        }
        Ok(None)
    }

    fn is_header(&self, cells: &[Cell]) -> bool {
        self.layout.header.as_ref().is_some_and(|header| {
            let same = |(cell, heading): (&Cell, &String)| cell.text().is_ok_and(|text| text == *heading);
            cells.len() == header.cells.len() && cells.iter().zip(&header.cells).all(same)
        })
    }

    /// Whether this is one of the three rows of totals with which nfdump ends its CSV.
    #[inline]
    fn is_summary(&self, cells: &[Cell]) -> bool {
        let digits = |cell: &Cell| cell.bytes.trim_ascii().iter().all(u8::is_ascii_digit);
        self.layout.nfdump
            && match cells {
                [only] => matches!(only.bytes.trim_ascii(), b"Summary" | b"No matching flows"),
                [first, _, _, _, _, _] => first.bytes == b"flows" || cells.iter().all(digits),
                _ => false,
            }
    }
}

impl Tally {
    /// Parses whole rows, the first of which is in `line`.
    pub(super) fn add(
        &mut self,
        table: &Table,
        mut text: &[u8],
        mut line: u64,
        batch: &mut Batch,
    ) -> Result<(), Error> {
        let Layout { dialect, width, zeek, .. } = table.layout;
        if let Some(at) = memchr::memchr(0, text) {
            return Err(Fault::Binary.at(line + dialect.lines_in(&text[..at])));
        }
        let (mut cells, mut texts) = (Vec::new(), Vec::new());
        while !text.is_empty() {
            let length = dialect.split(text, &mut cells).map_err(|fault| fault.at(line))?;
            let mut is_data = !table.is_summary(&cells);
            if let Some(mark) = comment_mark(text) {
                if zeek && text.starts_with(b"#fields") && !table.is_header(&cells[1..]) {
                    return refuse(format!(
                        "line {line} starts a log with other fields: give each log as a file"
                    ));
                }
                // A comment, unless it is a row in all else, and its first column holds text.
                is_data = !zeek
                    && cells.len() == width
                    && table.layout.classes.first() == Some(&Class::Text)
                    && text.get(mark).is_some_and(|&next| next.is_ascii_alphanumeric() || !next.is_ascii());
                if is_data {
                    self.oddities.note(Oddity::Hashtag, line, || {
                        format!(
                            "starts with {} and is counted; a comment has a space after its mark",
                            quote(&cells[0].lossy())
                        )
                    });
                }
            }
            if is_data {
                self.add_row(table, &cells, &mut texts, line, batch)?;
            }
            line += if cells.iter().any(|cell| cell.quoted) { dialect.lines_in(&text[..length]) } else { 1 };
            text = &text[length..];
        }
        Ok(())
    }

    #[inline]
    fn add_row<'a>(
        &mut self,
        table: &Table,
        cells: &[Cell<'a>],
        texts: &mut Vec<Cow<'a, str>>,
        line: u64,
        batch: &mut Batch,
    ) -> Result<(), Error> {
        let parts = || table.columns.iter().flat_map(|columns| &columns.parts);
        let Verdict { time, passes, has_ports } =
            table.log.as_ref().map_or(Verdict::PLAIN, |log| log.judge(cells));
        let needs_ports = || parts().any(|part| matches!(part.field, Some(Field::Sport | Field::Dport)));
        let rejected = match passes {
            Ok(true) => (!has_ports && needs_ports()).then_some(Skip::NoPorts),
            Ok(false) => Some(Skip::Filtered),
            Err(reason) => Some(reason),
        };
        if let Some(reason) = rejected {
            batch.skip(time, reason);
            return Ok(());
        }
        texts.clear();
        for part in parts() {
            match table.text(part, cells) {
                Ok(Some(text)) => texts.push(text),
                Ok(None) => {
                    self.skip_missing(part, cells, line, batch);
                    return Ok(());
                }
                Err(fault) => return Err(fault.at(line)),
            }
        }
        // A pair of single columns, the usual case, needs no allocation.
        let (few, many): ([Value; 2], Vec<Value>);
        let values: &[Value] = if let [flow, element] = &texts[..] {
            few = [value(flow, &table.columns[0].parts[0]), value(element, &table.columns[1].parts[0])];
            &few
        } else {
            many = texts.iter().zip(parts()).map(|(text, part)| value(text, part)).collect();
            &many
        };

        let has_text = values.iter().any(|value| matches!(value, Value::Text(_)));
        if has_text && table.is_header(cells) {
            return Ok(());
        }
        if let Some(address) = texts.iter().find(|text| has_text && is_shortened(text)) {
            batch.skip(time, Skip::Truncated);
            self.oddities.note(Oddity::Shortened, line, || shortened(address));
            return Ok(());
        }
        let Layout { width, dialect, .. } = table.layout;
        if let Some(extra) =
            cells.get(width..).and_then(|rest| rest.iter().find(|cell| !cell.lossy().is_empty()))
        {
            // Edge lists have weights and attributes on some rows only.
            let harmless = dialect.delimiter == b' ' && (!has_text || comment_mark(extra.bytes).is_some());
            if !harmless {
                return refuse(format!(
                    "line {line} has {} cells where {width} are usual: put quotes around a value that holds {:?}, \
                     or choose another --delimiter",
                    cells.len(),
                    char::from(dialect.delimiter)
                ));
            }
        }
        let odd = parts().zip(values).find_map(|(part, value)| match value {
            Value::Text(text) if part.class != Class::Text => Some((part, text)),
            _ => None,
        });
        if let Some((part, text)) = odd {
            self.oddities.note(Oddity::TextAmongOthers, line, || {
                let usual = if part.class == Class::Address { "an address" } else { "a plain whole number" };
                format!(
                    "has {} in column {}; that is not {usual}, so it is counted as text",
                    quote(text),
                    part.label
                )
            });
        }
        let (flow, element) = values.split_at(table.columns[0].parts.len());
        self.add_pair(table, [flow, element], (line, time), batch);
        Ok(())
    }

    fn skip_missing(&mut self, part: &Part, cells: &[Cell], line: u64, batch: &mut Batch) {
        if cells.iter().all(|cell| cell.lossy().is_empty()) {
            return;
        }
        let reason = match part.field {
            _ if part.columns[0] >= cells.len() => Skip::Truncated,
            Some(Field::Sport | Field::Dport) => Skip::NoPorts,
            _ if part.class == Class::Address => Skip::NotIp,
            _ => Skip::Truncated,
        };
        batch.skip(NO_TIME, reason);
        self.oddities
            .note(Oddity::Missing, line, || format!("has no value in column {}, and is skipped", part.label));
    }

    #[inline]
    fn add_pair(
        &mut self,
        table: &Table,
        values: [&[Value]; 2],
        (line, time): (u64, u64),
        batch: &mut Batch,
    ) {
        let Some(keys) = table.spellings[0].key(values[0]).zip(table.spellings[1].key(values[1])) else {
            batch.skip(time, Skip::KeyTooWide);
            return self.oddities.note(Oddity::TooWide, line, || {
                let (name, room) = (quote(&spelling::name(values[0])), table.spellings[0].room);
                format!("has the flow {name}, which does not fit in --key-bits {room}, and is skipped")
            });
        };
        for ((ranges, values), spelling) in self.ranges.iter_mut().zip(values).zip(&table.spellings) {
            match *values {
                [Value::Integer(number)] => widen(&mut ranges[1], number),
                [Value::Address(IpAddr::V6(address))] => widen(&mut ranges[0], address.into()),
                [Value::Address(IpAddr::V4(address))] => {
                    let mapped = if spelling.room < 128 { 0 } else { 0xffff << 32 };
                    widen(&mut ranges[0], mapped | u128::from(address.to_bits()));
                }
                _ => {}
            }
        }
        let ((flow, kind), (element, _)) = keys;
        self.kinds |= kind as u8;
        let name = (kind != Kind::Packet).then(|| spelling::name(values[0]));
        batch.push_pair(time, Pair { flow, element, kind: kind as u8, name });
    }

    /// Takes over what another worker found odd.
    pub(super) fn merge(&mut self, other: &Self) {
        self.kinds |= other.kinds;
        self.oddities.merge(&other.oddities);
        for (ours, theirs) in self.ranges.as_flattened_mut().iter_mut().zip(other.ranges.as_flattened()) {
            theirs.iter().flat_map(|&(least, greatest)| [least, greatest]).for_each(|key| widen(ours, key));
        }
    }

    pub(super) fn warnings(&self, table: &Table) -> Vec<String> {
        let mut warnings: Vec<_> = self.oddities.warnings().collect();
        for (role, ranges) in ["flows", "elements"].iter().zip(self.ranges) {
            if matches!(ranges, [Some(a), Some(b)] if a.0 <= b.1 && b.0 <= a.1) {
                warnings.push(format!(
                    "the {role} mix addresses and integers; an address and the integer with the same bits count as one"
                ));
            }
        }
        let room = table.spellings[0].room;
        if self.kinds & Kind::Text as u8 != 0 && room < 64 {
            warnings.push(format!(
                "text flows are hashed to {room} bits, so among {} of them some count as one; --key-bits 64 avoids that",
                1u64 << (room / 2)
            ));
        }
        warnings
    }
}

#[inline]
fn widen(range: &mut Option<(u128, u128)>, key: u128) {
    *range = Some(range.map_or((key, key), |(least, greatest)| (key.min(least), key.max(greatest))));
}
