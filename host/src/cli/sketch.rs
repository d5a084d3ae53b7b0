//! `vhll sketch`.

use std::path::PathBuf;

use crate::options::{SourceArgs, check_output, save};

/// Sketch inputs into a snapshot, bit for bit as the core would
#[derive(clap::Args)]
#[command(after_help = "Example:\n  vhll sketch monday-*.pcap.zst --element dport -o monday.vhll")]
pub struct Args {
    /// Captures, logs, files of pairs, snapshots or folders of snapshots; - is standard input
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    /// The snapshot to write; - is standard output
    #[arg(short, long, value_name = "FILE.vhll")]
    output: PathBuf,
    #[command(flatten)]
    source: SourceArgs,
}

impl Args {
    pub fn run(self) -> anyhow::Result<()> {
        check_output(&self.output, &self.inputs)?;
        save(&self.source.load(&self.inputs)?, &self.output)
    }
}
