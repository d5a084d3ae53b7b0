//! `vhll traffic`.

use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, bail};
use vhll_refmodel::cli::count;

use super::Usage;
use crate::report::{self, text::tell};
use crate::snapshot::atomic;
use crate::study::{self, Traffic, Zipf};

/// Make Zipf traffic with planted scans, and its truth
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  vhll traffic -o traffic.pcap --flows 1M --duration 5m\n  \
    vhll traffic -o crowd.pcap --answered --pairs 1M --scans 0 --sweeps 100 --sweep-size 254")]
pub struct Args {
    /// A pcap, a file of pairs if the name ends in .csv, or - for a pcap on standard output
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// Where each source's true spread goes [default: beside FILE, as NAME.truth.csv]
    #[arg(long, value_name = "FILE")]
    truth: Option<PathBuf>,
    /// Background flows
    #[arg(long, value_name = "N", value_parser = count::<u32>, default_value_t = Traffic::default().flows)]
    flows: u32,
    /// As many background flows as it takes to have N distinct pairs
    #[arg(long, value_name = "N", value_parser = count::<u64>, conflicts_with = "flows")]
    pairs: Option<u64>,
    /// Make the background TCP handshakes and UDP exchanges, rather than bare ACKs
    #[arg(long)]
    answered: bool,
    /// The exponent of the Zipf law of their spreads
    #[arg(long, value_name = "X", default_value_t = Zipf::THESIS.exponent())]
    exponent: f64,
    /// The largest spread that the law allows
    #[arg(long, value_name = "N", value_parser = count::<u32>, default_value_t = Zipf::THESIS.largest())]
    largest: u32,
    /// Packets, or exchanges, for each distinct background pair
    #[arg(long, value_name = "N", value_parser = count::<u32>, default_value_t = Traffic::default().repeats)]
    repeats: u32,
    /// The time that the packets are spread over
    #[arg(long, value_name = "TIME", value_parser = humantime::parse_duration, default_value = "60s")]
    duration: Duration,
    /// Scans of SYNs: in turn 20,000 addresses, 8,000 addresses, 5,000 ports and 3,000 addresses
    #[arg(long, value_name = "N", default_value_t = Traffic::default().scans)]
    scans: u32,
    /// Make the scans small and of many kinds: in turn a SYN sweep, a FIN scan, a UDP scan, a ping
    /// sweep, a NULL scan and an Xmas scan
    #[arg(long)]
    assorted: bool,
    /// Sweeps of SYNs that nothing answers, each from a source of its own
    #[arg(long, value_name = "N", value_parser = count::<u32>, default_value_t = Traffic::default().sweeps)]
    sweeps: u32,
    /// Addresses in each sweep
    #[arg(long, value_name = "N", value_parser = count::<u32>, default_value_t = Traffic::default().sweep_size)]
    sweep_size: u32,
    /// The same seed gives the same file
    #[arg(long, value_name = "N", value_parser = count::<u64>, default_value_t = 0)]
    seed: u64,
}

/// Writes a file whole, or standard output for as long as it has a reader.
pub(super) fn save(path: &Path, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> anyhow::Result<()> {
    if atomic::is_stdout(path) {
        return report::print(fill);
    }
    atomic::write(path, fill).with_context(|| format!("cannot write {}", path.display()))
}

impl Args {
    pub fn run(self) -> anyhow::Result<()> {
        let Self {
            output,
            truth,
            flows,
            pairs,
            answered,
            repeats,
            duration,
            scans,
            assorted,
            sweeps,
            sweep_size,
            seed,
            ..
        } = self;
        let usage = |error: study::Error| Usage(error.to_string());
        let zipf = Zipf::new(self.exponent, self.largest).map_err(usage)?;
        let traffic = Traffic {
            flows,
            pairs,
            answered,
            zipf,
            repeats,
            duration,
            scans,
            assorted,
            sweeps,
            sweep_size,
            seed,
        };
        let trace = traffic.trace().map_err(usage)?;
        let piped = atomic::is_stdout(&output);
        if piped && io::stdout().is_terminal() {
            bail!(Usage("a pcap is not for a terminal: give -o a file, or pipe it".into()));
        }
        // There is no place beside a pipe or a device.
        let beside = !piped && output.metadata().map_or(true, |found| found.is_file());
        let truth = truth.or_else(|| beside.then(|| output.with_extension("truth.csv")));
        if truth.as_ref() == Some(&output) {
            bail!(Usage("--truth and -o name the same file".into()));
        }
        let pairs = output.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("csv"));
        save(&output, |sink| if pairs { trace.write_pairs(sink) } else { trace.write_pcap(sink) })?;
        if let Some(truth) = truth {
            save(&truth, |sink| trace.write_truth(sink))?;
            tell(&format!("{}; the truth is in {}", trace.describe(), truth.display()));
        }
        Ok(())
    }
}
