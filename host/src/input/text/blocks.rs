//! Cutting text into blocks of whole rows.

use encoding_rs::Encoding;

use super::rows::{self, Dialect, Fault, MAX_ROW};
use crate::input::Error;
use crate::input::source::{Buffer, Chunks, Reader};

/// A text as UTF-8.
pub(in crate::input) fn chunks(reader: Reader, encoding: Option<&'static Encoding>) -> Result<Chunks, Error> {
    rows::decode(reader, encoding).map(Chunks::new)
}

/// Whole rows, and the line of the first.
#[derive(Default)]
pub(in crate::input) struct Block {
    pub buffer: Buffer,
    pub line: u64,
}

/// Cuts text into blocks of whole rows.
pub(in crate::input) struct Blocks {
    chunks: Chunks,
    pub(super) dialect: Dialect,
    line: u64,
}

impl Blocks {
    pub(in crate::input) fn new(chunks: Chunks, dialect: Dialect) -> Self {
        Self { chunks, dialect, line: 1 }
    }

    pub(in crate::input) fn line_end(&self) -> u8 {
        self.dialect.line_end
    }

    /// Reads enough to show the layout, and lets `inspect` give the dialect and the start of the data.
    pub(super) fn open<T>(
        mut chunks: Chunks,
        inspect: impl FnOnce(&[u8]) -> Result<(Dialect, usize, T), Error>,
    ) -> Result<(Self, T), Error> {
        let mut buffer = Buffer::default();
        chunks.begin(&mut buffer);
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

    /// Waits for one whole row, and for no more. False at the end.
    pub(in crate::input) fn fill(&mut self, block: &mut Block) -> Result<bool, Error> {
        let dialect = self.dialect;
        self.fill_by(block, |text| dialect.whole_rows(text))
    }

    /// The same, where `whole` gives the length of the whole rows at the start of a text.
    pub(in crate::input) fn fill_by(
        &mut self,
        block: &mut Block,
        whole: impl Fn(&[u8]) -> usize,
    ) -> Result<bool, Error> {
        self.chunks.begin(&mut block.buffer);
        let length = loop {
            let text = block.buffer.bytes();
            let (length, held) = (whole(text), text.len());
            if length > 0 {
                break length;
            }
            if held > MAX_ROW {
                let fault = self.dialect.split(text, &mut Vec::new()).err();
                return Err(fault.unwrap_or(Fault::TooLong).at(self.line));
            }
            if !self.chunks.extend(&mut block.buffer)? {
                // The last row of a compressed file that is cut off is only part of one.
                break if self.chunks.cut_off { 0 } else { held };
            }
        };
        self.chunks.end(&mut block.buffer, length);
        block.line = self.line;
        self.line += self.dialect.lines_in(block.buffer.bytes());
        Ok(length > 0)
    }

    pub(in crate::input) fn warning(&self) -> Option<String> {
        self.chunks
            .cut_off
            .then(|| format!("the file is cut off in line {}; the lines before it are read", self.line))
    }
}
