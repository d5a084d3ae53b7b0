//! Tests of the emitted Verilog, under Verilator.

mod cache;
mod card;
mod command;
mod common;
mod corners;
mod datapath;
mod frames;
mod icarus;
mod protocol;
mod sketches;
