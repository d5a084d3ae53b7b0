//! How a command built on this crate talks to its user, so that all behave as `vhll` does.

use std::io;
use std::process::ExitCode;

use clap_complete::Shell;

use crate::Usage;
pub use crate::report::text::tell;

/// Prints a tool's error, if any, and gives its exit code: 2 for a [`Usage`], and 1 for any other.
pub fn exit(tool: &str, outcome: anyhow::Result<()>) -> ExitCode {
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    // Whoever read the results has seen enough. A write that must not fail has a context of its own.
    let closed = |error: &io::Error| error.kind() == io::ErrorKind::BrokenPipe;
    if error.chain().count() == 1 && error.downcast_ref().is_some_and(closed) {
        return ExitCode::SUCCESS;
    }
    tell(&format!("{tool}: {error:#}"));
    ExitCode::from(if error.is::<Usage>() { 2 } else { 1 })
}

/// Prints a tool's completion script.
pub fn complete(shell: Shell, mut tool: clap::Command) -> anyhow::Result<()> {
    // The generator panics if a write fails, so it writes to memory.
    let (mut script, name) = (Vec::new(), tool.get_name().to_owned());
    clap_complete::generate(shell, &mut tool, name, &mut script);
    crate::report::print(|out| out.write_all(&script))
}
