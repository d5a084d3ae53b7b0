//! The contract of the vhll core, and its bit-exact twin. No I/O.
//!
//! A frame is parsed ([`parse`]), its two keys are selected ([`Settings::keys`]), the pair is hashed
//! ([`hash`]), and two tables keep a maximum: the [`Pool`] and the [`Sample`]. A [`Sketch`] does all
//! four steps. [`readout`] packs one as the core does, and [`regmap`] lists the core's registers.
//!
//! ```
//! use vhll_refmodel::{Key, Settings, Shape, Sketch};
//!
//! let mut sketch = Sketch::new(Shape::default(), Settings::default());
//! for element in [1, 2, 2, 3] {
//!     sketch.add_pair(&Key::from(7), &Key::from(element));
//! }
//! assert_eq!(sketch.counters.counted, 4);
//! assert_eq!(sketch.sample.entries().count(), 3);
//! ```
#![forbid(unsafe_code)]

pub mod bridge;
#[cfg(feature = "cli")]
pub mod cli;
mod counters;
mod delta;
mod filter;
mod flow_text;
pub mod hash;
mod key;
pub mod parse;
mod pool;
pub mod readout;
pub mod regmap;
mod sample;
mod settings;
mod shape;
mod sketch;

pub use counters::{Counters, Skip};
pub use delta::Delta;
pub use filter::Filter;
pub use key::{Field, Key, Select, Tuple};
pub use pool::Pool;
pub use sample::{Entry, Sample};
pub use settings::Settings;
pub use shape::Shape;
pub use sketch::{Sketch, check_merge, describe};

/// A value that the contract does not allow. Each message names the cause.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A shape outside the limits; the message gives the nearest good value.
    #[error("{0}")]
    Shape(String),
    /// A field list, prefix or filter that cannot be used.
    #[error("{0}")]
    Settings(String),
    /// Text that is not a flow of the selected fields.
    #[error("{0}")]
    Flow(String),
    /// A readout image that is damaged or belongs to another shape.
    #[error("{0}")]
    Image(String),
    /// Two sketches that cannot be merged.
    #[error("{0}")]
    Merge(String),
}
