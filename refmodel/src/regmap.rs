//! The core's AXI4-Lite registers. The RTL, the driver, the C header and the docs all come from here.
//!
//! An epoch is read in five steps: write the next settings and a stamp, write [`SWAP`] once `STATUS`
//! has [`READY`], wait for [`FROZEN`], read the image, and write [`RELEASE`] once it is safe.

use crate::{Counters, Shape};

/// What [`ID`] reads: "vHLL".
pub const ID_VALUE: u32 = 0x7648_4c4c;
/// What [`VERSION`] reads in a core of five-bit registers with no cap; see [`version`].
pub const VERSION_VALUE: u32 = 0x0001_0001;
/// The most sketches in a core.
pub const MAX_SKETCHES: u32 = 8;

/// What [`VERSION`] reads. Narrow registers and a cap change what the image means, so a core with
/// either is 2.1, which a driver of 1.0 refuses. Every other core is 1.1.
pub const fn version(shape: Shape) -> u32 {
    if shape.is_classic() { VERSION_VALUE } else { VERSION_VALUE + place(MAJOR, 1) }
}

/// The value of the field `mask` in a register's `word`.
pub const fn field(mask: u32, word: u32) -> u32 {
    (word & mask) >> mask.trailing_zeros()
}

/// A `value`, moved to the bits of the field `mask`.
pub const fn place(mask: u32, value: u32) -> u32 {
    value << mask.trailing_zeros() & mask
}

/// The offset of a sketch's four next settings. Those of sketch 0 are [`NEXT_SETTINGS`].
pub const fn next_settings(sketch: u32) -> u32 {
    if sketch == 0 { NEXT_SETTINGS } else { 0x200 + 0x20 * sketch }
}

/// The offset of a sketch's four live settings. Those of sketch 0 are [`LIVE_SETTINGS`].
pub const fn live_settings(sketch: u32) -> u32 {
    if sketch == 0 { LIVE_SETTINGS } else { next_settings(sketch) + 0x10 }
}

/// How a register may be used.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Access {
    /// Read only.
    Read,
    /// Reads back what was written.
    ReadWrite,
    /// A write acts; a read gives 0.
    Write,
    /// Read only, and only while a bank is frozen: a word of the image's header.
    Frozen,
}

/// Some bits of a register.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct BitField {
    /// Its name within the register.
    pub name: &'static str,
    /// Its bits, in place.
    pub mask: u32,
    /// What it means.
    pub doc: &'static str,
}

/// One 32-bit register.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Register {
    /// Its name in the C header.
    pub name: String,
    /// Its byte offset.
    pub offset: u32,
    /// How it may be used.
    pub access: Access,
    /// What it means.
    pub doc: String,
    /// Its fields; none if it is one number.
    pub fields: &'static [BitField],
}

