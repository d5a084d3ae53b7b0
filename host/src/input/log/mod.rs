//! The logs of other tools, as timed records.
//!
//! [`format`] tells a log's form and splits its lines. [`row`] knows what tools and shippers call each
//! value, and [`tools`] what each tool means by its flags and states.

mod firewall;
mod format;
mod header;
mod json;
mod listing;
mod reader;
mod row;
mod time;
mod tools;

use std::sync::Arc;

use vhll_refmodel::{Field, Filter, Select};

use super::drain::{About, AnySource};
use super::source::{Buffer, Chunks, Reader};
use super::text::{self, Blocks, Cell, Dialect, LogRows, MAX_ROW, Verdict, split_prefix};
use super::{Error, ReadOptions};
use crate::record::NO_TIME;
use crate::time::SECOND;
use format::{Format, Parser, Recogniser};
use header::Header;
use row::{Miss, Role, Tool, letters};
use time::Calendar;

/// Tools write a connection when it ends, under the time when it began.
const LATENESS: u64 = 300 * SECOND;
/// The filters that read TCP's flags.
const BY_FLAGS: [Filter; 4] = [Filter::Syn, Filter::Probe, Filter::TcpProbe, Filter::Answer];

/// Opens a text: as a log if it is one, or else as a file of pairs.
pub(super) fn open(reader: Reader, options: &ReadOptions) -> Result<Box<dyn AnySource>, Error> {
    let mut chunks = text::chunks(reader, options.text.encoding)?;
    let Some((format, line_end)) = recognise(&mut chunks, options)? else {
        return text::open(chunks, options, None);
    };
    let calendar = Calendar::new(crate::time::now() / SECOND);
    let mut about = About { lateness: LATENESS, lacks: lacks(&format), ..About::default() };
    match (keys(&format, options), &format) {
        (Ok(keys), _) => about.keys = keys,
        (Err(_), Format::Table(header)) => {
            about.lacks.push((
                Filter::Answer,
                "--filter answer needs --flow and --element to be packet fields".into(),
            ));
            let filter = options.filters.first().copied().unwrap_or_default();
            return text::open(
                chunks,
                options,
                Some(Box::new(Judge { header: header.clone(), filter, calendar, about })),
            );
        }
        // Its columns may still be counted by their numbers.
        (Err(name), Format::Lines | Format::Listing(..)) if name.parse::<usize>().is_ok() => {
            return text::open(chunks, options, None);
        }
        (Err(name), _) => {
            return Err(Error::Options(format!(
                "{} is not a packet field, and in this log the flow and the element are made of src, dst, sport, \
                 dport and proto; to count anything else, make columns of it, as with `jq -r '[.a, .b] | @tsv'`",
                text::quote(name)
            )));
        }
    }
    let blocks = Blocks::new(chunks, Dialect { delimiter: b'\t', line_end, quotes: false });
    let needs_flags = options.filters.iter().any(|filter| BY_FLAGS.contains(filter));
    Ok(Box::new(reader::Log::new(blocks, format, calendar, needs_flags, about)))
}

/// The format of a log and the byte that ends its lines. All that was read stays in `chunks`.
fn recognise(chunks: &mut Chunks, options: &ReadOptions) -> Result<Option<(Format, u8)>, Error> {
    let (mut buffer, mut recogniser, mut seen) = (Buffer::default(), Recogniser::default(), 0);
    let format = 'read: loop {
        let more = buffer.bytes().len() <= MAX_ROW && chunks.extend(&mut buffer)?;
        let text = buffer.bytes();
        match json::is_stream(text) {
            Some(true) => break Some(Format::Objects),
            None if more => continue,
            _ => {}
        }
        let last = |seen: usize| (!more && seen < text.len()).then_some(text.len() - seen);
        while let Some(length) = memchr::memchr2(b'\n', b'\r', &text[seen..]).or(last(seen)) {
            let format = recogniser.line(&text[seen..seen + length], &options.text);
            if format.is_some() || recogniser.has_seen_enough() {
                break 'read format.or(recogniser.guess());
            }
            seen = text.len().min(seen + length + 1);
        }
        if !more {
            break recogniser.guess();
        }
    };
    let line_end = if buffer.bytes().contains(&b'\n') { b'\n' } else { text::line_end(buffer.bytes()) };
    chunks.end(&mut buffer, 0);
    Ok(format.map(|format| (format, line_end)))
}

