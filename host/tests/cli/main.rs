//! Tests that run the real `vhll` command.

mod common;
mod files;
mod operate;
mod study;
