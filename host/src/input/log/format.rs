//! Telling a log by its first lines, and reading each line as its format says.

use std::borrow::Cow;
use std::sync::Arc;

use super::header::Header;
use super::row::{Miss, Role, Row, Tool};
use super::time::Calendar;
use super::{firewall, json, listing};
use crate::input::text::TextOptions;
use crate::record::Record;

/// A header is among this many lines.
const HEADER_LINES: usize = 30;
/// The lines that are looked at before a text is taken for something else.
const SAMPLE_LINES: usize = 200;

#[derive(Clone, Debug, Default)]
pub(super) enum Format {
    /// Lines of JSON or of a firewall, among others.
    #[default]
    Lines,
    /// JSON objects, on however many lines.
    Objects,
    /// Words with blanks between them, and whether TCP's flags may be among them.
    Listing(Tool, bool),
    Table(Arc<Header>),
}

/// A line as text. One that was copied from a page may have no-break spaces.
fn plain(bytes: &[u8]) -> Cow<'_, str> {
    match str::from_utf8(bytes) {
        Ok(text) if text.is_ascii() => text.into(),
        _ => String::from_utf8_lossy(bytes).replace('\u{a0}', " ").into(),
    }
}

/// Looks at lines one by one, so that a log in a pipe is known as soon as its first record arrives.
#[derive(Default)]
pub(super) struct Recogniser {
    lines: usize,
    of_syslog: usize,
}

impl Recogniser {
    /// The format, if this line shows it.
    pub(super) fn line(&mut self, bytes: &[u8], options: &TextOptions) -> Option<Format> {
        let line = plain(bytes);
        let line = line.trim_ascii();
        if options.header != Some(false) && self.lines < HEADER_LINES {
            let header =
                Header::of_zeek(bytes).or_else(|| Header::of(bytes, options.delimiter, !options.no_quotes));
            match listing::header(line) {
                Some(tool) => {
                    return Some(Format::Listing(tool, line.contains(" Flags") || line.contains(" State")));
                }
                None if header.as_ref().is_some_and(|header| header.has(Role::Src)) => {
                    return header.map(|header| Format::Table(header.into()));
                }
                None => {}
            }
        }
        if line.is_empty() || line.starts_with('#') {
            return None;
        }
        self.lines += 1;
        let stamped = Calendar::new(1 << 31).leading(line).is_some();
        let tagged =
            line.split_ascii_whitespace().take(5).skip(2).any(|word| word.len() > 2 && word.ends_with(':'));
        self.of_syslog += usize::from(stamped && (tagged || line.starts_with('<')) && !line.contains('\t'));
        if let Some(tool) = listing::tool(line).filter(|_| self.lines == 1) {
            return Some(Format::Listing(tool, tool != Tool::Aws));
        }
        // Deep in a table, a cell may happen to quote such a line.
        let is_json =
            self.lines == 1 && line.strip_prefix('{').is_some_and(|rest| rest.trim_start().starts_with('"'));
        let is_record = || Parser::new(Calendar::new(0)).line(line, true).1.is_ok();
        (is_json || ((stamped || self.lines <= 2) && is_record())).then_some(Format::Lines)
    }

    pub(super) fn has_seen_enough(&self) -> bool {
        self.lines >= SAMPLE_LINES
    }

    /// The format where no line has shown it: syslog may have its first record much further on.
    pub(super) fn guess(&self) -> Option<Format> {
        (2 * self.of_syslog > self.lines).then_some(Format::Lines)
    }
}

/// The time of a line, if it has one, and its record with the tool that wrote it.
pub(super) type Parsed = (Option<u64>, Result<(Tool, Record), Miss>);

pub(super) struct Parser {
    pub calendar: Calendar,
    /// What the last record had for a protocol or a port, if that could not be read.
    pub unreadable: Option<(&'static str, String)>,
    json: json::Reader,
}

impl Parser {
    pub(super) fn new(calendar: Calendar) -> Self {
        Self { calendar, unreadable: None, json: json::Reader::default() }
    }

