//! `vhll manual`.

use std::path::PathBuf;

use anyhow::Context;
use clap::CommandFactory;

/// Write the man pages of vhll and its commands
#[derive(clap::Args)]
#[command(after_help = "Example:\n  vhll manual -o ~/.local/share/man/man1")]
pub struct Args {
    /// The folder
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
}

impl Args {
    pub fn run(self) -> anyhow::Result<()> {
        std::fs::create_dir_all(&self.output)
            .and_then(|()| clap_mangen::generate_to(super::Command::command(), &self.output))
            .with_context(|| format!("cannot write in {}", self.output.display()))
    }
}
