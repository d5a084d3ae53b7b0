//! The command line: one module a subcommand. Shared with `vhll-sim`; not part of the stable API.

mod eval;
mod info;
mod merge;
pub mod options;
mod plan;
mod query;
mod read;
mod sketch;
mod top;
mod traffic;
mod watch;

use std::process::ExitCode;

use clap::Parser;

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
}

/// A wrong call, as opposed to a failure: it exits with 2.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Usage(pub String);

/// Runs `vhll`.
pub fn main() -> ExitCode {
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
    };
    exit("vhll", outcome)
}

/// Prints a tool's error, if any, and gives its exit code.
pub fn exit(tool: &str, outcome: anyhow::Result<()>) -> ExitCode {
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    eprintln!("{tool}: {error:#}");
    ExitCode::from(if error.is::<Usage>() { 2 } else { 1 })
}
