//! `vhll top`.

use std::path::PathBuf;

use crate::options::results::alerts_of;
use crate::options::{SourceArgs, TopArgs};
use crate::report::{self, Questions};
use crate::{Usage, stored};

/// List the largest flows
#[derive(clap::Args)]
#[command(after_help = "Examples:
  vhll top capture.pcap                                  who reaches the most addresses
  vhll top capture.pcap --element dport --filter syn     who probes the most ports
  vhll top searches.csv --flow keyword --element user
  tcpdump -c 100000 -w - | vhll top - --flow dst --element src")]
pub struct Args {
    /// Captures, logs, files of pairs, snapshots, folders of snapshots or stores; - is standard input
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

/// A question, with its folder in every store.
type Folders = (String, Vec<PathBuf>);

impl Args {
    pub fn run(self) -> anyhow::Result<()> {
        let report = &self.top.report;
        let Some(questions) = self.questions()? else {
            return report.print(&self.top.largest(&report.load(
                &self.source,
                &self.inputs,
                self.exact,
            )?)?);
        };
        let mut all = Questions::new(report.format);
        for (name, folders) in &questions {
            all.add(name, &self.top.largest(&report.load(&self.source, folders, self.exact)?)?)?;
        }
        report::print(|out| all.write(&alerts_of(&self.inputs), out))
    }

    /// If the inputs are stores of named questions, those questions.
    fn questions(&self) -> Result<Option<Vec<Folders>>, Usage> {
        let (mut questions, mut other) = (Vec::<Folders>::new(), None);
        for input in &self.inputs {
            let stored = stored::questions(input);
            other = other.or(stored.is_empty().then_some(input));
            for (name, folder) in stored {
                match questions.iter_mut().find(|(known, _)| *known == name) {
                    Some((_, folders)) => folders.push(folder),
                    None => questions.push((name, vec![folder])),
                }
            }
        }
        match (questions.first(), other) {
            (Some((_, folders)), Some(other)) => Err(Usage(format!(
                "{} answers one question, and a store of several is given too: name one of its folders, such as {}",
                other.display(),
                folders[0].display()
            ))),
            _ => Ok((!questions.is_empty()).then_some(questions)),
        }
    }
}
