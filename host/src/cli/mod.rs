//! The command line: one module a subcommand. Other commands build on [`crate::options`] and [`crate::tool`].

mod completions;
mod eval;
mod info;
mod manual;
mod merge;
mod plan;
mod query;
mod read;
mod sketch;
mod top;
mod traffic;
mod watch;

use std::process::ExitCode;

use clap::Parser;

pub use crate::tool::{complete, exit, tell};
pub use crate::{Usage, options};

/// Counts the distinct things that each flow touched, and names the largest flows
#[derive(Parser)]
#[command(name = "vhll", version, after_help = "Example:\n  vhll top capture.pcap --element dport")]
#[allow(clippy::large_enum_variant, reason = "there is one, parsed once")]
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
    Manual(manual::Args),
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
        Command::Manual(args) => args.run(),
    };
    exit("vhll", outcome)
}
