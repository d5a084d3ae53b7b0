//! From bytes to rows of cells.
//!
//! The `csv` crate lets a stray quote swallow the rest of a file, and knows neither runs of blanks nor
//! a limit on a row, so rows are split here.

use std::borrow::Cow;
use std::io::Read;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::input::source::{Reader, peek};
use crate::input::{Error, refuse};
use crate::snapshot::spelling::{tidy, trim};

/// The most bytes in a row, with any line breaks inside its quotes.
pub(in crate::input) const MAX_ROW: usize = 1 << 20;

/// Text as UTF-8 without a byte-order mark. Bytes that only claim to be UTF-8 pass unchanged.
pub(super) fn decode(reader: Reader, chosen: Option<&'static Encoding>) -> Result<Reader, Error> {
    // A whole line without zeros is no UTF-16, and a log in a pipe must not have to wait for more.
    let is_plain = |start: &[u8]| start.len() >= 16 && start.contains(&b'\n') && !start.contains(&0);
    let (start, mut reader) = peek(reader, 512, is_plain)?;
    if start.starts_with(b"\xff\xfe\0\0") || start.starts_with(b"\0\0\xfe\xff") {
        return refuse("the text is UTF-32: save it as UTF-8");
    }
    // UTF-16 without its mark shows by the zeros beside its digits, delimiters and line ends.
    let zeros = |from| start.iter().skip(from).step_by(2).filter(|&&byte| byte == 0).count();
    let unmarked = [(UTF_16LE, 1), (UTF_16BE, 0)]
        .into_iter()
        .find(|&(_, high)| zeros(high) > start.len() / 8 && zeros(1 - high) <= zeros(high) / 8);
    let marked = Encoding::for_bom(&start);
    reader.read_exact(&mut [0; 3][..marked.map_or(0, |(_, length)| length)])?;
    Ok(match marked.map(|(encoding, _)| encoding).or(chosen).or(unmarked.map(|(encoding, _)| encoding)) {
        Some(encoding) if encoding != UTF_8 => {
            Box::new(DecodeReaderBytesBuilder::new().encoding(Some(encoding)).build(reader))
        }
        _ => reader,
    })
}

/// What ends a line: a carriage return, if the text has those alone.
pub(in crate::input) fn line_end(text: &[u8]) -> u8 {
    let count = |byte| memchr::memchr_iter(byte, text).count();
    if count(b'\r') > 2 * count(b'\n') + 1 || (count(b'\n') == 0 && count(b'\r') > 0) { b'\r' } else { b'\n' }
}

/// Why a row cannot be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::input) enum Fault {
    /// The text ends inside quotes.
    Open,
    /// A quote runs into a later line, and ends in the middle of a cell there.
    Stray,
    TooLong,
    NotUtf8,
    Binary,
}

impl Fault {
    pub(super) fn at(self, line: u64) -> Error {
        let why = match self {
            Self::Open | Self::Stray => {
                "opens a quote that is not closed: close it, or for a file of pairs pass --no-quotes".into()
            }
            Self::TooLong => format!("starts a row of more than {MAX_ROW} bytes, which is the limit"),
            Self::NotUtf8 => "is not UTF-8: name its encoding, as in --encoding windows-1252".into(),
            Self::Binary => "holds binary data: this is not a capture, a snapshot or a text file".to_owned(),
        };
        Error::Content(format!("line {line} {why}"))
    }
}

/// The bytes of a cell, without its quotes.
#[derive(Clone, Copy)]
pub(in crate::input) struct Cell<'a> {
    pub bytes: &'a [u8],
    pub quoted: bool,
}

impl<'a> Cell<'a> {
    /// The cell's text, trimmed.
    #[inline]
    pub(in crate::input) fn text(self) -> Result<Cow<'a, str>, Fault> {
        let text = tidy(str::from_utf8(self.bytes).map_err(|_| Fault::NotUtf8)?);
        Ok(if self.quoted && text.contains('"') { text.replace("\"\"", "\"").into() } else { text })
    }

    /// As [`Cell::text`], for a cell that is not a key.
    pub(in crate::input) fn lossy(self) -> String {
        self.text().map_or_else(|_| trim(&String::from_utf8_lossy(self.bytes)).to_owned(), Cow::into_owned)
    }
}

/// How a file separates its cells and rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::input) struct Dialect {
    /// A space stands for any run of spaces and tabs.
    pub delimiter: u8,
    pub line_end: u8,
    pub quotes: bool,
}

