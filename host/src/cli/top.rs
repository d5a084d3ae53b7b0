//! `vhll top`.

use std::path::PathBuf;

use super::options::{SourceArgs, TopArgs};
use crate::report::Report;

/// List the largest flows
#[derive(clap::Args)]
#[command(after_help = "Examples:
  vhll top capture.pcap                                  who reaches the most addresses
  vhll top capture.pcap --element dport --filter syn     who probes the most ports
  vhll top searches.csv --flow keyword --element user
  tcpdump -c 100000 -w - | vhll top - --flow dst --element src")]
pub struct Args {
    /// Captures, files of pairs, snapshots or folders of snapshots; - is standard input
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    /// Count with sets instead, for comparison; memory then grows with the input
    #[arg(long, conflicts_with = "estimator")]
    exact: bool,
    #[command(flatten)]
    top: TopArgs,
    #[command(flatten)]
    source: SourceArgs,
}

impl Args {
    pub fn run(self) -> anyhow::Result<()> {
        let (snapshot, exact, timeline) = self.top.report.load(&self.source, &self.inputs, self.exact)?;
        self.top.report.print(&Report { timeline, ..self.top.largest(&snapshot, exact.as_ref()) })
    }
}