    /// Reads a line, or one object of [`Format::Objects`].
    pub(super) fn parse(&mut self, format: &Format, bytes: &[u8]) -> Parsed {
        let text = || plain(bytes);
        self.unreadable = None;
        match format {
            _ if bytes.trim_ascii().first().is_none_or(|&first| first == b'#') => (None, Err(Miss::Other)),
            Format::Lines | Format::Objects => {
                self.line(text().trim_matches([' ', '\t', '\r', '\0', '\u{feff}']), true)
            }
            &Format::Listing(tool, _) => {
                let line = text();
                let is_title = !line.trim_start().starts_with(|first: char| first.is_ascii_digit());
                match listing::row(tool, &line) {
                    _ if is_title => (None, Err(Miss::Other)),
                    Some(row) => self.row(tool, &row),
                    None if line.contains(" man ") => (None, Err(Miss::Other)),
                    None => (None, Err(Miss::Foreign)),
                }
            }
            Format::Table(header) => {
                let mut cells = Vec::new();
                header.split(bytes, &mut cells);
                let (time, record) = header
                    .row(&cells)
                    .map_or_else(|miss| (None, Err(miss)), |row| self.row(header.tool, &row));
                let repeats = matches!(record, Err(Miss::NoAddress(_) | Miss::Damaged(_)))
                    .then(|| header.repeats(bytes));
                match repeats.flatten() {
                    Some(true) => (None, Err(Miss::Other)),
                    Some(false) => (
                        None,
                        Err(Miss::Refused("starts a log with other columns: give each log as a file".into())),
                    ),
                    None => (time, record),
                }
            }
        }
    }

    pub(super) fn row(&mut self, tool: Tool, row: &Row) -> Parsed {
        let record = tool.record(row).map(|record| (tool, record));
        // Wireshark's column names the innermost protocol, which has no number.
        if tool != Tool::Wireshark
            && record.as_ref().is_ok_and(|(_, record)| record.packet.headers.ports.is_err())
        {
            self.unreadable = row.unreadable().map(|(what, text)| (what, text.into()));
        }
        let mut time = |role| self.calendar.value(row.get(role)?);
        // Suricata dates a flow when it writes it, which on reading a file may be before the flow ended.
        (time(Role::Time).max(time(Role::End)), record)
    }

    /// `outer` is whether the line is the log's own, and not a message inside its JSON.
    fn line(&mut self, line: &str, outer: bool) -> Parsed {
        if line.starts_with('{') {
            return self.object(line, outer);
        }
        let (time, record) = match firewall::record(line) {
            Err(Miss::Foreign) => {
                match (line.find("{\"").filter(|_| line.ends_with('}')), listing::row(Tool::Aws, line)) {
                    // Another program's message may hold braces that are no JSON.
                    (Some(start), _) => match self.object(&line[start..], outer) {
                        (_, Err(Miss::Damaged(_))) => (None, Err(Miss::Foreign)),
                        parsed => parsed,
                    },
                    (_, Some(row)) => self.row(Tool::Aws, &row),
                    _ => (None, Err(Miss::Foreign)),
                }
            }
            record => (None, record.map(|record| (Tool::Firewall, record))),
        };
        (time.or_else(|| record.is_ok().then(|| self.calendar.leading(line)).flatten()), record)
    }

    fn object(&mut self, text: &str, outer: bool) -> Parsed {
        let (tool, row) = match self.json.row(text) {
            Ok(found) => found,
            Err(miss) => return (None, Err(miss)),
        };
        let own = self.row(tool, &row);
        // A shipper may keep the whole line, beside the few fields that it took from it.
        let wrapped = row.get(Role::Message).filter(|_| outer && tool == Tool::Other);
        match (wrapped.map(|message| (message, self.line(message.trim(), false))), own) {
            (Some((message, (time, Ok(record)))), (shipped, _)) => {
                (if message.starts_with('{') { time.or(shipped) } else { shipped.or(time) }, Ok(record))
            }
            (_, (time, Err(Miss::Other))) if tool != Tool::Suricata => (time, Err(Miss::Foreign)),
            (_, own) => own,
        }
    }
}
