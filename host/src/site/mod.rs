//! Many taps as one, through NATS JetStream.
//!
//! A [`Tap`] is a sink that publishes each epoch of each question. [`collect`] is a source of epochs: it
//! merges those of all taps by their times, and hands them to a watcher.

mod broker;
mod checkpoint;
mod collector;
mod merger;
mod message;
mod reader;
mod roster;
mod spool;
mod tap;
mod waiting;

pub use broker::{Access, Broker};
pub use collector::{PATIENCE, collect};
pub use tap::{Supply, Tap};
