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

mod args;
mod bridge;
mod bundle;
mod bus;
#[doc(hidden)]
pub mod cli {
    //! Another path to [`CoreArgs`], which released programs use.
    pub use crate::CoreArgs;
}
mod config;
mod counters;
mod emit;
mod engine;
mod epoch;
mod fetch;
mod filter;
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
mod sketch;
mod sync;
mod table;
mod top;
mod widener;

pub use args::CoreArgs;
#[doc(hidden)]
pub use bundle::main;
pub use bundle::virtual_nic;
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

/// What the name of every module starts with, unless another prefix is chosen.
pub const PREFIX: &str = "vhll";

/// The core as Verilog-2005, one module a file, each after those that it uses. The last is `vhll_core`.
pub fn verilog(config: &Config) -> Result<Vec<File>, Error> {
    verilog_with_prefix(config, PREFIX)
}

/// As [`verilog`], with `prefix` in place of `vhll` in the name of every module and file, so that one
/// design can hold cores of several shapes.
pub fn verilog_with_prefix(config: &Config, prefix: &str) -> Result<Vec<File>, Error> {
    config.check()?;
    generate(prefix, &config.options(), || top::Core::new(config))
}

/// The Verilog of any block. Each file opens with the `options` that made it.
fn generate<B: parts::Block>(
    prefix: &str,
    options: &str,
    block: impl FnOnce() -> B + Send,
) -> Result<Vec<File>, Error> {
    let is_name = prefix.starts_with(|first: char| first.is_ascii_alphabetic())
        && prefix.chars().all(|letter| letter.is_ascii_alphanumeric() || letter == '_');
    if !is_name || prefix.len() > 64 {
        return Err(Error(format!(
            "prefix must be a letter and then at most 63 letters, digits or underscores, not {prefix:?}"
        )));
    }
    let options = if prefix == PREFIX { options.into() } else { format!("{options} --prefix {prefix}") };
    // rust-hdl keeps a byte for each bit of a signal, so the core is too large for a usual stack.
    let files = std::thread::scope(|scope| {
        let worker = std::thread::Builder::new().stack_size(64 << 20);
        let worker = worker.spawn_scoped(scope, || emit::modules(&block(), prefix, &options));
        worker.map(|worker| worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    });
    files.map_err(|error| Error(format!("cannot start a thread: {error}")))?
}
