//! A log as a source: its blocks of lines, and what was odd about them.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use vhll_refmodel::Skip;
use vhll_refmodel::parse::TCP;

use super::format::{Format, Parser};
use super::header::Header;
use super::json;
use super::row::{Miss, Role};
use super::time::Calendar;
use crate::input::drain::{About, Source};
use crate::input::text::{Block, Blocks, MAX_ROW, Oddities, quote, shortened};
use crate::input::{Error, refuse};
use crate::record::{Batch, NO_TIME};

/// A kind of line that the user is told of at the end.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Oddity {
    Damaged,
    NoAddress,
    Unreadable,
    NoTime,
    Foreign,
}

/// What the user is told at once, by the first worker that meets it, since a log in a pipe may never end.
#[derive(Default)]
struct Said {
    shortened: AtomicBool,
    no_flags: AtomicBool,
}

fn is_first(said: &AtomicBool) -> bool {
    !said.load(Ordering::Relaxed) && !said.swap(true, Ordering::Relaxed)
}

pub(super) struct Log {
    blocks: Blocks,
    /// As they stand at the start of the next block.
    format: Format,
    calendar: Calendar,
    /// Whether there has been a line of traffic.
    has_records: bool,
    said: Arc<Said>,
    about: About,
}

/// A worker's lines, and what it has found odd so far.
#[derive(Default)]
pub(super) struct Lines {
    block: Block,
    line_end: u8,
    format: Format,
    calendar: Calendar,
    said: Arc<Said>,
    oddities: Oddities<Oddity>,
}

impl Lines {
    /// Each line or object, with the number of the line in which it starts.
    fn units(block: &Block, line_end: u8, objects: bool) -> impl Iterator<Item = (u64, &[u8])> {
        let (mut text, mut line) = (block.buffer.bytes(), block.line);
        std::iter::from_fn(move || {
            let lines = |text: &[u8]| memchr::memchr_iter(line_end, text).count() as u64;
            if objects {
                let (start, end) = json::next_object(text)?;
                let first = line + lines(text.split_off(..start)?);
                let object = text.split_off(..end.map_or(text.len(), |end| end - start))?;
                line = first + lines(object);
                return Some((first, object));
            }
            let length = memchr::memchr(line_end, text).or((!text.is_empty()).then_some(text.len()))?;
            let unit = &text[..length];
            (text, line) = (text.get(length + 1..).unwrap_or_default(), line + 1);
            Some((line - 1, unit))
        })
    }
}

/// Zeek's logs may be joined, each with its own fields.
fn follow(format: &mut Format, line: &[u8]) {
    if let Some(header) = Header::of_zeek(line) {
        *format = Format::Table(header.into());
    }
}

impl Log {
    pub(super) fn new(
        blocks: Blocks,
        format: Format,
        calendar: Calendar,
        needs_flags: bool,
        about: About,
    ) -> Self {
        let said = Arc::new(Said { no_flags: AtomicBool::new(!needs_flags), ..Said::default() });
        Self { blocks, format, calendar, has_records: false, said, about }
    }
}

impl Source for Log {
    type Block = Lines;

    fn fill(&mut self, lines: &mut Lines) -> Result<bool, Error> {
        let objects = matches!(self.format, Format::Objects);
        let more = match objects {
            true => self.blocks.fill_by(&mut lines.block, json::whole_objects)?,
            false => self.blocks.fill(&mut lines.block)?,
        };
        if !more && !self.has_records && matches!(self.format, Format::Lines | Format::Objects) {
            return refuse(
                "no line of it is a firewall's, or JSON with a source and a destination address; \
                 to count other JSON, give columns of text, such as `jq -r '[.a, .b] | @tsv'` makes of it",
            );
        }
        (lines.line_end, lines.format) = (self.blocks.line_end(), self.format.clone());
        (lines.calendar, lines.said) = (self.calendar, self.said.clone());

        // The next block takes its year or day from this one's first record.
        let (mut parser, text) = (Parser::new(self.calendar), lines.block.buffer.bytes());
        let mut units = Lines::units(&lines.block, lines.line_end, objects);
        self.has_records |= units.any(|(_, unit)| {
            !matches!(parser.parse(&self.format, unit).1, Err(Miss::Foreign | Miss::Damaged(_) | Miss::Other))
        }) || (objects && memchr::memmem::find(text, b"No matching flows").is_some());
        self.calendar = parser.calendar;
        let starts_line = |&at: &usize| at == 0 || text[at - 1] == lines.line_end;
        if let Some(at) =
            memchr::memmem::find_iter(text, b"#fields").filter(starts_line).last().filter(|_| !objects)
        {
            follow(
                &mut self.format,
                text[at..].split(|&byte| byte == lines.line_end).next().unwrap_or_default(),
            );
        }
        Ok(more)
    }

