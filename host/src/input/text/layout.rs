//! Finding a file's delimiter, title and header from its first rows.

use super::TextOptions;
use super::columns::{self, Wanted};
use super::rows::{Dialect, Fault, comment_mark, line_end};
use crate::input::{Error, refuse};
use crate::snapshot::spelling::{address, trim};

/// The rows that are looked at, comments aside.
const SAMPLE_ROWS: usize = 200;
/// The header is among this many of them.
const HEADER_ROWS: usize = 30;
/// The most cells of a row that are looked at, and so the most columns that a header can name.
const SAMPLE_CELLS: usize = 4096;

/// A row of the sample that is not blank.
#[derive(Clone, Debug, Default)]
pub(super) struct Row {
    pub line: u64,
    start: usize,
    end: usize,
    /// Whether it starts as a comment does.
    marked: bool,
    pub cells: Vec<String>,
}

impl Row {
    fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_empty()).count()
    }

    fn class(&self, column: usize) -> Option<Class> {
        self.cells.get(column).filter(|cell| !cell.is_empty()).map(|cell| Class::of(cell))
    }

    fn is_text(&self) -> bool {
        self.cells.iter().all(|cell| Class::of(cell) == Class::Text)
    }

    /// Whether it reads as a header by its words alone.
    fn has_headings(&self) -> bool {
        !self.cells.iter().any(|cell| Class::of(cell) == Class::Address)
            && self.cells.iter().filter(|cell| columns::is_heading(cell)).count() >= 2
    }

    /// A comment read as a header: `# src dst`, or Zeek's `#fields ts uid`.
    fn unmarked(&self) -> Self {
        let mut row = self.clone();
        if let Some(first) = row.cells.first_mut().filter(|_| self.marked) {
            *first = first.trim_start_matches(['#', '%', '/', ' ']).to_owned();
            if first.is_empty() || first == "fields" {
                row.cells.remove(0);
            }
        }
        row
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Class {
    /// An address, or a list of them, as tshark writes for a tunnel.
    Address,
    /// A number, a date or a time.
    Number,
    Text,
}

/// A cell without a comment after it, and without what stops a spreadsheet from changing it: `'7` or `="7"`.
pub(super) fn unwrapped(cell: &str) -> &str {
    let uncommented = cell.split_once('#').filter(|(bare, _)| bare.ends_with([' ', '\t']));
    trim(uncommented.map_or(cell, |(bare, _)| bare)).trim_start_matches('=').trim_matches(['\'', '"'])
}

impl Class {
    pub(super) fn of(cell: &str) -> Self {
        let cell = unwrapped(cell);
        let numeric = cell.trim_start_matches('-').starts_with(|c: char| c.is_ascii_digit())
            && cell.bytes().all(|byte| byte.is_ascii_digit() || b".,:+-/ TZeE".contains(&byte));
        match cell.split(',').all(|item| address(item).is_some()) {
            true => Self::Address,
            false if numeric => Self::Number,
            false => Self::Text,
        }
    }
}

/// How a file of pairs is laid out.
pub(super) struct Layout {
    pub dialect: Dialect,
    pub header: Option<Row>,
    /// The sample's rows of data.
    pub rows: Vec<Row>,
    /// The cells in a row.
    pub width: usize,
    /// Where the data starts.
    pub start: usize,
    pub zeek: bool,
    pub nfdump: bool,
    /// What nearly every value of each column is.
    pub classes: Vec<Class>,
    /// What was assumed.
    pub notes: Vec<String>,
}

/// The first rows, up to any fault; reading the file proper reports that.
fn sample(dialect: Dialect, text: &[u8], mut start: usize) -> Vec<Row> {
    let (mut rows, mut cells, mut plain) = (Vec::new(), Vec::new(), 0);
    let mut line = 1 + dialect.lines_in(&text[..start]);
    // nfdump's totals have other columns than its flows.
    let is_summary = |rest: &[u8]| {
        rest.strip_prefix(b"Summary").is_some_and(|rest| rest.trim_ascii_start().starts_with(b"flows,"))
    };
    while start < text.len() && plain < SAMPLE_ROWS && !is_summary(&text[start..]) {
        let split = dialect.split(&text[start..], &mut cells);
        let Ok(length) =
            split.or_else(|_| Dialect { quotes: false, ..dialect }.split(&text[start..], &mut cells))
        else {
            break;
        };
        let (end, marked) = (start + length, comment_mark(&text[start..]).is_some());
        let row = Row {
            line,
            start,
            end,
            marked,
            cells: cells.iter().take(SAMPLE_CELLS).map(|cell| cell.lossy()).collect(),
        };
        if row.filled() > 0 && (!marked || rows.len() < SAMPLE_ROWS) {
            plain += usize::from(!marked);
            rows.push(row);
        }
        (line, start) = (line + dialect.lines_in(&text[start..end]), end);
    }
    rows
}

/// The rows that are not comments. If all rows are marked, those that start as `#hashtag` does.
fn body(rows: &[Row]) -> Vec<&Row> {
    let plain: Vec<_> = rows.iter().filter(|row| !row.marked).collect();
    let tagged = |row: &&Row| row.cells[0].chars().nth(1).is_some_and(char::is_alphanumeric);
    if plain.is_empty() { rows.iter().filter(tagged).collect() } else { plain }
}

/// The commonest number of cells, two or more if any row has that.
fn usual_width(rows: &[&Row]) -> usize {
    let widths = || rows.iter().map(|row| row.cells.len());
    widths().max_by_key(|&width| (width > 1, widths().filter(|&other| other == width).count())).unwrap_or(0)
}

/// The delimiter that splits the most rows, and brings out the most addresses.
fn delimiter(dialect: Dialect, text: &[u8]) -> Result<u8, Error> {
    let mut scores = Vec::new();
    for delimiter in *b" |;,\t" {
        let rows = sample(Dialect { delimiter, ..dialect }, text, 0);
        let rows = body(&rows);
        let (width, split) = (usual_width(&rows), rows.iter().filter(|row| row.cells.len() > 1).count());
        let titles = rows.iter().take_while(|row| row.cells.len() == 1 && row.is_text()).count();
        if width > 1 && (2 * split >= rows.len() || (split > 1 && titles + split == rows.len())) {
            let count = |class| {
                rows.iter().flat_map(|row| &row.cells).filter(|cell| Class::of(cell) == class).count()
            };
            let even = rows.iter().filter(|row| row.cells.len() == width).count();
            let headed =
                rows.iter().take(HEADER_ROWS).any(|row| row.cells.len() == width && row.has_headings());
            let rank = (delimiter != b' ', delimiter == b'\t', even, headed, count(Class::Number));
            scores.push((
                (count(Class::Address) * 2 >= rows.len(), rank),
                count(Class::Address),
                delimiter,
                rows[0].line,
            ));
        }
    }
    scores.sort_unstable();
    match scores[..] {
        [.., (second, a, one, _), (best, b, other, line)] if (second, a) == (best, b) => refuse(format!(
            "line {line} and those after it split as well at {:?} as at {:?}: choose with --delimiter",
            char::from(one),
            char::from(other)
        )),
        [.., (_, _, delimiter, _)] => Ok(delimiter),
        [] => Ok(b','),
    }
}

/// The class of four in five of a column's values in the later rows, where no title or header is.
fn classes(rows: &[&Row], width: usize) -> Vec<Class> {
    let late = &rows[(rows.len() / 2).min(HEADER_ROWS)..];
    let class = |column| {
        let values: Vec<_> = late.iter().filter_map(|row| row.class(column)).collect();
        let usual = |class: &Class| {
            5 * values.iter().filter(|&value| value == class).count() >= 4 * values.len().max(1)
        };
        [Class::Address, Class::Number].into_iter().find(usual).unwrap_or(Class::Text)
    };
    (0..width).map(class).collect()
}

/// Where the data starts, and on what evidence.
enum Start<'a> {
    /// After this header, beyond doubt.
    Header(&'a Row),
    /// After this row, which is text above addresses or numbers, or has headings that recur as values.
    LikelyHeader(&'a Row),
    Data(&'a Row),
    /// At this row, though nothing shows that it is not a header.
    LikelyData(&'a Row),
}

fn find_start<'a>(rows: &[&'a Row], classes: &[Class], header: Option<bool>) -> Option<Start<'a>> {
    let width = classes.len();
    let is_data = |row: &Row| {
        row.cells.len() > 1
            && (0..width).any(|at| classes[at] != Class::Text && row.class(at) == Some(classes[at]))
    };
    let most = rows.iter().filter(|row| row.cells.len() == width).map(|row| row.filled()).max().unwrap_or(0);
    // A title has few cells, or is padded with empty ones.
    let is_full = |row: &Row| row.cells.len().abs_diff(width) <= 1 && row.filled() >= most.min(2);
    let recurs = |at: usize| {
        let same = |row: &Row| row.cells.iter().zip(&rows[at].cells).any(|(a, b)| a == b && !a.is_empty());
        rows[at + 1..].iter().any(|row| row.cells != rows[at].cells && same(row))
    };
    let typed = classes.iter().any(|&class| class != Class::Text);
    let lead = &rows[..rows.len().min(HEADER_ROWS)];
    let first = lead.iter().position(|row| is_full(row) || is_data(row)).unwrap_or(0);
    let &first_row = rows.get(first)?;
    if header == Some(false) {
        return Some(Start::Data(first_row));
    }

    // Headings, unless the next row has such words too, or real rows stand above them.
    let headed = (first..lead.len()).find(|&at| {
        let above = lead[..at].iter().filter(|row| row.cells.len() == width && is_full(row));
        is_full(lead[at])
            && lead[at].has_headings()
            && !is_data(lead[at])
            && rows
                .get(at + 1)
                .is_none_or(|next| !next.has_headings() || is_data(next) || next.cells == lead[at].cells)
            && above.clone().count() <= if typed { 5 } else { 1 }
            && above.clone().all(|row| !row.cells.iter().any(|cell| Class::of(cell) == Class::Address))
    });
    if let Some(at) = headed {
        let sure = header == Some(true) || typed || !recurs(at);
        return Some(if sure { Start::Header(lead[at]) } else { Start::LikelyHeader(lead[at]) });
    }
    let data = lead.iter().position(|row| is_data(row));
    let above: Vec<_> = (first..data.unwrap_or(0)).filter(|&at| is_full(lead[at])).collect();
    Some(match above[..] {
        [at] | [_, at] if header == Some(true) => Start::Header(lead[at]),
        _ if header == Some(true) => Start::Header(first_row),
        [at] | [_, at] if above.iter().all(|&at| !recurs(at)) && lead[at].is_text() => {
            Start::LikelyHeader(lead[at])
        }
        _ if first_row.is_text() && !recurs(first) => Start::LikelyData(first_row),
        _ => Start::Data(first_row),
    })
}

impl Layout {
    /// `text` is whole lines from the start of a file.
    pub(super) fn new(text: &[u8], options: &TextOptions, wanted: &[Wanted; 2]) -> Result<Self, Error> {
        let mut dialect = Dialect { delimiter: b',', line_end: line_end(text), quotes: !options.no_quotes };
        if let Some(at) = memchr::memchr(0, text) {
            return Err(Fault::Binary.at(1 + dialect.lines_in(&text[..at])));
        }
        if text.trim_ascii_start().starts_with(b"{\"") {
            return refuse(
                "line 1 is JSON: give columns of text, such as `jq -r '[.a, .b] | @tsv'` makes of it",
            );
        }
        let zeek = text.starts_with(b"#separator \\x09") || text.starts_with(b"#fields\t");
        let (stated, from) = match *text {
            _ if zeek => (Some(b'\t'), 0),
            // Excel's way to name the delimiter.
            [b's', b'e', b'p', b'=', delimiter, b'\r' | b'\n', ..] => (Some(delimiter), 5),
            _ => (None, 0),
        };
        dialect.quotes &= !zeek;
        dialect.delimiter = options.delimiter.or(stated).map_or_else(|| delimiter(dialect, text), Ok)?;

        let all = sample(dialect, text, from);
        let rows = if zeek { all.iter().filter(|row| !row.marked).collect() } else { body(&all) };
        let width = usual_width(&rows);
        let classes = classes(&rows, width);
        let by_name = || {
            let names_all = |row: &Row| row.filled() > 1 && columns::names_all(wanted, &row.cells);
            let first_data = rows.iter().find(|row| row.filled() > 1).map_or(u64::MAX, |row| row.line);
            let comments =
                all.iter().rev().filter(|row| row.marked && row.line <= first_data).map(Row::unmarked);
            let plain = rows.iter().take(HEADER_ROWS).map(|&row| row.clone());
            plain.chain(comments).filter(names_all).min_by_key(|row| row.cells.len().abs_diff(width))
        };
        let named = match options.header {
            _ if zeek => all.iter().find(|row| row.cells[0] == "#fields").map(Row::unmarked),
            Some(false) => None,
            _ => by_name(),
        };

        let mut notes = Vec::new();
        let show = |row: &Row| super::quote(&row.cells.join(&char::from(dialect.delimiter).to_string()));
        let (header, top, start) =
            match named.as_ref().map(Start::Header).or_else(|| find_start(&rows, &classes, options.header)) {
                None => (None, 0, from),
                Some(Start::Header(row)) => (Some(row.clone()), row.line, row.end),
                Some(Start::LikelyHeader(row)) => {
                    notes.push(format!(
                        "line {}, {}, is taken as the header; --no-header counts it",
                        row.line,
                        show(row)
                    ));
                    (Some(row.clone()), row.line, row.end)
                }
                Some(start @ (Start::Data(row) | Start::LikelyData(row))) => {
                    if matches!(start, Start::LikelyData(_)) {
                        notes.push(format!(
                            "line {}, {}, is counted as data; if it is a header, pass --header",
                            row.line,
                            show(row)
                        ));
                    }
                    let title = rows.iter().rfind(|above| above.line < row.line);
                    (None, row.line, title.map_or(from, |title| title.end).min(row.start))
                }
            };
        if let Some(title) = rows.iter().find(|row| row.line < top) {
            notes.push(format!("what stands above line {top}, from {} on, is taken as a title", show(title)));
        }
        let width = width.max(header.as_ref().map_or(0, |header| header.cells.len()));
        let nfdump =
            header.iter().flat_map(|header| &header.cells).any(|cell| matches!(&**cell, "sa" | "srcAddr"));
        let rows = rows.into_iter().filter(|row| row.start >= start).cloned().collect();
        Ok(Self { dialect, header, rows, width, start, zeek, nfdump, classes, notes })
    }
}
