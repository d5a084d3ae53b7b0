//! The bytes of a snapshot, as docs/snapshot-format.md gives them.

use std::collections::HashSet;
use std::io::{self, Read};

use vhll_refmodel::readout::{self, Epoch};
use vhll_refmodel::{Delta, Filter, Key, Settings, Shape, Sketch};

use super::names::{MAX_COLUMNS, MAX_NAME, Names};
use super::{Error, Snapshot, Span, sparse};

const MAGIC: [u8; 8] = *b"\x89VHLL\r\n\0";
const HAS_SPAN: u32 = 1;
const HAS_EPOCH: u32 = 2;
const SPARSE: u32 = 4;
/// Where an image holds its four words of settings.
const IMAGE_SETTINGS: usize = 8;

/// Whether a file that starts so is a snapshot, be it cut off or damaged in these very bytes.
pub(crate) fn is_snapshot(start: &[u8]) -> bool {
    let wrong = MAGIC.iter().zip(start).filter(|(a, b)| a != b).count();
    !start.is_empty() && wrong <= usize::from(start.len() >= MAGIC.len())
}

/// The first version that can hold such a sketch. A reader of version 1 would ignore the bits of any
/// other filter, and take the sketch for one of all packets.
pub(crate) fn version(shape: Shape, settings: &Settings) -> u32 {
    if shape.is_classic() && matches!(settings.filter, Filter::All | Filter::Syn) { 1 } else { 2 }
}

/// The words of the shape that every version has, and those that only version 2 has.
pub(super) fn shape_words(shape: Shape) -> ([u32; 4], [u32; 3]) {
    (
        [shape.registers(), shape.per_flow(), shape.slots(), shape.key_bits()],
        [shape.register_bits(), shape.step(), shape.cap().unwrap_or(0)],
    )
}

pub(super) struct Header {
    pub(super) version: u32,
    pub(super) shape: Shape,
    pub(super) span: Option<Span>,
    pub(super) sparse: bool,
}

pub(super) fn encode(Snapshot { sketch, span, epoch, names }: &Snapshot) -> Vec<u8> {
    let (shape, version) = (sketch.shape(), version(sketch.shape(), sketch.settings()));
    let lists = (version > 1).then(|| lists(sketch, epoch.unwrap_or_default())).flatten();
    let header = Header { version, shape, span: *span, sparse: lists.is_some() };
    let tables = lists.unwrap_or_else(|| readout::pack(sketch, epoch.unwrap_or_default()));
    let mut sampled = HashSet::new();
    if !names.flows.is_empty() {
        sampled.extend(sketch.sample.entries().map(|entry| entry.flow));
    }
    assemble(header, epoch.is_some(), &tables, names, &sampled)
}

/// The sparse tables, if with their length they are shorter than the image.
fn lists(sketch: &Sketch, epoch: Epoch) -> Option<Vec<u8>> {
    let (registers, image) = (sketch.pool.registers(), readout::image_bytes(sketch.shape()) as usize);
    // A listed register takes a byte at least, so a busy pool is ruled out by counting.
    if registers.iter().filter(|&&level| level != 0).count() >= image {
        return None;
    }
    let mut about = Delta::new(sketch.shape(), *sketch.settings());
    about.counters = sketch.counters;
    let filled = (0..).zip(sketch.sample.priorities()).filter(|&(_, &priority)| priority != 0);
    let slots = filled.map(|(slot, _)| (slot, sketch.sample.get(slot)));
    let lists = sparse::encode(&about, epoch, ((0..).zip(registers.iter().copied()), slots));
    (lists.len() + 4 < image).then_some(lists)
}

