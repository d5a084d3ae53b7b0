//! Counts the distinct things that each network flow touched, and names the largest flows.

pub mod batch;
#[doc(hidden)]
pub mod cli;
pub mod device;
pub mod estimate;
#[doc(hidden)]
pub mod fuzz;
pub mod input;
mod report;
pub mod snapshot;
pub mod study;
mod watch;

pub use vhll_refmodel as refmodel;
