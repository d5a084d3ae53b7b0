//! The list of the kinds of file that can be read.

use std::io::BufReader;

use vhll_refmodel::Filter;

use super::drain::AnySource;
use super::source::{self, Content, Reader};
use super::text::TextOptions;
use super::{Error, capture, log, refuse};
use crate::snapshot::Snapshot;

/// What the user says about how files are read.
#[derive(Clone, Debug, Default)]
pub(crate) struct ReadOptions {
    pub decap: bool,
    pub text: TextOptions,
    /// `--flow` and `--element` as they were written, which in a table name columns.
    pub columns: [Option<String>; 2],
    /// The filters of the questions.
    pub filters: Vec<Filter>,
    /// The room for a flow of a table.
    pub key_bits: u32,
}

/// A file, ready to be read.
pub(crate) enum Input {
    Records(Box<dyn AnySource>),
    Snapshot(Box<Snapshot>),
}

/// Tells what a file holds. On a pipe, this waits for its first bytes.
pub(crate) fn open(reader: Reader, options: &ReadOptions) -> Result<Input, Error> {
    Ok(match source::identify(reader)? {
        (Content::Empty, _) => return refuse("it is empty"),
        (Content::Snapshot, reader) => {
            Input::Snapshot(Snapshot::read(BufReader::new(reader)).or_else(refuse)?.into())
        }
        (Content::Capture, reader) => Input::Records(Box::new(capture::Packets::new(reader, options.decap))),
        (Content::Text, reader) => Input::Records(log::open(reader, options)?),
    })
}
