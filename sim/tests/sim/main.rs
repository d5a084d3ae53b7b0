//! Tests of the emitted Verilog, under Verilator.

mod card;
mod common;
