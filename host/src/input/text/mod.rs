//! Files of pairs, and lists of flows.

mod columns;
mod layout;
pub(crate) mod list;
mod rows;
mod tally;

use std::sync::Arc;

use encoding_rs::Encoding;
use vhll_refmodel::{Filter, Key};

use super::drain::{About, AnySource, Columns, Source};
use super::source::{Buffer, Chunks, Reader};
use super::{Error, ReadOptions, refuse};
use crate::record::Batch;
use crate::snapshot::names::Names;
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

/// A file of pairs.
struct Pairs {
    blocks: Blocks,
    table: Arc<Table>,
    about: About,
}

/// A worker's rows, and what it has found odd so far.
#[derive(Default)]
struct Rows {
    block: Block,
    table: Option<Arc<Table>>,
    tally: Tally,
}

impl Source for Pairs {
    type Block = Rows;

    fn fill(&mut self, rows: &mut Rows) -> Result<bool, Error> {
        rows.table.get_or_insert_with(|| self.table.clone());
        self.blocks.fill(&mut rows.block)
    }

    fn parse(Rows { block, table, tally }: &mut Rows, batch: &mut Batch) -> Result<(), Error> {
        table.as_ref().map_or(Ok(()), |table| tally.add(table, block.buffer.bytes(), block.line, batch))
    }

    fn warnings(&self, workers: &[Rows]) -> Vec<String> {
        let mut total = Tally::default();
        workers.iter().for_each(|rows| total.merge(&rows.tally));
        [self.table.layout.notes.clone(), total.warnings(&self.table), Vec::from_iter(self.blocks.warning())]
            .concat()
    }

    fn about(&self) -> About {
        self.about.clone()
    }
}

/// Finds the layout of a text file.
pub(super) fn open(reader: Reader, options: &ReadOptions) -> Result<Box<dyn AnySource>, Error> {
    let wanted = options.columns.each_ref().map(Option::as_deref);
    let (blocks, mut layout) = Blocks::open(reader, options.text.encoding, |text| {
        Layout::new(text, &options.text, &wanted).map(|layout| (layout.dialect, layout.start, layout))
    })?;
    if let Some(row) = layout.rows.first().or(layout.header.as_ref()).filter(|_| layout.width < 2) {
        return refuse(format!(
            "line {}, {}, is one column, and a pair needs two; if that is wrong, pass --delimiter",
            row.line,
            quote(&row.cells[0])
        ));
    }
    let columns = layout.columns(&wanted)?;
    let (flow, element) = (columns[0].select, columns[1].select);
    let spellings =
        [(flow, options.key_bits), (element, Key::BITS)].map(|(select, room)| Spelling { select, room });
    let names = Names {
        columns: columns[0].parts.len() as u8,
        headings: columns.each_ref().map(|columns| columns.heading.clone()),
        ..Names::default()
    };
    let lack = |&filter| (filter, "--filter needs packets, and this is a file of pairs".into());
    let about = About {
        lacks: Filter::ALL.iter().filter(|&&filter| filter != Filter::All).map(lack).collect(),
        table: Some(Columns { flow, element, names }),
        ..About::default()
    };
    Ok(Box::new(Pairs { blocks, table: Arc::new(Table { layout, columns, spellings }), about }))
}
