//! A snapshot as lists of the cells that are not empty, and the bytes of those lists.

use std::collections::HashSet;
use std::io::Read;

use vhll_refmodel::readout::Epoch;
use vhll_refmodel::{Counters, Delta, Entry, Key, Pool, Sample, Shape, Skip};

use super::format::{self, Tables, damaged};
use super::names::Names;
use super::{Error, Snapshot, Span};

/// A [`Snapshot`] whose size, in memory and in bytes, follows its traffic rather than its shape.
///
/// ```
/// use vhll::refmodel::{Delta, Settings, Shape};
/// use vhll::snapshot::{Snapshot, SparseSnapshot};
///
/// let quiet = SparseSnapshot::new(Delta::new(Shape::default(), Settings::default()));
/// let bytes = quiet.to_bytes();
/// assert!(bytes.len() < 300);
/// assert_eq!(Snapshot::read(&bytes[..])?, quiet.to_snapshot());
/// # Ok::<(), vhll::snapshot::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SparseSnapshot {
    /// The shape, settings, cells and counters.
    pub delta: Delta,
    /// When the packets passed, if that is known.
    pub span: Option<Span>,
    /// The card's epoch, if this is exactly one of them.
    pub epoch: Option<Epoch>,
    pub(crate) names: Names,
}

impl SparseSnapshot {
    /// One whose flows are the packet fields that the delta's settings select.
    pub fn new(delta: Delta) -> Self {
        Self { delta, span: None, epoch: None, names: Names::default() }
    }

    /// All that a snapshot holds.
    pub fn of(Snapshot { sketch, span, epoch, names }: &Snapshot) -> Self {
        Self { delta: Delta::of(sketch), span: *span, epoch: *epoch, names: names.clone() }
    }

    /// The same with its tables laid out.
    pub fn to_snapshot(&self) -> Snapshot {
        let Self { delta, span, epoch, names } = self;
        Snapshot { sketch: delta.to_sketch(), span: *span, epoch: *epoch, names: names.clone() }
    }

    /// A file of version 2 with sparse tables, whatever the shape.
    ///
    /// # Panics
    /// If a list of the delta is out of order, or names a cell twice.
    pub fn to_bytes(&self) -> Vec<u8> {
        let Self { delta, span, epoch, names } = self;
        let mut sampled = HashSet::new();
        if !names.flows.is_empty() {
            sampled.extend(delta.slots.iter().map(|(_, entry)| entry.flow));
        }
        let cells = (delta.registers.iter().copied(), delta.slots.iter().copied());
        let lists = encode(delta, epoch.unwrap_or_default(), cells);
        let header = format::Header { version: 2, shape: delta.shape(), span: *span, sparse: true };
        format::assemble(header, epoch.is_some(), &lists, names, &sampled)
    }

    /// Reads any snapshot, as [`Snapshot::read`] does. Sparse tables are never laid out.
    pub fn read(source: impl Read) -> Result<Self, Error> {
        let format::Parts { tables, span, epoch, names } = format::decode(source)?;
        let delta = match tables {
            Tables::Dense(sketch) => Delta::of(&sketch),
            Tables::Sparse(delta) => delta,
        };
        Ok(Self { delta, span, epoch, names })
    }
}

fn put(bytes: &mut Vec<u8>, mut number: u64) {
    while number >= 0x80 {
        bytes.push(number as u8 | 0x80);
        number >>= 7;
    }
    bytes.push(number as u8);
}

/// How many cells lie between the last one of a list and this one.
fn gap(next: &mut u32, index: u32) -> u64 {
    let gap = index.checked_sub(*next).expect("the cells are in order");
    *next = index + 1;
    gap.into()
}

