//! Runs `vhll-gen`, and puts what it writes through the tools that read it.

mod command;
mod common;
mod icarus;
mod lint;
mod registers;
mod vivado;