/// Defines each mask as a constant, and the list of them all.
macro_rules! fields {
    ($list:ident: $($vis:vis $name:ident = $mask:literal, $doc:literal;)*) => {
        $(#[doc = $doc] $vis const $name: u32 = $mask;)*
        const $list: &[BitField] = &[$(BitField { name: stringify!($name), mask: $name, doc: $doc }),*];
    };
}

fields! { VERSION_FIELDS:
    pub MINOR = 0x0000_ffff, "Grows when something is added.";
    pub MAJOR = 0xffff_0000, "Changes when a driver must.";
}
fields! { BUILD_FIELDS:
    pub BUS_WIDTH = 0x0000_ffff, "Bits in a beat of the tap.";
    pub LANES = 0x00ff_0000, "The number of taps.";
}
fields! { ENCODING_FIELDS:
    pub REGISTER_BITS = 0x0000_0007, "Bits in a register of the pool.";
    pub STEP = 0x0000_0700, "Ranks that one level of a register spans.";
}
fields! { STATUS_FIELDS:
    pub READY = 1, "The spare bank is clear, so a swap will be accepted.";
    pub FROZEN = 2, "A bank is frozen, and its image can be read.";
    pub COUNTING = 4, "The clearing that follows a reset is over, and frames are counted.";
    pub FRESH = 8, "No swap has been accepted since the last reset.";
    pub REFUSED = 16, "The last command in `CONTROL` was refused.";
}
fields! { CONTROL_FIELDS:
    pub SWAP = 1, "Freeze the live bank, and count in the other under the next settings. Refused unless `READY`.";
    pub RELEASE = 2, "Clear the frozen bank for the next swap. Refused unless `FROZEN`, or with `SWAP`.";
}
fields! { KEY_FIELDS:
    pub FLOW = 0x0000_001f, "The flow's fields, from the low bit: src, dst, sport, dport, proto.";
    pub ELEMENT = 0x0000_1f00, "The element's fields, likewise.";
    pub SYN_ONLY = 0x0001_0000, "Count only TCP segments with SYN set and ACK clear.";
    pub FILTER = 0x000e_0000, "Unless `SYN_ONLY` is set: 1 counts only `probe`, 2 `tcp-probe`, 3 `answer` and 4 `ping`; any other value, every packet. From version 1.1.";
    pub FLOOR = 0x1f00_0000, "The highest rank that a narrow register does not store. Five-bit registers ignore it.";
}
fields! { PREFIX_FIELDS:
    pub SRC_V4 = 0x0000_00ff, "Bits kept of an IPv4 source; 32 or more keeps all.";
    pub SRC_V6 = 0x0000_ff00, "Bits kept of an IPv6 source; 128 or more keeps all.";
    pub DST_V4 = 0x00ff_0000, "Bits kept of an IPv4 destination.";
    pub DST_V6 = 0xff00_0000, "Bits kept of an IPv6 destination.";
}

/// Defines each offset as a constant, and the list of them all.
macro_rules! registers {
    ($($name:ident = $offset:literal, $access:ident, $layout:expr, $doc:literal;)*) => {
        $(#[doc = $doc] pub const $name: u32 = $offset;)*
        const GROUPS: &[(&str, u32, Access, Layout, &str)] = &[$((stringify!($name), $name, Access::$access, $layout, $doc)),*];
    };
}

#[derive(Clone, Copy)]
enum Layout {
    Word(&'static [BitField]),
    Long,
    Settings,
    Counters,
}

const NUMBER: Layout = Layout::Word(&[]);

registers! {
    ID = 0x000, Read, NUMBER, "Always 0x76484c4c.";
    VERSION = 0x004, Read, Layout::Word(VERSION_FIELDS), "The version of this map, the hashes and the image.";
    REGISTERS = 0x008, Read, NUMBER, "Registers in the pool.";
    PER_FLOW = 0x00c, Read, NUMBER, "Registers that each flow owns.";
    SLOTS = 0x010, Read, NUMBER, "Slots in the sample.";
    KEY_BITS = 0x014, Read, NUMBER, "The room for a flow key.";
    BUILD = 0x018, Read, Layout::Word(BUILD_FIELDS), "How the core was generated.";
    IMAGE_BYTES = 0x01c, Read, NUMBER, "The size of a bank's image.";
    WINDOW = 0x020, Read, NUMBER, "Both the offset and the size of the window: the upper half of the address space.";
    STATUS = 0x024, Read, Layout::Word(STATUS_FIELDS), "The state of the banks.";
    CONTROL = 0x028, Write, Layout::Word(CONTROL_FIELDS), "One command a write.";
    PAGE = 0x02c, ReadWrite, NUMBER, "The window shows the image from byte `PAGE * WINDOW`.";
    SCRATCH = 0x030, ReadWrite, NUMBER, "For the host's own use; the bus reset zeroes it.";
    ENCODING = 0x034, Read, Layout::Word(ENCODING_FIELDS), "How a register stores a rank. From version 1.1.";
    CAP = 0x038, Read, NUMBER, "The most slots that a flow can hold, or 0 for no limit. From version 1.1.";
    SKETCHES = 0x03c, Read, NUMBER, "The number of sketches. From version 1.1.";
    NEXT_SETTINGS = 0x040, ReadWrite, Layout::Settings, "For the epoch that the next swap opens";
    STAMP = 0x050, ReadWrite, Layout::Long, "The host's time of the next swap, by convention in nanoseconds since 1970";
    LIVE_SETTINGS = 0x060, Read, Layout::Settings, "Of the epoch being counted";
    IMAGE_STRIDE = 0x070, Read, NUMBER, "The image of sketch i starts at byte i times this. From version 1.1.";
    CHECKSUM = 0x100, Frozen, NUMBER, "The CRC-32 (zlib's) of the image from its second word on.";
    EPOCH = 0x104, Frozen, NUMBER, "The frozen epoch's number, from 0 after a reset.";
    FROZEN_SETTINGS = 0x108, Frozen, Layout::Settings, "Of the frozen epoch";
    OPENED = 0x118, Frozen, Layout::Long, "`STAMP` when the frozen epoch opened, or 0 if a reset opened it";
    CLOSED = 0x120, Frozen, Layout::Long, "`STAMP` when the frozen epoch closed";
    COUNTERS = 0x128, Frozen, Layout::Counters, "Frames in the frozen epoch";
}

/// Every register of a core with one sketch, by offset.
pub fn registers() -> Vec<Register> {
    registers_of(1)
}

/// Every register of a core with so many sketches, by offset. The frozen registers are those of
/// sketch 0; each other sketch has the same words at the start of its image.
pub fn registers_of(sketches: u32) -> Vec<Register> {
    let mut all = first_sketch();
    let first = all.clone();
    for sketch in 1..sketches {
        for (from, to) in [(NEXT_SETTINGS, next_settings(sketch)), (LIVE_SETTINGS, live_settings(sketch))] {
            let words = first.iter().filter(|register| (from..from + 16).contains(&register.offset));
            all.extend(words.map(|register| Register {
                name: format!("SKETCH{sketch}_{}", register.name),
                offset: register.offset - from + to,
                doc: format!("As `{}`, for sketch {sketch}.", register.name),
                ..register.clone()
            }));
        }
    }
    all
}

fn first_sketch() -> Vec<Register> {
    let halves = |name: &str, doc: &str| {
        [("LO", "low"), ("HI", "high")]
            .map(|(end, half)| (format!("{name}_{end}"), format!("{doc}; {half} half."), &[][..]))
    };
    let mut all = Vec::new();
    for &(name, offset, access, layout, doc) in GROUPS {
        let words = match layout {
            Layout::Word(fields) => vec![(name.to_owned(), doc.to_owned(), fields)],
            Layout::Long => halves(name, doc).into(),
            Layout::Settings => [
                ("SEED", "the seed", &[][..]),
                ("FIELDS", "the keys' fields, the filter and the floor", KEY_FIELDS),
                ("FLOW_PREFIXES", "the flow's address masks", PREFIX_FIELDS),
                ("ELEMENT_PREFIXES", "the element's address masks", PREFIX_FIELDS),
            ]
            .map(|(word, what, fields)| (name.replace("SETTINGS", word), format!("{doc}: {what}."), fields))
            .into(),
            Layout::Counters => (Counters::default().named())
                .flat_map(|(counter, _)| {
                    halves(&format!("COUNT_{}", counter.to_uppercase()), &format!("{doc}: `{counter}`"))
                })
                .collect(),
        };
        let offsets = (offset..).step_by(4);
        all.extend(offsets.zip(words).map(|(offset, (name, doc, fields))| Register {
            name,
            offset,
            access,
            doc,
            fields,
        }));
    }
    all
}