/// The sparse tables of these cells, with the shape, settings and counters of `about`.
pub(super) fn encode(
    about: &Delta,
    epoch: Epoch,
    (registers, slots): (impl Iterator<Item = (u32, u8)>, impl Iterator<Item = (u32, Entry)>),
) -> Vec<u8> {
    let (shape, mut bytes) = (about.shape(), Vec::with_capacity(256));
    bytes.extend(about.settings().to_words().map(u32::to_le_bytes).as_flattened());
    let counters = about.counters.named().map(|(_, count)| count);
    for number in [epoch.number.into(), epoch.opened, epoch.closed].into_iter().chain(counters) {
        put(&mut bytes, number);
    }
    let mut next = 0;
    for (register, level) in registers.filter(|&(_, level)| level != 0) {
        put(&mut bytes, gap(&mut next, register) << shape.register_bits() | u64::from(level));
    }
    bytes.push(0);
    next = 0;
    for (slot, Entry { priority, flow }) in slots.filter(|(_, entry)| entry.priority != 0) {
        put(&mut bytes, gap(&mut next, slot));
        bytes.extend(priority.to_le_bytes());
        let length = flow.bits().div_ceil(8) as usize;
        bytes.push(length as u8);
        bytes.extend_from_slice(&flow.0.map(u32::to_le_bytes).as_flattened()[..length]);
    }
    bytes
}

/// The bytes of the lists that are still to be read.
struct Rest<'a>(&'a [u8]);

impl<'a> Rest<'a> {
    fn bytes(&mut self, length: usize) -> Result<&'a [u8], Error> {
        self.0.split_off(..length).map_or_else(|| damaged("its sparse tables end too soon"), Ok)
    }

    fn array<const N: usize>(&mut self) -> Result<[u8; N], Error> {
        self.bytes(N).map(|bytes| bytes.as_chunks().0[0])
    }

    fn number(&mut self) -> Result<u64, Error> {
        let mut number = 0;
        for shift in (0..64).step_by(7) {
            let [byte] = self.array()?;
            number |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 && (shift < 63 || byte < 2) {
                return Ok(number);
            }
        }
        damaged("a number in its sparse tables passes 64 bits")
    }

    fn counters(&mut self) -> Result<Counters, Error> {
        let (packets, counted, mut counters) = (self.number()?, self.number()?, Counters::default());
        for &reason in Skip::ALL {
            counters.record(Err(reason), self.number()?);
            // The stated total stands, so the sum must not be able to overflow on the way.
            counters.packets = 0;
        }
        (counters.packets, counters.counted) = (packets, counted);
        Ok(counters)
    }
}

/// The cell that lies `gap` past `next`, in a table of `cells`.
fn skip(next: &mut u32, gap: u64, cells: u32, cell: &str) -> Result<u32, Error> {
    if gap >= u64::from(cells - *next) {
        return damaged(format!("it lists a {cell} beyond the {cells} of its shape"));
    }
    *next += gap as u32 + 1;
    Ok(*next - 1)
}

pub(super) fn decode(shape: Shape, bytes: &[u8]) -> Result<(Delta, Epoch), Error> {
    let mut rest = Rest(bytes);
    let mut delta = Delta::new(shape, format::settings(shape, rest.array()?)?);
    let number = rest.number()?.try_into().or_else(|_| damaged("its epoch's number passes 32 bits"))?;
    let epoch = Epoch { number, opened: rest.number()?, closed: rest.number()? };
    delta.counters = rest.counters()?;

    let mut next = 0;
    while let code @ 1.. = rest.number()? {
        let register = skip(&mut next, code >> shape.register_bits(), shape.registers(), "register")?;
        match code as u8 & shape.max_level() {
            0 => return damaged(format!("it lists register {register}, which is empty")),
            level => delta.registers.push((register, level)),
        }
    }
    next = 0;
    while !rest.0.is_empty() {
        let slot = skip(&mut next, rest.number()?, shape.slots(), "slot")?;
        let (priority, [length]) = (u16::from_le_bytes(rest.array()?), rest.array()?);
        if priority >> (Sample::PRIORITY_BITS - Pool::BITS) == 0 || u32::from(length) > shape.key_bits() / 8 {
            return damaged(format!("slot {slot} holds bits that no pair gives"));
        }
        let mut key = [[0; 4]; Key::WORDS];
        key.as_flattened_mut()[..length.into()].copy_from_slice(rest.bytes(length.into())?);
        delta.slots.push((slot, Entry { priority, flow: Key(key.map(u32::from_le_bytes)) }));
    }
    Ok((delta, epoch))
}
