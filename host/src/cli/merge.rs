//! `vhll merge`.

use std::path::PathBuf;

use crate::options::{check_output, load_snapshots, save};

/// Merge snapshots into that of all their packets
#[derive(clap::Args)]
#[command(after_help = "Example:\n  vhll merge east.vhll west.vhll store/ -o all.vhll")]
pub struct Args {
    /// Snapshots of one shape and settings, or folders of them; - is standard input
    #[arg(required = true, value_name = "FILE")]
    inputs: Vec<PathBuf>,
    /// The snapshot to write, which may be one of the inputs; - is standard output
    #[arg(short, long, value_name = "FILE.vhll")]
    output: PathBuf,
}

impl Args {
    pub fn run(self) -> anyhow::Result<()> {
        check_output(&self.output, &self.inputs)?;
        save(&load_snapshots(&self.inputs)?, &self.output)
    }
}
