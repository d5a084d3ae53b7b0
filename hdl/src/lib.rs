//! The vhll core in rust-hdl, and the generator of its Verilog.
//!
//! ```
//! let mut config = vhll_hdl::Config::default();
//! config.bus_width = 64;
//! let files = vhll_hdl::verilog(&config)?;
//! assert_eq!(files.last().unwrap().path, "vhll_core.v");
//! # Ok::<(), vhll_hdl::Error>(())
//! ```
#![forbid(unsafe_code)]

mod bridge;
mod bundle;
mod bus;
#[doc(hidden)]
pub mod cli;
mod config;
mod counters;
mod emit;
mod engine;
mod epoch;
mod fetch;
mod hash;
mod key;
mod lane;
mod parse;
mod parts;
mod pool;
mod readout;
mod sample;
mod select;
mod settings;
mod sync;
mod table;
mod top;

#[doc(hidden)]
pub use bundle::main;
pub use config::Config;

/// A core that cannot be generated. The message names the cause.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

/// A generated file.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct File {
    /// Where it belongs, relative to the folder of its set.
    pub path: String,
    /// What it holds.
    pub text: String,
}

/// The core as Verilog-2005, one module a file, each after those that it uses. The last is `vhll_core`.
pub fn verilog(config: &Config) -> Result<Vec<File>, Error> {
    config.check()?;
    // rust-hdl keeps a byte for each bit of a signal, so the core is too large for a usual stack.
    let modules = std::thread::scope(|scope| {
        let worker = std::thread::Builder::new().stack_size(64 << 20);
        let worker = worker.spawn_scoped(scope, || emit::modules(&top::Core::new(config)));
        worker.map(|worker| worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    });
    let modules = modules.map_err(|error| Error(format!("cannot start a thread: {error}")))?;
    Ok(modules.into_iter().map(|module| File { path: module.name + ".v", text: module.text }).collect())
}
