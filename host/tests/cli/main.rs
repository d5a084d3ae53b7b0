//! Tests that run the real `vhll` command.

mod common;
mod files;
mod live;
mod operate;
mod site;
mod study;
