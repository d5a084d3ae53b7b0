//! From a snapshot to a printed report, as `top` and `query` make one.

use std::path::PathBuf;

use vhll_refmodel::Key;
use vhll_refmodel::cli::count;

use super::options::SourceArgs;
use crate::count::Exact;
use crate::estimate::{Estimate, Estimates, Estimator};
use crate::report::{self, Format, Report, Row, Timeline, text::warn};
use crate::snapshot::Snapshot;

/// Flows that `top` lists unless told otherwise.
const DEFAULT_LIMIT: usize = 20;

/// How flows are estimated and written.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Report")]
pub struct ReportArgs {
    /// auto, mle, vhll or theta=T; also bisect, hll, loglog, ll=T or ll-mle [default: auto]
    #[arg(long, value_name = "NAME", allow_hyphen_values = true)]
    pub(crate) estimator: Option<Estimator>,
    /// How the result is written
    #[arg(long, value_enum, default_value_t)]
    pub(crate) format: Format,
}

fn exactly(count: u64) -> Estimate {
    Estimate { estimate: count as f64, low: count as f64, high: count as f64 }
}

impl ReportArgs {
    /// The inputs together; their true counts, if `exact`; and, for a page, the inputs through time.
    pub(crate) fn load(
        &self,
        source: &SourceArgs,
        inputs: &[PathBuf],
        exact: bool,
    ) -> anyhow::Result<(Snapshot, Option<Exact>, Timeline)> {
        let mut timeline = Timeline::default();
        if exact {
            return source.load_exact(inputs).map(|(snapshot, exact)| (snapshot, Some(exact), timeline));
        }
        let snapshot = source.load_each(inputs, |part| {
            if self.format == Format::Html {
                timeline.add(part);
            }
        })?;
        Ok((snapshot, None, timeline))
    }

    /// The report of the flows that `choose` estimates. It warns if the pool is too crowded for flows
    /// of `smallest`, or else for the least of those chosen.
    fn estimated<'a>(
        &self,
        snapshot: &'a Snapshot,
        smallest: Option<f64>,
        choose: impl FnOnce(&Estimates) -> Vec<Row>,
    ) -> Report<'a> {
        let estimator = self.estimator.unwrap_or_default();
        let estimates = Estimates::new(&snapshot.sketch, estimator);
        let flows = choose(&estimates);
        let smallest = smallest.or_else(|| flows.iter().map(|row| row.size.estimate).min_by(f64::total_cmp));
        smallest.and_then(|smallest| estimates.advice(smallest)).inspect(|advice| warn(advice));
        Report {
            snapshot,
            estimator: Some(estimator.to_string()),
            distinct_pairs: estimates.distinct_pairs(),
            flows,
            timeline: Timeline::default(),
        }
    }

    /// The report of given flows, in their order.
    pub(crate) fn given<'a>(
        &self,
        snapshot: &'a Snapshot,
        exact: Option<&Exact>,
        flows: Vec<(Key, String)>,
    ) -> Report<'a> {
        let keys: Vec<_> = flows.iter().map(|&(key, _)| key).collect();
        let rows = |sizes: Vec<Estimate>| {
            flows.into_iter().zip(sizes).map(|((key, name), size)| Row { key, name, size }).collect()
        };
        match exact {
            Some(exact) => {
                counted(snapshot, exact, rows(keys.iter().map(|key| exactly(exact.spread(key))).collect()))
            }
            None => self.estimated(snapshot, None, |estimates| rows(estimates.flows(&keys))),
        }
    }

    pub(crate) fn print(&self, report: &Report) -> anyhow::Result<()> {
        report::print(|out| report.write(self.format, out))
    }
}

fn counted<'a>(snapshot: &'a Snapshot, exact: &Exact, flows: Vec<Row>) -> Report<'a> {
    let distinct_pairs = exact.distinct_pairs() as f64;
    Report { snapshot, estimator: None, distinct_pairs, flows, timeline: Timeline::default() }
}

/// Which flows are listed, and how.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Report")]
pub struct TopArgs {
    /// List at most N flows [default: 20, or all that reach --threshold]
    #[arg(short = 'n', long, value_name = "N", value_parser = count::<usize>)]
    limit: Option<usize>,
    /// List only flows with at least N distinct elements
    #[arg(long, value_name = "N", value_parser = count::<u64>)]
    threshold: Option<u64>,
    #[command(flatten)]
    pub(crate) report: ReportArgs,
}

impl TopArgs {
    /// Prints the largest flows of a snapshot.
    pub fn print(&self, snapshot: &Snapshot) -> anyhow::Result<()> {
        self.report.print(&self.largest(snapshot, None))
    }

    pub(crate) fn largest<'a>(&self, snapshot: &'a Snapshot, exact: Option<&Exact>) -> Report<'a> {
        let limit = self.limit.or(self.threshold.is_none().then_some(DEFAULT_LIMIT));
        let Some(exact) = exact else {
            let threshold = self.threshold.map(|threshold| threshold as f64);
            return self.report.estimated(snapshot, threshold, |estimates| {
                let row = |(key, size)| Row { name: snapshot.flow_name(&key), key, size };
                estimates.top(limit, threshold).into_iter().map(row).collect()
            });
        };
        let flows = exact.largest(limit.unwrap_or(usize::MAX), self.threshold.unwrap_or(0));
        let row = |(key, spread)| {
            let name = exact.names.flows.get(&key).cloned().unwrap_or_else(|| snapshot.flow_name(&key));
            Row { key, name, size: exactly(spread) }
        };
        counted(snapshot, exact, flows.into_iter().map(row).collect())
    }
}
