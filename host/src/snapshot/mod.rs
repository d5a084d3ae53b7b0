//! A sketch in a file, with its time span and the names of its flows.
//!
//! ```
//! use vhll::refmodel::{Key, Settings, Shape, Sketch};
//! use vhll::snapshot::Snapshot;
//!
//! let mut snapshot = Snapshot::new(Sketch::new(Shape::default(), Settings::default()));
//! let flow = snapshot.flow_key("192.0.2.1")?;
//! snapshot.sketch.add_pair(&flow, &Key::from(443));
//! let copy = Snapshot::read(&snapshot.to_bytes()[..])?;
//! assert_eq!(copy.digest(), snapshot.digest());
//! assert_eq!(copy.flow_name(&flow), "192.0.2.1");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub(crate) mod atomic;
pub(crate) mod format;
pub(crate) mod names;
mod sparse;
pub(crate) mod spelling;

use std::fs::File;
use std::io::{self, BufReader, Read};
use std::path::Path;

use vhll_refmodel::readout::{self, Epoch};
use vhll_refmodel::{self as refmodel, Key, Sketch};
use xxhash_rust::xxh3::Xxh3;

use format::{Parts, Tables};
use names::Names;
pub use sparse::SparseSnapshot;
use spelling::Spelling;

/// Why a snapshot cannot be read. The message does not name the file.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The bytes could not be read.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// The bytes are something else.
    #[error("this is not a vhll snapshot")]
    NotASnapshot,
    /// The format's version, which this release does not know.
    #[error("the snapshot claims format version {0}: it is damaged, or needs a newer vhll")]
    Version(u32),
    /// Bytes were changed, cut off or added.
    #[error("the snapshot is damaged: {0}")]
    Damaged(String),
}

/// A stretch of time, in nanoseconds since 1970.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Span {
    /// The time of the first packet, or at which the epoch opened.
    pub start: u64,
    /// The time of the last packet, or at which the epoch closed.
    pub end: u64,
}

impl Span {
    /// The shortest span that holds both, either of which may be unknown.
    pub fn cover(a: Option<Self>, b: Option<Self>) -> Option<Self> {
        let both = a.zip(b).map(|(a, b)| Self { start: a.start.min(b.start), end: a.end.max(b.end) });
        both.or(a).or(b)
    }
}

/// A sketch, and all else that a report needs.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Snapshot {
    /// The shape, settings, tables and counters.
    pub sketch: Sketch,
    /// When the packets passed, if that is known.
    pub span: Option<Span>,
    /// The card's epoch, if this is exactly one of them.
    pub epoch: Option<Epoch>,
    pub(crate) names: Names,
}

impl Snapshot {
    /// A snapshot whose flows are the packet fields that the sketch's settings select.
    pub fn new(sketch: Sketch) -> Self {
        Self { sketch, span: None, epoch: None, names: Names::default() }
    }

    /// Writes the file whole or not at all, and returns once it and its folder are on disk. `-`
    /// is standard output; it, a device or a pipe is written in place.
    pub fn save(&self, path: &Path) -> io::Result<()> {
        atomic::write(path, |sink| sink.write_all(&self.to_bytes()))
    }

    /// Reads a file, and refuses it if any byte has changed.
    pub fn load(path: &Path) -> Result<Self, Error> {
        Self::read(BufReader::new(File::open(path)?))
    }

    /// The bytes that [`Snapshot::save`] writes: version 1 of the format if that can hold the sketch.
    pub fn to_bytes(&self) -> Vec<u8> {
        format::encode(self)
    }

    /// As [`Snapshot::load`], from a source that ends where the snapshot does.
    pub fn read(source: impl Read) -> Result<Self, Error> {
        let Parts { tables, span, epoch, names } = format::decode(source)?;
        let sketch = match tables {
            Tables::Dense(sketch) => sketch,
            Tables::Sparse(delta) => delta.to_sketch(),
        };
        Ok(Self { sketch, span, epoch, names })
    }

    /// Becomes the snapshot of both inputs. Refuses, unchanged, one that counts something else or has
    /// another shape, and names the difference.
    pub fn merge(&mut self, other: &Self) -> Result<(), refmodel::Error> {
        if let Some(difference) = self.names.difference(&other.names) {
            return Err(refmodel::Error::Merge(difference));
        }
        self.sketch.merge(&other.sketch)?;
        self.span = Span::cover(self.span, other.span);
        self.epoch = None;
        self.names.merge(&other.names);
        self.names.prune(&self.sketch);
        Ok(())
    }

    /// 32 hexadecimal digits that depend on the shape, the settings, the pool and the sample alone.
    pub fn digest(&self) -> String {
        let (shape, settings, mut hasher) = (self.sketch.shape(), self.sketch.settings(), Xxh3::new());
        let (sizes, layout) = format::shape_words(shape);
        let layout = if format::version(shape, settings) > 1 { &layout[..] } else { &[] };
        for word in [&sizes, layout, &settings.to_words()].concat() {
            hasher.update(&word.to_le_bytes());
        }
        hasher.update(&readout::pack(&self.sketch, Epoch::default())[4 * readout::HEADER_WORDS as usize..]);
        format!("{:032x}", hasher.digest128())
    }

    /// A flow as a person writes it. Text has its name only while it is in the sample.
    pub fn flow_name(&self, flow: &Key) -> String {
        self.names.name(self.spelling(), flow)
    }

    /// The key of a flow, spelled as [`Snapshot::flow_name`] or the input spells it.
    pub fn flow_key(&self, text: &str) -> Result<Key, refmodel::Error> {
        self.find_flow(text).map(|(key, _)| key)
    }

    /// As [`Snapshot::flow_key`], with the flow's name, whether or not it is in the sample.
    pub(crate) fn find_flow(&self, text: &str) -> Result<(Key, String), refmodel::Error> {
        self.names.find(self.spelling(), text)
    }

    /// What the flow and the element are: column headings, or else packet fields.
    pub(crate) fn roles(&self) -> [String; 2] {
        let settings = self.sketch.settings();
        [(0, settings.flow), (1, settings.element)].map(|(i, select)| match &self.names.headings[i] {
            heading if !heading.is_empty() => heading.clone(),
            _ if self.names.beyond_packets() => ["flow", "element"][i].into(),
            _ => select.to_string(),
        })
    }

    fn spelling(&self) -> Spelling {
        Spelling { select: self.sketch.settings().flow, room: self.sketch.shape().key_bits() }
    }
}
