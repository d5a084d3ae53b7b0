//! What runs on the bus clock: the two AXI ports and the registers.

mod burst;
mod control;
mod lite;
mod registers;

pub use burst::{AxiRead, Burst};
pub use lite::{AxiLite, Lite};
pub use registers::Registers;

/// AXI's response to an access that the slave cannot serve.
const SLVERR: u64 = 2;
