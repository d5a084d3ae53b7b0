//! Tests of the emitted Verilog, under Verilator.

mod common;
