//! The bridge between a NIC's Ethernet frames and the core's bus ports.
//!
//! ```text
//!           +---------------------- Port ----------------------+
//! wire  ->  | Classifier -> Ingress (FIFO) ------+-> merge     |  ->  host
//!           |      `-> tap              Packer --'             |
//! wire  <-  | <------------- Egress <---------|--- Classifier  |  <-  host
//!           +-------------------|-------------|----------------+
//!                            request        reply
//!                               `-> Server (Lease) -> Arbiter -> the core
//! ```
//!
//! A NIC has one [`Port`] for each of its ports, and one [`Controller`]. The shell decides how many ports
//! there are, so `targets/common/vhll_bridged.v` joins them. The frames are in [`vhll_refmodel::bridge`].

mod arbiter;
mod classifier;
mod controller;
mod egress;
mod fifo;
mod ingress;
mod lease;
mod packer;
mod port;
mod server;
mod stream;
mod writer;

pub use controller::Controller;
pub use port::Port;
pub use stream::Format;
