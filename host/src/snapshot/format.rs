//! The bytes of a snapshot, as docs/snapshot-format.md gives them.

use std::io::{self, Read};

use vhll_refmodel::{Key, Shape, readout};

use super::names::{MAX_COLUMNS, MAX_NAME, Names};
use super::{Error, Snapshot, Span};

const MAGIC: [u8; 8] = *b"\x89VHLL\r\n\0";
pub(crate) const VERSION: u32 = 1;
const HAS_SPAN: u32 = 1;
const HAS_EPOCH: u32 = 2;

/// Whether a file that starts so is a snapshot, be it cut off or damaged in these very bytes.
pub(crate) fn is_snapshot(start: &[u8]) -> bool {
    let wrong = MAGIC.iter().zip(start).filter(|(a, b)| a != b).count();
    !start.is_empty() && wrong <= usize::from(start.len() >= MAGIC.len())
}

pub(super) fn shape_words(shape: Shape) -> [u32; 4] {
    [shape.registers(), shape.per_flow(), shape.slots(), shape.key_bits()]
}

pub(super) fn encode(snapshot: &Snapshot) -> Vec<u8> {
    let Snapshot { sketch, span, epoch, names } = snapshot;
    let mut names = names.clone();
    names.prune(sketch);
    let mut flows: Vec<_> = names.flows.iter().collect();
    flows.sort();

    let words = |bytes: &mut Vec<u8>, words: &[u32]| bytes.extend(words.iter().flat_map(|w| w.to_le_bytes()));
    let text = |bytes: &mut Vec<u8>, text: &str| {
        words(bytes, &[text.len() as u32]);
        bytes.extend(text.as_bytes());
    };
    let mut bytes = MAGIC.to_vec();
    words(&mut bytes, &[VERSION]);
    words(&mut bytes, &shape_words(sketch.shape()));
    words(&mut bytes, &[span.map_or(0, |_| HAS_SPAN) | epoch.map_or(0, |_| HAS_EPOCH)]);
    bytes.extend(span.map_or([0; 2], |span| [span.start, span.end]).map(u64::to_le_bytes).as_flattened());
    bytes.extend(readout::pack(sketch, epoch.unwrap_or_default()));
    words(&mut bytes, &[names.columns.into(), names.kinds.into(), flows.len() as u32]);
    names.headings.iter().for_each(|heading| text(&mut bytes, heading));
    for (flow, name) in flows {
        words(&mut bytes, &flow.0[..sketch.shape().key_words()]);
        text(&mut bytes, name);
    }
    let checksum = crc32fast::hash(&bytes);
    words(&mut bytes, &[checksum]);
    bytes
}

/// Reads fields and sums them. It allocates for the bytes that arrive, not for those that are claimed.
struct Fields<R> {
    source: R,
    sum: crc32fast::Hasher,
}

fn damaged<T>(why: impl ToString) -> Result<T, Error> {
    Err(Error::Damaged(why.to_string()))
}

impl<R: Read> Fields<R> {
    fn bytes(&mut self, length: usize) -> Result<Vec<u8>, Error> {
        let mut bytes = Vec::with_capacity(length.min(1 << 20));
        match self.source.by_ref().take(length as u64).read_to_end(&mut bytes) {
            Err(error) if error.kind() != io::ErrorKind::UnexpectedEof => return Err(error.into()),
            _ if bytes.len() < length => return damaged("it is cut off"),
            _ => self.sum.update(&bytes),
        }
        Ok(bytes)
    }

    fn words<const N: usize>(&mut self) -> Result<[u32; N], Error> {
        let bytes = self.bytes(4 * N)?;
        Ok(std::array::from_fn(|i| u32::from_le_bytes(bytes.as_chunks().0[i])))
    }

    fn long(&mut self) -> Result<u64, Error> {
        self.words().map(|[low, high]| u64::from(high) << 32 | u64::from(low))
    }

    fn text(&mut self) -> Result<String, Error> {
        let [length] = self.words()?;
        if length as usize > MAX_NAME {
            return damaged(format!("a name claims {length} bytes, and the limit is {MAX_NAME}"));
        }
        String::from_utf8(self.bytes(length as usize)?).or_else(|_| damaged("a name is not UTF-8"))
    }

    fn names(&mut self, shape: Shape) -> Result<Names, Error> {
        let [columns, kinds, count] = self.words()?;
        if columns as usize > MAX_COLUMNS || kinds > 7 || count > shape.slots() {
            return damaged("its list of names has an impossible size");
        }
        let headings = [self.text()?, self.text()?];
        let mut names = Names { columns: columns as u8, kinds: kinds as u8, headings, ..Names::default() };
        for _ in 0..count {
            let mut flow = Key::default();
            for word in &mut flow.0[..shape.key_words()] {
                [*word] = self.words()?;
            }
            names.flows.insert(flow, self.text()?);
        }
        Ok(names)
    }
}

pub(super) fn decode(source: impl Read) -> Result<Snapshot, Error> {
    let mut fields = Fields { source, sum: crc32fast::Hasher::new() };
    match fields.bytes(MAGIC.len())? {
        magic if magic == MAGIC => {}
        magic if is_snapshot(&magic) => return damaged("its first bytes have changed"),
        _ => return Err(Error::NotASnapshot),
    }
    let [version] = fields.words()?;
    if version != VERSION {
        return Err(Error::Version(version));
    }
    let [registers, per_flow, slots, key_bits, flags] = fields.words()?;
    let shape = Shape::new(registers, per_flow, slots, key_bits).or_else(damaged)?;
    let span = Span { start: fields.long()?, end: fields.long()? };
    let image = fields.bytes(readout::image_bytes(shape) as usize)?;
    let names = fields.names(shape)?;
    if [fields.sum.clone().finalize()] != fields.words()? {
        return damaged("its checksum does not match");
    }
    if fields.source.take(1).read_to_end(&mut Vec::new())? != 0 {
        return damaged("more bytes follow its end");
    }
    if shape.registers() != registers || flags & !(HAS_SPAN | HAS_EPOCH) != 0 {
        return damaged("its header holds values that vhll never writes");
    }
    let (sketch, epoch) = readout::unpack(shape, &image).or_else(damaged)?;
    let (span, epoch) = ((flags & HAS_SPAN != 0).then_some(span), (flags & HAS_EPOCH != 0).then_some(epoch));
    Ok(Snapshot { sketch, span, epoch, names })
}