/// A list of keys with each name replaced by its packet field; or else the first name that has none.
fn translate(list: &str, field: impl Fn(&str) -> Option<Field>) -> Result<String, &str> {
    let items = list.split(',').map(|item| {
        let (name, prefix) = split_prefix(item.trim());
        Ok(format!("{}{prefix}", field(name).ok_or(name)?.name()))
    });
    Ok(items.collect::<Result<Vec<_>, &str>>()?.join(","))
}

fn any_tools(name: &str) -> Option<Field> {
    Role::of(&letters(name))?.0.field()
}

/// A list such as `id.orig_h/24,id.resp_p` in the words of packet fields, if each name is a tool's for one.
pub(crate) fn packet_fields(list: &str) -> Option<String> {
    translate(list, any_tools).ok()
}

/// The flow and the element, if the user named them by the log's own words for packet fields. The error
/// is the first name that is no such field.
fn keys<'a>(format: &Format, options: &'a ReadOptions) -> Result<Option<[Select; 2]>, &'a str> {
    let lists =
        [(0, "src"), (1, "dst")].map(|(role, usual)| options.columns[role].as_deref().unwrap_or(usual));
    let tuple = lists.iter().any(|list| list.contains("port"));
    let field = |name: &str| match format {
        Format::Table(header) => header.field(name, tuple),
        _ => any_tools(name),
    };
    let select = |list| translate(list, field)?.parse::<Select>().map_err(|_| list);
    let keys = [select(lists[0])?, select(lists[1])?];
    Ok(lists.iter().any(|list| list.parse::<Select>().is_err()).then_some(keys))
}

/// The filters that a log cannot follow, as far as its header tells.
fn lacks(format: &Format) -> Vec<(Filter, String)> {
    let (tool, has_flags, has_types) = match format {
        Format::Table(header) => {
            let typeless = matches!(header.tool, Tool::Aws | Tool::CicFlowMeter) || !header.has(Role::Proto);
            (header.tool, header.has_flags(), !typeless)
        }
        &Format::Listing(tool, has_flags) => (tool, has_flags, tool != Tool::Aws),
        Format::Lines | Format::Objects => return Vec::new(),
    };
    let no_flags = |filter| {
        let advice = tool.advice();
        (
            filter,
            format!(
                "the filter {filter} needs TCP flags or a connection state, and this log has none; {advice}"
            ),
        )
    };
    let no_types = (Filter::Ping, "the filter ping needs the types of ICMP, and this log has none".into());
    BY_FLAGS
        .into_iter()
        .filter(|_| !has_flags)
        .map(no_flags)
        .chain((!has_types).then_some(no_types))
        .collect()
}

/// Gives the rows of a log their times and filters them, where the user counts columns of text.
struct Judge {
    header: Arc<Header>,
    filter: Filter,
    calendar: Calendar,
    about: About,
}

impl LogRows for Judge {
    fn about(&self) -> About {
        self.about.clone()
    }

    fn judge(&self, cells: &[Cell]) -> Verdict {
        let row = self.header.row(cells);
        let (time, record) = row
            .map_or((None, Err(Miss::Other)), |row| Parser::new(self.calendar).row(self.header.tool, &row));
        let packet = record.ok().map(|(_, record)| record.packet);
        let passes = match packet {
            _ if self.filter == Filter::All => Ok(true),
            Some(packet) => self.filter.passes(&packet),
            None => Ok(false),
        };
        let portless = |proto| !matches!(proto, 6 | 17 | 132);
        Verdict {
            time: time.unwrap_or(NO_TIME),
            passes,
            has_ports: !packet.is_some_and(|packet| packet.headers.proto.is_ok_and(portless)),
        }
    }
}
