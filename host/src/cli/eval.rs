//! `vhll eval`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, bail, ensure};
use serde_json::Value;
use vhll_refmodel::cli::count;

use super::Usage;
use super::traffic::save;
use crate::estimate::Estimator;
use crate::options::{SettingsArgs, SourceArgs};
use crate::report::text::tell;
use crate::study::table::Format;
use crate::study::{Findings, Part, Study, against_exact};

/// Rerun the thesis's accuracy study, or score the estimators on your own input
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  vhll eval --quick -o study\n  vhll eval capture.pcap --element dport")]
pub struct Args {
    /// Captures or files of pairs to score against exact counts; with none, the study is run
    #[arg(value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    /// The folder for CSV files and plots [default: vhll-study for the study, none for an input]
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
    /// Two traces, which take seconds
    #[arg(long, conflicts_with_all = ["inputs", "traces"])]
    quick: bool,
    /// Traces in the study; every experiment scales with them
    #[arg(long, value_name = "N", value_parser = count::<u32>, default_value_t = 100, conflicts_with = "inputs")]
    traces: u32,
    /// Flows in each trace
    #[arg(long, value_name = "N", value_parser = count::<u32>, default_value = "1M", conflicts_with = "inputs")]
    flows: u32,
    /// Run only this part of the study
    #[arg(long, value_enum, conflicts_with = "inputs")]
    part: Option<Part>,
    /// One more estimator to score on the input; may be repeated
    #[arg(long, value_name = "NAME", requires = "inputs")]
    estimator: Vec<Estimator>,
    /// How the tables are printed; csv prints the first one
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    #[command(flatten)]
    source: SourceArgs,
}

impl Args {
    pub fn run(self) -> anyhow::Result<()> {
        let folder = self.output.clone().or_else(|| self.inputs.is_empty().then(|| "vhll-study".into()));
        let make_folder = || match &folder {
            Some(folder) => {
                std::fs::create_dir_all(folder).with_context(|| format!("cannot make {}", folder.display()))
            }
            None => Ok(()),
        };
        let findings = if self.inputs.is_empty() {
            let shape = self.source.shape.shape().map_err(|error| Usage(error.to_string()))?;
            let SettingsArgs { flow: None, element: None, filter: None, seed, floor: None } =
                self.source.settings
            else {
                bail!(Usage(
                    "--flow, --element and --filter need an INPUT; the study makes its own pairs".into()
                ));
            };
            if !(1..=100_000).contains(&self.traces) || !(1000..=1 << 24).contains(&self.flows) {
                bail!(Usage("the study takes 1 to 100,000 traces of 1,000 to 2^24 flows".into()));
            }
            if shape.is_narrow() {
                bail!(Usage(
                    "the thesis's estimators need five-bit registers; --part narrow chooses its own shapes, \
                     and any shape can be scored on an INPUT"
                        .into()
                ));
            }
            make_folder()?;
            Study::run(
                shape,
                if self.quick { 2 } else { self.traces },
                self.flows,
                seed.unwrap_or(0),
                self.part,
            )
        } else {
            let (snapshot, exact) = self.source.load_exact(&self.inputs)?;
            for estimator in &self.estimator {
                estimator.check(snapshot.sketch.shape()).map_err(|error| Usage(error.to_string()))?;
            }
            let flows = exact.flows();
            ensure!(!flows.is_empty(), "no pair was counted, so there is nothing to score");
            make_folder()?;
            against_exact(&snapshot.sketch, &flows, &self.estimator)
        };
        if let Some(folder) = folder {
            save_all(&findings, &folder)?;
            tell(&format!("the CSV files and plots are in {}", folder.display()));
        }
        crate::report::print(|out| print(&findings, self.format, out))
    }
}

fn print(Findings { tables, .. }: &Findings, format: Format, out: &mut dyn Write) -> io::Result<()> {
    match format {
        Format::Json => {
            writeln!(out, "{:#}", tables.iter().map(|table| (table.name, table.json())).collect::<Value>())
        }
        Format::Csv => tables[0].write_csv(out),
        Format::Table => {
            tables.iter().try_for_each(|table| table.write_text(out).and_then(|()| writeln!(out)))
        }
    }
}

fn save_all(Findings { tables, plots }: &Findings, folder: &Path) -> anyhow::Result<()> {
    for plot in plots {
        let svg = plot.svg()?;
        save(&folder.join(plot.name).with_extension("svg"), |out| out.write_all(svg.as_bytes()))?;
    }
    let points: Vec<_> = plots.iter().map(|plot| plot.table()).collect();
    for table in tables.iter().chain(&points) {
        save(&folder.join(table.name).with_extension("csv"), |out| table.write_csv(out))?;
    }
    Ok(())
}
