//! Counts the distinct things that each network flow touched, and names the largest flows.
//!
//! Packets from [`input`], pairs through [`batch`], or a card behind [`device`] give a sketch.
//! [`snapshot`] stores and merges sketches, and [`estimate`] reads them. [`study`] models traffic.
//! [`options`] and [`tool`] are for commands that should look and behave like `vhll`.
//!
//! ```
//! use vhll::estimate::{Estimates, Estimator};
//! use vhll::refmodel::{Key, Settings, Shape, Sketch};
//! use vhll::snapshot::Snapshot;
//!
//! // Two taps each see a part of what flow 7 touches.
//! let [mut east, west] = [0..600, 400..1000].map(|elements| {
//!     let mut sketch = Sketch::new(Shape::default(), Settings::default());
//!     vhll::batch::add_pairs(&mut sketch, &elements.map(|element| (7, element)).collect::<Vec<_>>());
//!     Snapshot::new(sketch)
//! });
//! east.merge(&west)?;
//! let spread = Estimates::new(&east.sketch, Estimator::Auto).flow(&Key::from(7));
//! assert!((spread.estimate - 1000.0).abs() < 30.0);
//! # Ok::<(), vhll::refmodel::Error>(())
//! ```

pub mod batch;
#[doc(hidden)]
pub mod cli;
mod count;
pub mod device;
pub mod estimate;
mod floors;
#[doc(hidden)]
pub mod fuzz;
pub mod input;
mod load;
pub mod options;
mod prefetch;
mod question;
mod record;
mod report;
mod secret_url;
mod site;
pub mod snapshot;
mod stored;
pub mod study;
#[cfg(test)]
mod testing;
mod time;
pub mod tool;
mod usage;
mod watch;

pub use usage::Usage;
pub use vhll_refmodel as refmodel;