/// The mark that starts a line which may be a comment.
pub(super) fn comment_mark(text: &[u8]) -> Option<usize> {
    let blanks = text.iter().take_while(|&&byte| byte == b' ').count();
    // What a spreadsheet writes for a formula that failed is a value.
    const ERRORS: [&[u8]; 7] = [b"N/A", b"DIV/0!", b"VALUE!", b"REF!", b"NAME?", b"NUM!", b"NULL!"];
    match text[blanks..] {
        [b'#', ref rest @ ..] if ERRORS.iter().any(|error| rest.starts_with(error)) => None,
        [b'#' | b'%', ..] => Some(blanks + 1),
        [b'/', b'/', ..] => Some(blanks + 2),
        _ => None,
    }
}

impl Dialect {
    /// Splits the first row of `text` into `cells`, and gives its length with its line end.
    #[inline]
    pub(in crate::input) fn split<'a>(
        self,
        text: &'a [u8],
        cells: &mut Vec<Cell<'a>>,
    ) -> Result<usize, Fault> {
        let length = if self.quotes && comment_mark(text).is_some() {
            // A quote in a comment does not reach past its line.
            let line = &text[..memchr::memchr(self.line_end, text).map_or(text.len(), |at| at + 1)];
            self.cells(line, cells).or_else(|_| Self { quotes: false, ..self }.cells(line, cells))?
        } else {
            self.cells(text, cells)?
        };
        if length > MAX_ROW { Err(Fault::TooLong) } else { Ok(length) }
    }

    #[inline]
    fn cells<'a>(self, text: &'a [u8], cells: &mut Vec<Cell<'a>>) -> Result<usize, Fault> {
        let Self { delimiter, line_end, quotes } = self;
        let runs = delimiter == b' ';
        let other = if runs { b'\t' } else { delimiter };
        let is_blank =
            |byte: u8| byte == b' ' || (byte == b'\r' && line_end != b'\r') || (runs && byte == b'\t');
        let skip_blanks = |at: usize| at + text[at..].iter().take_while(|&&byte| is_blank(byte)).count();
        let ends_row = |at: usize| text.get(at).is_none_or(|&byte| byte == line_end);
        cells.clear();
        let mut at = 0;
        loop {
            at = skip_blanks(at);
            if runs && ends_row(at) {
                return Ok(text.len().min(at + 1));
            }
            let mut quoted = None;
            if quotes && text.get(at) == Some(&b'"') {
                let close = closing_quote(text, at + 1).ok_or(Fault::Open)?;
                let (inside, next) = (&text[at + 1..close], skip_blanks(close + 1));
                if ends_row(next) || text[next] == delimiter || (runs && next > close + 1) {
                    quoted = Some((Cell { bytes: inside, quoted: true }, next));
                } else if inside.contains(&line_end) {
                    return Err(Fault::Stray);
                }
            }
            let (cell, next) = quoted.unwrap_or_else(|| {
                let end =
                    memchr::memchr3(delimiter, other, line_end, &text[at..]).map_or(text.len(), |n| at + n);
                (Cell { bytes: &text[at..end], quoted: false }, end)
            });
            cells.push(cell);
            if ends_row(next) {
                return Ok(text.len().min(next + 1));
            }
            at = next + usize::from(!runs);
        }
    }

    /// The length of the rows at the start of `text` that more bytes cannot change.
    pub(super) fn whole_rows(self, text: &[u8]) -> usize {
        let lines = &text[..memchr::memrchr(self.line_end, text).map_or(0, |at| at + 1)];
        if !self.quotes || memchr::memchr(b'"', lines).is_none() {
            return lines.len();
        }
        let (mut at, mut cells) = (0, Vec::new());
        while at < lines.len() {
            match self.split(&lines[at..], &mut cells) {
                Ok(length) => at += length,
                Err(Fault::Open) => return at,
                // Whoever reads these rows meets the fault, and knows its line.
                Err(_) => break,
            }
        }
        lines.len()
    }

    pub(super) fn lines_in(self, text: &[u8]) -> u64 {
        memchr::memchr_iter(self.line_end, text).count() as u64
    }
}

fn closing_quote(text: &[u8], mut at: usize) -> Option<usize> {
    loop {
        at += memchr::memchr(b'"', &text[at..])?;
        if text.get(at + 1) != Some(&b'"') {
            return Some(at);
        }
        at += 2;
    }
}
