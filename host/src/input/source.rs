//! Opening an input, undoing its compression, and telling what it holds.

use std::fs::File;
use std::io::{self, BufReader, Cursor, Read};
use std::path::Path;

use super::{Error, capture, refuse};
use crate::snapshot::format::is_snapshot;

/// The most memory that a compressed file may ask for, as a power of two: twice what `xz -9` needs.
const WINDOW_BITS: u32 = 27;
/// The most layers of compression.
const MAX_LAYERS: usize = 3;
/// What one read asks for. It fits in L2, where the parser then finds it.
const BLOCK: usize = 64 << 10;

pub(crate) type Reader = Box<dyn Read + Send>;

/// What an input holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Content {
    Capture,
    Snapshot,
    Text,
    Empty,
}

/// Opens a file, or standard input for `-`.
pub(crate) fn open(path: &Path) -> io::Result<Reader> {
    Ok(if path == Path::new("-") { Box::new(io::stdin()) } else { Box::new(File::open(path)?) })
}

/// The name of an input in messages.
pub(crate) fn label(path: &Path) -> String {
    if path == Path::new("-") { "standard input".into() } else { path.display().to_string() }
}

/// The first `length` bytes, and a reader that still starts with them. It gives fewer at the end of the
/// input, or if those that have arrived are `enough`.
pub(super) fn peek(
    mut reader: Reader,
    length: usize,
    enough: impl Fn(&[u8]) -> bool,
) -> io::Result<(Vec<u8>, Reader)> {
    let (mut start, mut filled) = (vec![0; length], 0);
    while filled < length && !enough(&start[..filled]) {
        match reader.read(&mut start[filled..]) {
            Ok(0) => break,
            Ok(count) => filled += count,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof && filled > 0 => break,
            Err(error) => return Err(error),
        }
    }
    start.truncate(filled);
    Ok((start.clone(), Box::new(Cursor::new(start).chain(reader))))
}

/// Decompresses as needed. It waits for no more than the first eight bytes of the content.
pub(crate) fn identify(mut reader: Reader) -> Result<(Content, Reader), Error> {
    for _ in 0..=MAX_LAYERS {
        let (start, rest) = peek(reader, 8, |_| false)?;
        reader = match start[..] {
            [0x1f, 0x8b, ..] => Box::new(flate2::read::MultiGzDecoder::new(rest)),
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
                let mut decoder = zstd::Decoder::new(rest)?;
                decoder.window_log_max(WINDOW_BITS)?;
                Box::new(decoder)
            }
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => {
                use liblzma::stream::{CONCATENATED, Stream};
                let stream =
                    Stream::new_stream_decoder(1 << WINDOW_BITS, CONCATENATED).map_err(io::Error::from)?;
                Box::new(liblzma::bufread::XzDecoder::new_stream(BufReader::new(rest), stream))
            }
            [b'B', b'Z', b'h', b'1'..=b'9', 0x31, 0x41, 0x59, 0x26]
            | [b'B', b'Z', b'h', b'1'..=b'9', 0x17, 0x72, 0x45, 0x38] => {
                Box::new(bzip2::read::MultiBzDecoder::new(rest))
            }
            [b'P', b'K', 3, 4, ..] | [0xd0, 0xcf, 0x11, 0xe0, ..] => {
                return refuse("this is a zip archive or a workbook: unpack it, or save the sheet as CSV");
            }
            [0x0c, 0xa5, 1..=3, 0, ..] | [0xa5, 0x0c, 0, 1..=3, ..] => {
                return refuse(
                    "this is a binary file of nfdump's; `nfdump -r FILE -o csv | vhll top -` reads it",
                );
            }
            [] => return Ok((Content::Empty, rest)),
            _ if capture::is_capture(&start) => return Ok((Content::Capture, rest)),
            _ if is_snapshot(&start) => return Ok((Content::Snapshot, rest)),
            _ => return Ok((Content::Text, rest)),
        };
    }
    refuse(format!("it is compressed more than {MAX_LAYERS} times over"))
}

/// Bytes of an input. The allocation is kept from one use to the next.
#[derive(Default)]
pub(super) struct Buffer {
    bytes: Vec<u8>,
    start: usize,
    end: usize,
}

impl Buffer {
    pub(super) fn bytes(&self) -> &[u8] {
        &self.bytes[self.start..self.end]
    }
}

/// Cuts a stream into buffers that end where a packet or a row ends.
pub(super) struct Chunks {
    reader: Reader,
    /// What was read past the end of the last buffer.
    carry: Vec<u8>,
    /// Whether a compressed stream ended early.
    pub cut_off: bool,
    ended: bool,
}

impl Chunks {
    pub(super) fn new(reader: Reader) -> Self {
        Self { reader, carry: Vec::new(), cut_off: false, ended: false }
    }

    /// Starts a buffer with what the last one left.
    pub(super) fn begin(&mut self, buffer: &mut Buffer) {
        const PAGE: usize = 4096;
        let (carried, room) = (self.carry.len(), PAGE + self.carry.len() + BLOCK);
        if buffer.bytes.len() < room {
            buffer.bytes.resize(room, 0);
        }
        // The next read goes to the middle of a page. On AMD's processors the kernel copies at half speed
        // to a place that lies just past the source's within its page.
        buffer.start = (PAGE / 2).wrapping_sub(buffer.bytes.as_ptr().addr() + carried) % PAGE;
        buffer.end = buffer.start + carried;
        buffer.bytes[buffer.start..buffer.end].copy_from_slice(&self.carry);
        self.carry.clear();
    }

    /// Adds what one read gives, so a pipe never has to fill the buffer. False at the end.
    pub(super) fn extend(&mut self, buffer: &mut Buffer) -> io::Result<bool> {
        let end = buffer.end + BLOCK;
        if buffer.bytes.len() < end {
            buffer.bytes.resize(end, 0);
        }
        while !self.ended {
            match self.reader.read(&mut buffer.bytes[buffer.end..end]) {
                Ok(0) => self.ended = true,
                Ok(count) => {
                    buffer.end += count;
                    return Ok(true);
                }
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                    (self.ended, self.cut_off) = (true, true)
                }
                Err(error) => return Err(error),
            }
        }
        Ok(false)
    }

    /// Ends a buffer at `length`, and keeps the rest for the next one.
    pub(super) fn end(&mut self, buffer: &mut Buffer, length: usize) {
        self.carry.extend_from_slice(&buffer.bytes()[length..]);
        buffer.end = buffer.start + length;
    }
}
