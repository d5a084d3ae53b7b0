//! The `vhll-sim` command: cosimulation of the vhll core against its twin, a virtual card, a
//! virtual NIC, and a PCI device for QEMU.
//!
//! The library exists for that command and its tests. It is not a stable API.

mod bus;
mod cache;
mod card;
mod cli;
mod compare;
mod core;
mod guest;
mod model;
mod nic;
mod run;
mod tap;
mod verilate;

#[doc(hidden)]
pub use {
    self::core::{Core, Design},
    bus::Burst,
    cli::main,
    compare::first_difference,
    nic::{Nic, Side, TapDevice},
    tap::Tap,
};
