//! From timed records to sketches: the one way in which `top`, `sketch` and `watch` count.
//!
//! A [`Counter`] fills one sketch. [`whole`] gives it all of a source, and [`Epochs`] gives several
//! counters the same records, cut by time. Batches come from several threads, and pass each counter in
//! the order in which they were read.

mod clock;
mod counter;
mod epochs;
mod exact;
#[cfg(test)]
mod tests;
mod turnstile;
mod whole;

pub(crate) use counter::Counter;
pub(crate) use epochs::{Epoch, Epochs};
pub(crate) use exact::Exact;
pub(crate) use whole::whole;
