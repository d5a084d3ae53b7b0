//! One epoch of one question as messages, in the form that docs/site.md gives.

use std::collections::HashMap;

use xxhash_rust::xxh3::xxh3_64;

use crate::snapshot::SparseSnapshot;
use crate::time::SECOND;

const MAGIC: [u8; 4] = *b"VHE1";
/// The magic, the hash of the whole epoch, this piece's number, and the number of pieces.
const HEADER: usize = 20;
/// The most bytes in a message, whatever the broker would take.
const LONGEST: usize = 1 << 20;
/// The most bytes of split epochs that wait for their other pieces.
const UNFINISHED_BYTES: usize = 256 << 20;
/// The longest that the next piece may take.
const PIECE_PATIENCE: u64 = 60 * SECOND;

/// Each field behind its length.
pub fn join(fields: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Vec<u8> {
    let mut bytes = Vec::new();
    for field in fields {
        bytes.extend((field.as_ref().len() as u32).to_le_bytes());
        bytes.extend_from_slice(field.as_ref());
    }
    bytes
}

/// What [`join`] was given.
pub fn fields(mut bytes: &[u8]) -> Option<Vec<&[u8]>> {
    let mut fields = Vec::new();
    while !bytes.is_empty() {
        let (length, rest) = bytes.split_first_chunk()?;
        let field;
        (field, bytes) = rest.split_at_checked(u32::from_le_bytes(*length) as usize)?;
        fields.push(field);
    }
    Some(fields)
}

/// An epoch in messages of at most `limit` bytes.
pub fn split(epoch: &[u8], limit: usize) -> impl Iterator<Item = Vec<u8>> {
    let pieces = epoch.chunks(limit.clamp(HEADER + 1, LONGEST) - HEADER);
    let (id, count) = (xxh3_64(epoch).to_le_bytes(), (pieces.len() as u32).to_le_bytes());
    (0u32..)
        .zip(pieces)
        .map(move |(number, piece)| [&MAGIC[..], &id, &number.to_le_bytes(), &count, piece].concat())
}

/// An epoch whose pieces have all come.
pub struct Whole {
    /// The hash of its bytes.
    pub id: u64,
    /// Where in the stream its first piece lies.
    pub first: u64,
    pub parts: Vec<SparseSnapshot>,
}

struct Unfinished {
    id: u64,
    first: u64,
    pieces: u32,
    heard: u64,
    bytes: Vec<u8>,
}

/// Puts split epochs together. A tap sends an epoch's pieces in order, and starts over after a failure.
#[derive(Default)]
pub struct Assembler {
    by_subject: HashMap<String, Unfinished>,
}

impl Assembler {
    /// Takes the message at `sequence`, which the broker got at `heard`. Gives an epoch if that completes
    /// one, and says what is wrong with a damaged one.
    pub fn take(
        &mut self,
        subject: &str,
        message: &[u8],
        sequence: u64,
        heard: u64,
    ) -> Result<Option<Whole>, String> {
        self.by_subject.retain(|_, epoch| heard.saturating_sub(epoch.heard) < PIECE_PATIENCE);
        let Some((header, piece)) =
            message.split_first_chunk::<HEADER>().filter(|it| it.0.starts_with(&MAGIC))
        else {
            return Err("it is no epoch, or one from a newer vhll".into());
        };
        let [_, low, high, number, count] =
            std::array::from_fn(|at| u32::from_le_bytes(header.as_chunks().0[at]));
        let id = u64::from(high) << 32 | u64::from(low);
        let mut epoch = match self.by_subject.remove(subject) {
            _ if number >= count => return Err(format!("it claims to be piece {number} of {count}")),
            _ if number == 0 => Unfinished { id, first: sequence, pieces: 0, heard, bytes: Vec::new() },
            Some(epoch) if (epoch.id, epoch.pieces) == (id, number) => epoch,
            Some(_) => return Err("a piece of it is missing".into()),
            // Reading began in the middle of this epoch, or its damage has been reported.
            None => return Ok(None),
        };
        epoch.bytes.extend_from_slice(piece);
        (epoch.pieces, epoch.heard) = (number + 1, heard);
        if epoch.pieces == count {
            return epoch.decode().map(Some);
        }
        if self.by_subject.values().chain([&epoch]).map(|it| it.bytes.len()).sum::<usize>() > UNFINISHED_BYTES
        {
            return Err(format!("split epochs may fill {} MiB at once", UNFINISHED_BYTES >> 20));
        }
        self.by_subject.insert(subject.into(), epoch);
        Ok(None)
    }

    /// Where in the stream the first unfinished epoch starts.
    pub fn first_unfinished(&self) -> Option<u64> {
        self.by_subject.values().map(|epoch| epoch.first).min()
    }
}

impl Unfinished {
    fn decode(&self) -> Result<Whole, String> {
        let files = fields(&self.bytes).filter(|_| xxh3_64(&self.bytes) == self.id);
        let files = files.ok_or("its checksum does not match")?;
        let parts: Result<_, _> = files.into_iter().map(SparseSnapshot::read).collect();
        Ok(Whole { id: self.id, first: self.first, parts: parts.map_err(|error| error.to_string())? })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn messages(limit: usize) -> (SparseSnapshot, Vec<Vec<u8>>) {
        let part = SparseSnapshot::of(&crate::testing::epoch(5, 100));
        let messages = split(&join([part.to_bytes()]), limit).collect();
        (part, messages)
    }

    fn epochs<'a>(messages: impl IntoIterator<Item = &'a Vec<u8>>) -> Vec<Result<Whole, String>> {
        let mut assembler = Assembler::default();
        (1..)
            .zip(messages)
            .filter_map(|(at, message)| assembler.take("a", message, at, 0).transpose())
            .collect()
    }

    #[test]
    fn a_split_epoch_comes_whole_also_after_a_false_start() {
        let (part, messages) = messages(50);
        assert!(messages.len() > 4 && messages.iter().all(|message| message.len() <= 50));
        let [Ok(whole)] = &epochs(messages[3..4].iter().chain(&messages[..2]).chain(&messages))[..] else {
            panic!("there is not one epoch");
        };
        assert_eq!((whole.first, &whole.parts), (4, &vec![part]));
    }

    #[test]
    fn no_changed_or_missing_byte_gives_an_epoch() {
        let (_, messages) = messages(100);
        for (number, message) in messages.iter().enumerate() {
            for at in 0..message.len() {
                let (mut changed, mut cut) = (messages.clone(), messages.clone());
                changed[number][at] ^= 0x10;
                cut[number].truncate(at);
                // The count matters only in the last piece.
                let harmless = (16..HEADER).contains(&at) && number + 1 < messages.len();
                assert_eq!(epochs(&changed).iter().any(Result::is_ok), harmless, "{number} {at}");
                assert!(!epochs(&cut).iter().any(Result::is_ok), "{number} {at}");
            }
        }
    }
}
