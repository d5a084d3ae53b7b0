//! Files of pairs, and lists of flows.

mod columns;
mod layout;
pub(crate) mod list;
mod rows;
mod tally;

use std::sync::{Mutex, PoisonError};

use encoding_rs::Encoding;
use vhll_refmodel::{Filter, Key, Sketch};

use super::load::Request;
use super::source::{Buffer, Chunks, Reader};
use super::{Error, Exact, refuse, workers};
use crate::snapshot::Snapshot;
use crate::snapshot::spelling::Spelling;
use layout::Layout;
use rows::{Dialect, Fault, MAX_ROW};
use tally::{Table, Tally};

/// What the user says of a text file. The rest is found out.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct TextOptions {
    pub delimiter: Option<u8>,
    pub header: Option<bool>,
    pub encoding: Option<&'static Encoding>,
    pub no_quotes: bool,
}

/// The start of a user's text, in quotes, for a message.
fn quote(text: &str) -> String {
    let start: String = text.chars().take(60).collect();
    format!("\"{start}{}\"", if start.len() < text.len() { "…" } else { "" })
}

/// Whole rows, and the line of the first.
#[derive(Default)]
struct Block {
    buffer: Buffer,
    line: u64,
}

/// Cuts text into blocks of whole rows.
struct Blocks {
    chunks: Chunks,
    dialect: Dialect,
    line: u64,
}

impl Blocks {
    /// Reads enough to show the layout, and lets `inspect` give the dialect and the start of the data.
    fn open<T>(
        reader: Reader,
        encoding: Option<&'static Encoding>,
        inspect: impl FnOnce(&[u8]) -> Result<(Dialect, usize, T), Error>,
    ) -> Result<(Self, T), Error> {
        let (mut chunks, mut buffer) = (Chunks::new(rows::decode(reader, encoding)?), Buffer::default());
        while buffer.bytes().len() <= MAX_ROW && chunks.extend(&mut buffer)? {}
        let mut text = buffer.bytes();
        if text.len() > MAX_ROW {
            let end = memchr::memrchr2(b'\n', b'\r', text);
            let fault = if text.contains(&0) { Fault::Binary } else { Fault::TooLong };
            text = &text[..=end.ok_or(fault.at(1))?];
        }
        let (dialect, start, found) = inspect(text)?;
        let line = 1 + dialect.lines_in(&text[..start]);
        chunks.end(&mut buffer, start);
        Ok((Self { chunks, dialect, line }, found))
    }

    /// False at the end.
    fn fill(&mut self, block: &mut Block) -> Result<bool, Error> {
        self.chunks.begin(&mut block.buffer);
        let length = loop {
            let more = self.chunks.extend(&mut block.buffer)?;
            let text = block.buffer.bytes();
            match self.dialect.whole_rows(text) {
                // The last row of a compressed file that is cut off is only part of one.
                whole if !more => break if self.chunks.cut_off { whole } else { text.len() },
                0 if text.len() > MAX_ROW => {
                    let fault = self.dialect.split(text, &mut Vec::new()).err();
                    return Err(fault.unwrap_or(Fault::TooLong).at(self.line));
                }
                0 => {}
                whole => break whole,
            }
        };
        self.chunks.end(&mut block.buffer, length);
        block.line = self.line;
        self.line += self.dialect.lines_in(block.buffer.bytes());
        Ok(length > 0)
    }

    fn warning(&self) -> Option<String> {
        self.chunks
            .cut_off
            .then(|| format!("the file is cut off in line {}; the lines before it are read", self.line))
    }
}

/// The snapshot of a file of pairs, and what the user should know about it.
pub(super) fn sketch(
    reader: Reader,
    request: &Request,
    exact: Option<&Mutex<Exact>>,
) -> Result<(Snapshot, Vec<String>), Error> {
    let wanted = [request.flow.as_deref(), request.element.as_deref()];
    let (mut blocks, mut layout) = Blocks::open(reader, request.text.encoding, |text| {
        Layout::new(text, &request.text, &wanted).map(|layout| (layout.dialect, layout.start, layout))
    })?;
    if let Some(row) = layout.rows.first().or(layout.header.as_ref()).filter(|_| layout.width < 2) {
        return refuse(format!(
            "line {}, {}, is one column, and a pair needs two; if that is wrong, pass --delimiter",
            row.line,
            quote(&row.cells[0])
        ));
    }
    if request.filter.is_some_and(|filter| filter != Filter::All) {
        return Err(Error::Options("--filter needs packets, and this is a file of pairs".into()));
    }
    let columns = layout.columns(&wanted)?;
    let (shape, settings) = request.with_keys(columns[0].select, columns[1].select)?;
    let spellings = [(settings.flow, shape.key_bits()), (settings.element, Key::BITS)]
        .map(|(select, room)| Spelling { select, room });
    let mut empty = Snapshot::new(Sketch::new(shape, settings));
    empty.names.columns = columns[0].parts.len() as u8;
    empty.names.headings = columns.each_ref().map(|columns| columns.heading.clone());
    let table = Table { layout, columns, spellings };

    let work = |tally: &mut Tally, block: &Block| {
        let mut exact = exact.map(|exact| exact.lock().unwrap_or_else(PoisonError::into_inner));
        tally.add(&table, block.buffer.bytes(), block.line, exact.as_deref_mut())
    };
    let mut tallies = workers::spread(
        workers::count(shape),
        |block| blocks.fill(block),
        || Tally::new(empty.clone()),
        work,
    )?;
    let mut total = tallies.swap_remove(0);
    for tally in tallies {
        total.snapshot.merge(&tally.snapshot).or_else(refuse)?;
        total.hear(&tally);
    }
    total.snapshot.names.prune(&total.snapshot.sketch);
    let warnings = [table.layout.notes, total.warnings(), Vec::from_iter(blocks.warning())].concat();
    Ok((total.snapshot, warnings))
}
