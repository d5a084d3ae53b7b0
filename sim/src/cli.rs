//! The command line.

use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use crate::{card, guest, nic, run};

/// Runs the vhll core's Verilog under Verilator
#[derive(Parser)]
#[command(name = "vhll-sim", version, after_help = "Example:\n  vhll-sim run capture.pcap -o capture.vhll")]
#[allow(clippy::large_enum_variant, reason = "there is one, parsed once")]
enum Command {
    Run(run::Args),
    Card(card::Args),
    Nic(nic::Args),
    Guest(guest::Args),
    /// Print the script with which a shell completes vhll-sim's commands and options
    #[command(
        after_help = "Example:\n  vhll-sim completions bash > ~/.local/share/bash-completion/completions/vhll-sim"
    )]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

/// Runs `vhll-sim`.
pub fn main() -> ExitCode {
    let outcome = match Command::parse() {
        Command::Run(args) => args.run(),
        Command::Card(args) => args.run(),
        Command::Nic(args) => args.run(),
        Command::Guest(args) => args.run(),
        Command::Completions { shell } => vhll::tool::complete(shell, Command::command()),
    };
    vhll::tool::exit("vhll-sim", outcome)
}
