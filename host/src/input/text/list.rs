//! A list of flows, one to a line, as `query --flows` takes it.

use encoding_rs::Encoding;
use vhll_refmodel::Key;

use super::rows::{Cell, Dialect, Fault, MAX_ROW, comment_mark, line_end};
use super::{Block, Blocks, chunks, columns, quote};
use crate::input::source::{Content, Reader, identify, peek};
use crate::input::{Error, refuse};
use crate::snapshot::Snapshot;
use crate::snapshot::spelling::{Kind, trim};

/// The most lines of title and header.
const MAX_TITLES: usize = 10;

/// The flows of a list, each with its name, and what the user should know about the list.
#[derive(Default)]
pub(crate) struct List {
    pub flows: Vec<(Key, String)>,
    pub warnings: Vec<String>,
}

struct Lister<'a> {
    snapshot: &'a Snapshot,
    /// Whether any text at all can be a flow.
    any_text: bool,
    /// The delimiter and the flow's column, once a header has shown that the list is a table.
    table: Option<(u8, usize)>,
    headed: bool,
    /// The lines above the first flow that are not flows, each with the reason.
    titles: Vec<(u64, String)>,
    list: List,
}

/// Reads the flows that a list names, in the spellings that `snapshot` knows.
pub(crate) fn read(
    reader: Reader,
    encoding: Option<&'static Encoding>,
    snapshot: &Snapshot,
) -> Result<List, Error> {
    let (Content::Text | Content::Empty, reader) = identify(reader)? else {
        return refuse("a list of flows is text, one flow to a line");
    };
    // The encoding may be meant for the input alone. Other text is almost never valid UTF-8.
    let (start, reader) = peek(reader, MAX_ROW, |_| false)?;
    let utf8 = str::from_utf8(&start)
        .err()
        .is_none_or(|error| error.error_len().is_none() && start.len() == MAX_ROW);
    let encoding = encoding.filter(|_| !utf8 || start.is_ascii());
    let (mut blocks, ()) = Blocks::open(chunks(reader, encoding)?, |text| {
        Ok((Dialect { delimiter: b',', line_end: line_end(text), quotes: true }, 0, ()))
    })?;
    let any_text = snapshot.names.kinds & Kind::Text as u8 != 0;
    let mut lister =
        Lister { snapshot, any_text, table: None, headed: false, titles: Vec::new(), list: List::default() };
    let (mut block, dialect) = (Block::default(), blocks.dialect);
    while blocks.fill(&mut block)? {
        let (mut text, mut line, mut cells) = (block.buffer.bytes(), block.line, Vec::new());
        while !text.is_empty() {
            let (row, rest) = text.split_at(dialect.split(text, &mut cells).map_err(|fault| fault.at(line))?);
            lister.add(dialect, row, line)?;
            (text, line) = (rest, line + dialect.lines_in(row));
        }
    }
    let Lister { mut list, titles, .. } = lister;
    match titles.first() {
        Some((line, why)) if list.flows.is_empty() => return refuse(format!("line {line}: {why}")),
        _ => list
            .warnings
            .extend(titles.iter().map(|(line, why)| format!("line {line} is taken as a title: {why}"))),
    }
    list.warnings.extend(blocks.warning());
    list.warnings.extend(list.flows.is_empty().then(|| "it lists no flow".into()));
    Ok(list)
}

