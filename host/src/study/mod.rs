//! The thesis's traffic and its measure of accuracy, and the shape that suits a memory budget.
//!
//! ```
//! use vhll::refmodel::{Settings, Shape, Sketch};
//! use vhll::study::Traffic;
//!
//! let mut traffic = Traffic::default();
//! traffic.flows = 1000;
//! let trace = traffic.trace()?;
//! let mut sketch = Sketch::new(Shape::default(), Settings::default());
//! trace.packets().for_each(|packet| sketch.add_frame(&packet.frame(), false));
//! assert_eq!(trace.flows().count(), 1004);
//! assert_eq!(sketch.counters.counted, sketch.counters.packets);
//! # Ok::<(), vhll::study::Error>(())
//! ```

mod beyond;
mod narrow;
mod packet;
mod plan;
mod plot;
mod run;
mod score;
mod shared;
mod single;
pub(crate) mod table;
mod traffic;
mod zipf;

pub use packet::Packet;
pub use plan::Plan;
pub(crate) use run::{Findings, Part, Study};
use run::{plant, thetas};
pub(crate) use score::against_exact;
pub use traffic::{Flow, Kind, Trace, Traffic};
pub use zipf::Zipf;

/// A parameter that is out of range. The message names it.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);
