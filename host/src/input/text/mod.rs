//! Files of pairs, and lists of flows.

mod blocks;
mod columns;
mod layout;
pub(crate) mod list;
mod oddities;
mod rows;
mod tally;

use std::sync::Arc;

use encoding_rs::Encoding;
use vhll_refmodel::{Filter, Key, Skip};

use super::drain::{About, AnySource, Columns, Source};
use super::source::Chunks;
use super::{Error, ReadOptions, refuse};
use crate::record::{Batch, NO_TIME};
use crate::snapshot::names::Names;
use crate::snapshot::spelling::Spelling;
pub(super) use blocks::{Block, Blocks, chunks};
pub(super) use columns::split_prefix;
use layout::Layout;
pub(super) use oddities::{Oddities, is_shortened, shortened};
pub(super) use rows::{Cell, Dialect, MAX_ROW, line_end};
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
pub(super) fn quote(text: &str) -> String {
    let start: String = text.chars().take(60).collect();
    format!("\"{start}{}\"", if start.len() < text.len() { "…" } else { "" })
}

/// What a log knows of its rows beyond their cells, where the user counts columns that are no packet fields.
pub(super) trait LogRows: Send + Sync {
    fn about(&self) -> About;

    fn judge(&self, cells: &[Cell]) -> Verdict;
}

pub(super) struct Verdict {
    pub time: u64,
    /// Whether the filter passes the row, or why that is not known.
    pub passes: Result<bool, Skip>,
    /// False for ICMP, whose type and code logs put where ports would be.
    pub has_ports: bool,
}

impl Verdict {
    const PLAIN: Self = Self { time: NO_TIME, passes: Ok(true), has_ports: true };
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
pub(super) fn open(
    chunks: Chunks,
    options: &ReadOptions,
    log: Option<Box<dyn LogRows>>,
) -> Result<Box<dyn AnySource>, Error> {
    let usual = |name| log.as_ref().and(Some(name));
    let wanted =
        [(0, "src"), (1, "dst")].map(|(role, name)| options.columns[role].as_deref().or(usual(name)));
    let (blocks, mut layout) = Blocks::open(chunks, |text| {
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
    let lacks = Filter::ALL.iter().filter(|&&filter| filter != Filter::All).map(lack).collect();
    let about = log.as_ref().map_or(About { lacks, timed: false, ..About::default() }, |log| log.about());
    let about = About { table: Some(Columns { flow, element, names }), ..about };
    Ok(Box::new(Pairs { blocks, table: Arc::new(Table { layout, columns, spellings, log }), about }))
}