impl Lister<'_> {
    fn add(&mut self, dialect: Dialect, row: &[u8], line: u64) -> Result<(), Error> {
        let cells = |delimiter| {
            let mut cells = Vec::new();
            let split = Dialect { delimiter, ..dialect }.split(row, &mut cells);
            split.map_or(Vec::new(), |_| cells.into_iter().map(Cell::lossy).collect::<Vec<_>>())
        };
        let is_tag =
            |mark: usize| self.any_text && row.get(mark).is_some_and(|next| !b" \t\r\n#".contains(next));
        if comment_mark(row).is_some_and(|mark| !is_tag(mark)) {
            return Ok(());
        }
        if row.contains(&0) {
            return Err(Fault::Binary.at(line));
        }
        let lossy = String::from_utf8_lossy(row);
        let whole = trim(&lossy);
        if whole.chars().all(|c| ",;\t\" ".contains(c))
            || (line == 1 && whole.len() == 5 && whole.starts_with("sep="))
        {
            return Ok(());
        }
        let split = || b"\t;,".iter().map(|&delimiter| (delimiter, cells(delimiter)));
        let first = self.list.flows.is_empty();
        if first && !self.headed {
            let (delimiter, headings) = split().max_by_key(|(_, cells)| cells.len()).unwrap_or_default();
            if self.take_header(delimiter, &headings, line) {
                return Ok(());
            }
        }

        let text = match self.table {
            Some((delimiter, column)) => {
                let cell = cells(delimiter).into_iter().nth(column).unwrap_or_default();
                // This undoes the guard that `--format csv` puts before a formula.
                cell.strip_prefix('\'')
                    .filter(|rest| rest.starts_with(['=', '+', '-', '@']))
                    .unwrap_or(&cell)
                    .to_owned()
            }
            None => {
                let filled = |(_, cells): (u8, Vec<String>)| {
                    Vec::from_iter(cells.into_iter().filter(|cell| !cell.is_empty()))
                };
                let alone =
                    split().map(filled).filter(|cells| cells.len() == 1).min_by_key(|cells| cells[0].len());
                // A comma at the end of text may belong to it.
                let alone = alone.filter(|_| !self.any_text || whole.starts_with('"'));
                alone.map_or_else(|| whole.to_owned(), |mut cells| cells.remove(0))
            }
        };
        if self.any_text && text.contains('\u{fffd}') && str::from_utf8(row).is_err() {
            return Err(Fault::NotUtf8.at(line));
        }
        let bare = match text.split_once('#') {
            Some((bare, _)) if !self.any_text => bare,
            _ => &text,
        };
        let bare = if self.any_text {
            bare.to_owned()
        } else {
            bare.replace([';', '\t'], ",").replace(['"', '\''], "")
        };
        let several = self.snapshot.names.columns > 1 && self.table.is_none();
        let bare = if self.any_text && several && !bare.contains(',') {
            bare.replace([';', '\t'], ",")
        } else {
            bare
        };
        match self.snapshot.find_flow(&bare) {
            Ok(flow) => self.list.flows.push(flow),
            Err(why) if first && self.titles.len() < MAX_TITLES && is_prose(whole) => {
                self.titles.push((line, why.to_string()))
            }
            Err(why) => return refuse(format!("line {line}: {why}")),
        }
        Ok(())
    }

    /// Whether these cells are a header. If they are, later rows are read by it.
    fn take_header(&mut self, delimiter: u8, headings: &[String], line: u64) -> bool {
        let [role, _] = self.snapshot.roles();
        let named = headings
            .iter()
            .position(|heading| ["flow", &role].iter().any(|name| name.eq_ignore_ascii_case(heading)));
        let known = !self.any_text && headings.iter().any(|heading| columns::is_heading(heading));
        let whole_row = role.eq_ignore_ascii_case(&headings.join(","));
        // A title may hold a word of a header, so a weak sign leaves room for a real one.
        self.headed = named.is_some() || whole_row;
        let taken = self.headed || (known && !headings.concat().contains(|c: char| c.is_ascii_digit()));
        let parts = usize::from(self.snapshot.names.columns)
            .max(self.snapshot.sketch.settings().flow.fields().count());
        if taken {
            self.table = (headings.len() > 1 && (named.is_some() || parts == 1))
                .then_some((delimiter, named.unwrap_or(0)));
        }
        if taken && self.any_text && headings.len() == 1 {
            let heading = quote(&headings[0]);
            self.list.warnings.push(format!(
                "line {line}, {heading}, is taken as the header; to ask for it, list it twice"
            ));
        }
        taken
    }
}

/// Whether a line is words, rather than a flow with a slip in it.
fn is_prose(line: &str) -> bool {
    let word = line.trim_start_matches('"').split([' ', ',', ';', '\t']).next().unwrap_or_default();
    word.starts_with(char::is_alphabetic) && !word.contains('.') && word.matches(':').count() < 2
}
