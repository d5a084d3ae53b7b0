//! Captures, logs, files of pairs, network interfaces and flow exports.
//!
//! ```no_run
//! use vhll::input::Capture;
//! use vhll::refmodel::{Settings, Shape, Sketch};
//!
//! let mut sketch = Sketch::new(Shape::default(), Settings::default());
//! let mut capture = Capture::open("traffic.pcapng.zst".as_ref())?;
//! while let Some(frame) = capture.next_frame()? {
//!     sketch.add_frame(frame.bytes, false);
//! }
//! # Ok::<(), vhll::input::Error>(())
//! ```

mod capture;
mod drain;
pub(crate) mod export;
pub(crate) mod live;
mod log;
mod open;
pub(crate) mod progress;
pub(crate) mod source;
pub(crate) mod text;

use std::io;

pub use capture::{Capture, Frame};
pub(crate) use drain::{About, AnySource, Consumer};
pub(crate) use log::packet_fields;
pub(crate) use open::{Input, ReadOptions, open};

/// Why an input cannot be read. The message does not name the file.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The bytes could not be read or decompressed.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// The content is damaged, ambiguous, past a limit or of a kind that is not supported.
    #[error("{0}")]
    Content(String),
    /// The options do not suit this input.
    #[error("{0}")]
    Options(String),
}

impl From<crate::Usage> for Error {
    fn from(usage: crate::Usage) -> Self {
        Self::Options(usage.0)
    }
}

impl Error {
    /// The error under its input's name; a wrong call if the options are at fault.
    pub fn named(self, input: &str) -> anyhow::Error {
        match self {
            Self::Options(why) => crate::Usage(format!("{input}: {why}")).into(),
            error => anyhow::Error::new(error).context(input.to_owned()),
        }
    }
}

pub(crate) fn refuse<T>(why: impl ToString) -> Result<T, Error> {
    Err(Error::Content(why.to_string()))
}