    fn parse(lines: &mut Lines, batch: &mut Batch) -> Result<(), Error> {
        let Lines { block, line_end, format, calendar, said, oddities } = lines;
        let mut parser = Parser::new(*calendar);
        for (line, unit) in Lines::units(block, *line_end, matches!(format, Format::Objects)) {
            if unit.len() > MAX_ROW {
                return refuse(format!(
                    "line {line} starts a row of more than {MAX_ROW} bytes, which is the limit"
                ));
            }
            follow(format, unit);
            let (time, record) = parser.parse(format, unit);
            let at = time.unwrap_or(NO_TIME);
            let start = || quote(String::from_utf8_lossy(unit).trim());
            match record {
                Ok((tool, record)) => {
                    let packet = record.packet;
                    if packet.tcp_probe.is_err()
                        && packet.headers.proto.unwrap_or(TCP) == TCP
                        && is_first(&said.no_flags)
                    {
                        batch.warnings.push(format!(
                            "line {line} has no TCP flags or connection state, so the filter skips it and those like it as truncated; {}",
                            tool.advice()
                        ));
                    }
                    if time.is_none() && !matches!(format, Format::Table(header) if !header.has(Role::Time)) {
                        oddities.note(Oddity::NoTime, line, || {
                            "has no time that can be read; it is counted all the same".into()
                        });
                    }
                    if let Some((what, text)) = &parser.unreadable {
                        oddities.note(Oddity::Unreadable, line, || {
                            format!("has {} for a {what}, and is skipped if a key or the filter needs that; have the tool print numbers", quote(text))
                        });
                    }
                    batch.push(at, record);
                }
                Err(Miss::Other) => {}
                Err(Miss::NotIp) => batch.skip(at, Skip::NotIp),
                Err(Miss::Foreign) => oddities.note(Oddity::Foreign, line, || {
                    format!("is not of traffic, and is passed over: {}", start())
                }),
                Err(Miss::Shortened(address)) => {
                    batch.skip(at, Skip::Truncated);
                    batch.warnings.extend(
                        is_first(&said.shortened).then(|| format!("line {line} {}", shortened(&address))),
                    );
                }
                Err(Miss::NoAddress(text)) => {
                    batch.skip(at, Skip::NotIp);
                    oddities.note(Oddity::NoAddress, line, || match text.is_empty() {
                        true => "lacks an address, and is skipped".into(),
                        false => format!("has {} for an address, and is skipped; if that is a host's name, have the tool print numbers", quote(&text)),
                    });
                }
                Err(Miss::Damaged(why)) => {
                    batch.skip(at, Skip::Malformed);
                    oddities.note(Oddity::Damaged, line, || format!("is skipped, as {why}"));
                }
                Err(Miss::Refused(why)) => return refuse(format!("line {line} {why}")),
            }
        }
        Ok(())
    }

    fn warnings(&self, workers: &[Lines]) -> Vec<String> {
        let mut total = Oddities::default();
        workers.iter().for_each(|lines| total.merge(&lines.oddities));
        total.warnings().chain(self.blocks.warning()).collect()
    }

    fn about(&self) -> About {
        self.about.clone()
    }
}
