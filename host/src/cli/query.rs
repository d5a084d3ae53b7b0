//! `vhll query`.

use std::path::PathBuf;

use super::Usage;
use crate::input::source;
use crate::input::text::list;
use crate::options::{ReportArgs, SourceArgs, check_stdin, input_error};
use crate::report::text::warn;

/// Estimate given flows, large or small
#[derive(clap::Args)]
#[command(after_help = "Examples:
  vhll query monday.vhll 192.0.2.1 2001:db8::1
  vhll query capture.pcap --flows suspects.txt --format csv")]
pub struct Args {
    /// A capture, a log, a file of pairs, a snapshot or a folder of snapshots; - is standard input
    input: PathBuf,
    /// Flows, written as `vhll top` writes them
    #[arg(value_name = "FLOW", required_unless_present = "list")]
    given: Vec<String>,
    /// A file with one flow to a line
    #[arg(long = "flows", value_name = "FILE")]
    list: Option<PathBuf>,
    /// Count with sets instead, for comparison; memory then grows with the input
    #[arg(long, conflicts_with = "estimator")]
    exact: bool,
    #[command(flatten)]
    report: ReportArgs,
    #[command(flatten)]
    source: SourceArgs,
}

impl Args {
    pub fn run(self) -> anyhow::Result<()> {
        check_stdin([&self.input].into_iter().chain(&self.list))?;
        // A list that is missing should not cost the time that a large input takes.
        let list = (self.list.as_ref()).map(|path| {
            let name = source::label(path);
            source::open(path)
                .map(|reader| (reader, name.clone()))
                .map_err(|error| input_error(&name, error.into()))
        });
        let (list, inputs) = (list.transpose()?, [self.input]);
        let loaded = self.report.load(&self.source, &inputs, self.exact)?;
        let snapshot = loaded.snapshot();

        let given =
            self.given.iter().map(|flow| snapshot.find_flow(flow).map_err(|error| Usage(error.to_string())));
        let mut flows = given.collect::<Result<Vec<_>, _>>()?;
        if let Some((reader, name)) = list {
            let list = list::read(reader, self.source.text.options().encoding, snapshot)
                .map_err(|error| input_error(&name, error))?;
            list.warnings.iter().for_each(|warning| warn(&format!("{name}: {warning}")));
            flows.extend(list.flows);
        }
        self.report.print(&self.report.given(&loaded, flows)?)
    }
}
