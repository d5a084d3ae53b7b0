//! The command line: one module a subcommand. Shared with `vhll-sim`; not part of the stable API.

mod completions;
mod eval;
mod info;
mod merge;
pub mod options;
mod plan;
mod query;
mod read;
mod results;
mod sketch;
mod top;
mod traffic;
mod watch;

use std::io;
use std::process::ExitCode;

use clap::Parser;

pub use self::completions::complete;
pub use crate::Usage;
pub use crate::report::text::tell;

/// Counts the distinct things that each flow touched, and names the largest flows
#[derive(Parser)]
#[command(name = "vhll", version, after_help = "Example:\n  vhll top capture.pcap --element dport")]
enum Command {
    Top(top::Args),
    Query(query::Args),
    Sketch(sketch::Args),
    Merge(merge::Args),
    Info(info::Args),
    Read(read::Args),
    Watch(watch::Args),
    Plan(plan::Args),
    Traffic(traffic::Args),
    Eval(eval::Args),
    Completions(completions::Args),
}

/// Runs `vhll`.
pub fn main() -> ExitCode {
    // SAFETY: ignoring a signal installs no handler. A write past `ulimit -f` then fails as one to a
    // full disk does, and is cleaned up, where it would have killed the process.
    unsafe { libc::signal(libc::SIGXFSZ, libc::SIG_IGN) };
    let outcome = match Command::parse() {
        Command::Top(args) => args.run(),
        Command::Query(args) => args.run(),
        Command::Sketch(args) => args.run(),
        Command::Merge(args) => args.run(),
        Command::Info(args) => args.run(),
        Command::Read(args) => args.run(),
        Command::Watch(args) => args.run(),
        Command::Plan(args) => args.run(),
        Command::Traffic(args) => args.run(),
        Command::Eval(args) => args.run(),
        Command::Completions(args) => args.run(),
    };
    exit("vhll", outcome)
}

/// Prints a tool's error, if any, and gives its exit code.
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