/// The whole file around its tables. Only the flows that are `sampled` keep their names.
pub(super) fn assemble(
    Header { version, shape, span, sparse }: Header,
    has_epoch: bool,
    tables: &[u8],
    names: &Names,
    sampled: &HashSet<Key>,
) -> Vec<u8> {
    let mut flows: Vec<_> = names.flows.iter().filter(|(flow, _)| sampled.contains(flow)).collect();
    flows.sort();

    let words = |bytes: &mut Vec<u8>, words: &[u32]| bytes.extend(words.iter().flat_map(|w| w.to_le_bytes()));
    let text = |bytes: &mut Vec<u8>, text: &str| {
        words(bytes, &[text.len() as u32]);
        bytes.extend(text.as_bytes());
    };
    let flag = |set: bool, flag: u32| if set { flag } else { 0 };
    let (sizes, layout) = shape_words(shape);
    let mut bytes = Vec::with_capacity(tables.len() + 128);
    bytes.extend(MAGIC);
    words(&mut bytes, &[version]);
    words(&mut bytes, &sizes);
    words(&mut bytes, &[flag(span.is_some(), HAS_SPAN) | flag(has_epoch, HAS_EPOCH) | flag(sparse, SPARSE)]);
    bytes.extend(span.map_or([0; 2], |span| [span.start, span.end]).map(u64::to_le_bytes).as_flattened());
    if version > 1 {
        words(&mut bytes, &layout);
    }
    if sparse {
        words(&mut bytes, &[tables.len() as u32]);
    }
    bytes.extend_from_slice(tables);
    words(&mut bytes, &[names.columns.into(), names.kinds.into(), flows.len() as u32]);
    names.headings.iter().for_each(|heading| text(&mut bytes, heading));
    for (flow, name) in flows {
        words(&mut bytes, &flow.0[..shape.key_words()]);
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

pub(super) fn damaged<T>(why: impl ToString) -> Result<T, Error> {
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
        let mut bytes = [[0; 4]; N];
        match self.source.read_exact(bytes.as_flattened_mut()) {
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => return damaged("it is cut off"),
            outcome => outcome?,
        }
        self.sum.update(bytes.as_flattened());
        Ok(bytes.map(u32::from_le_bytes))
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

/// The settings in these four words. A bit that means nothing here may mean something to a later release.
pub(super) fn settings(shape: Shape, bytes: [u8; 16]) -> Result<Settings, Error> {
    let words = std::array::from_fn(|i| u32::from_le_bytes(bytes.as_chunks().0[i]));
    let settings = Settings::from_words(words);
    if settings.to_words() != words || (settings.floor != 0 && !shape.is_narrow()) {
        return damaged("its settings hold values that this vhll never writes");
    }
    Ok(settings)
}

/// The tables, in the form in which the file has them.
pub(super) enum Tables {
    Dense(Sketch),
    Sparse(Delta),
}

/// All that a file holds.
pub(super) struct Parts {
    pub(super) tables: Tables,
    pub(super) span: Option<Span>,
    pub(super) epoch: Option<Epoch>,
    pub(super) names: Names,
}

pub(super) fn decode(source: impl Read) -> Result<Parts, Error> {
    let mut fields = Fields { source, sum: crc32fast::Hasher::new() };
    match fields.bytes(MAGIC.len())? {
        magic if magic == MAGIC => {}
        magic if is_snapshot(&magic) => return damaged("its first bytes have changed"),
        _ => return Err(Error::NotASnapshot),
    }
    let [version] = fields.words()?;
    if !(1..=2).contains(&version) {
        return Err(Error::Version(version));
    }
    let [registers, per_flow, slots, key_bits, flags] = fields.words()?;
    let span = Span { start: fields.long()?, end: fields.long()? };
    let mut shape = Shape::new(registers, per_flow, slots, key_bits).or_else(damaged)?;
    if version > 1 {
        let [bits, step, cap] = fields.words()?;
        let narrow = shape.with_register_bits(bits, step);
        shape = narrow.and_then(|shape| shape.with_cap((cap != 0).then_some(cap))).or_else(damaged)?;
    }
    let known = HAS_SPAN | HAS_EPOCH | if version > 1 { SPARSE } else { 0 };
    let is_sparse = flags & known & SPARSE != 0;
    let [length] = if is_sparse { fields.words()? } else { [readout::image_bytes(shape)] };
    let bytes = fields.bytes(length as usize)?;
    let names = fields.names(shape)?;
    if [fields.sum.clone().finalize()] != fields.words()? {
        return damaged("its checksum does not match");
    }
    if fields.source.take(1).read_to_end(&mut Vec::new())? != 0 {
        return damaged("more bytes follow its end");
    }
    if (shape.registers(), shape.slots()) != (registers, slots) || flags & !known != 0 {
        return damaged("its header holds values that vhll never writes");
    }
    let (tables, epoch) = if is_sparse {
        sparse::decode(shape, &bytes).map(|(delta, epoch)| (Tables::Sparse(delta), epoch))?
    } else {
        let (sketch, epoch) = readout::unpack(shape, &bytes).or_else(damaged)?;
        if self::version(shape, &settings(shape, bytes[IMAGE_SETTINGS..].as_chunks().0[0])?) > version {
            return damaged("it has a filter that its version does not");
        }
        (Tables::Dense(sketch), epoch)
    };
    let (span, epoch) = ((flags & HAS_SPAN != 0).then_some(span), (flags & HAS_EPOCH != 0).then_some(epoch));
    Ok(Parts { tables, span, epoch, names })
}
