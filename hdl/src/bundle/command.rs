//! The command line of `vhll-gen`.

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Context;
use clap::{CommandFactory, Parser};

use super::{Extras, Recipe, Target, folder};
use crate::CoreArgs;
use crate::Error;

/// Writes the vhll core as Verilog, with what it takes to build it into a card
#[derive(Parser)]
#[command(name = "vhll-gen", version, args_conflicts_with_subcommands = true, subcommand_negates_reqs = true)]
#[command(
    after_help = "Example:\n  vhll-gen --target corundum --bridge --lanes 2 --registers 1M -o vhll-corundum"
)]
struct Args {
    #[command(subcommand)]
    command: Option<Command>,
    /// The folder to write; an earlier bundle in it is replaced, and other files stay
    #[arg(short, long, value_name = "DIR", required = true)]
    output: Option<PathBuf>,
    /// What the core goes into
    #[arg(long, value_enum, default_value_t)]
    target: Target,
    /// Replace files of the bundle even if they were edited, or not written by vhll-gen
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    extras: Extras,
    #[command(flatten)]
    core: CoreArgs,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Print the script with which a shell completes vhll-gen's options
    #[command(
        after_help = "Example:\n  vhll-gen completions bash > ~/.local/share/bash-completion/completions/vhll-gen"
    )]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

impl Args {
    fn run(self) -> anyhow::Result<()> {
        if let Some(Command::Completions { shell }) = self.command {
            // The generator panics if a write fails, so it writes to memory.
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Self::command(), "vhll-gen", &mut script);
            return match io::stdout().write_all(&script) {
                Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
                outcome => outcome.context("cannot write to standard output"),
            };
        }
        let output = self.output.context("no folder was given")?;
        let config = self.target.config(self.core)?;
        let files = super::files(&Recipe::new(self.target, self.extras, config)?)?;
        folder::write(&output, &files, self.force)?;
        let (count, guide) = (files.len(), output.join("README.md"));
        _ = writeln!(io::stderr(), "Wrote {count} files; {} says how to use them.", guide.display());
        Ok(())
    }
}

/// Runs `vhll-gen`. Not part of the stable API.
pub fn main() -> ExitCode {
    let Err(error) = Args::parse().run() else { return ExitCode::SUCCESS };
    _ = writeln!(io::stderr(), "vhll-gen: {error:#}");
    ExitCode::from(if error.is::<Error>() { 2 } else { 1 })
}
