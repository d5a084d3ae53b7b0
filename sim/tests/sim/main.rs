//! Tests of the emitted Verilog, under Verilator.

mod card;
mod command;
mod common;
mod corners;
mod datapath;
mod frames;
mod protocol;
mod sketches;
