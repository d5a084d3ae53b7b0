//! From a snapshot to a printed report, as `top` and `query` make one.

use std::path::PathBuf;

use vhll_refmodel::Key;
use vhll_refmodel::cli::count;

use super::SourceArgs;
use crate::Usage;
use crate::count::Exact;
use crate::estimate::{Estimate, Estimates, Estimator, Summary};
use crate::floors::Merged;
use crate::report::{self, Format, Report, Row, Timeline, text::warn};
use crate::snapshot::Snapshot;
use crate::stored::{self, Alert};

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

/// What reports are made of.
pub(crate) struct Loaded {
    all: Merged,
    summary: Summary,
    /// The true counts, if they were asked for.
    exact: Option<Exact>,
    /// For a page: the inputs through time, and the alerts of those that are stores.
    timeline: Timeline,
    alerts: Vec<Alert>,
}

impl Loaded {
    fn new(all: Merged, exact: Option<Exact>) -> Self {
        Self { summary: all.summary(), all, exact, timeline: Timeline::default(), alerts: Vec::new() }
    }

    pub(crate) fn snapshot(&self) -> &Snapshot {
        &self.all.snapshot
    }

    fn report(&self, estimator: Option<Estimator>, distinct_pairs: f64, flows: Vec<Row>) -> Report<'_> {
        let Self { summary, timeline, alerts, .. } = self;
        Report { snapshot: self.snapshot(), summary, estimator, distinct_pairs, flows, timeline, alerts }
    }

    fn counted(&self, exact: &Exact, flows: Vec<Row>) -> Report<'_> {
        self.report(None, exact.distinct_pairs() as f64, flows)
    }
}

/// The alerts of all inputs that are stores, oldest first.
pub(crate) fn alerts_of(inputs: &[PathBuf]) -> Vec<Alert> {
    let mut alerts: Vec<_> = inputs.iter().flat_map(|input| stored::alerts(input)).collect();
    alerts.sort_by(|a, b| a.time.cmp(&b.time));
    alerts
}

impl ReportArgs {
    /// The inputs together, with their true counts if `exact`.
    pub(crate) fn load(
        &self,
        source: &SourceArgs,
        inputs: &[PathBuf],
        exact: bool,
    ) -> anyhow::Result<Loaded> {
        if exact {
            return source
                .load_exact(inputs)
                .map(|(snapshot, exact)| Loaded::new(Merged::new(snapshot), Some(exact)));
        }
        let (mut timeline, page) = (Timeline::default(), self.format == Format::Html);
        let all = source.load_each(inputs, |part| {
            if page {
                timeline.add(part);
            }
        })?;
        Ok(Loaded {
            timeline,
            alerts: if page { alerts_of(inputs) } else { Vec::new() },
            ..Loaded::new(all, None)
        })
    }

    /// The report of the flows that `choose` estimates. It warns if the pool is too crowded for flows
    /// of `smallest`, or else for the least of those chosen.
    fn estimated<'a>(
        &self,
        loaded: &'a Loaded,
        smallest: Option<f64>,
        choose: impl FnOnce(&Estimates) -> Vec<Row>,
    ) -> Result<Report<'a>, Usage> {
        let (estimator, sketch) = (self.estimator.unwrap_or_default(), &loaded.snapshot().sketch);
        estimator.check(sketch.shape()).map_err(Usage::of)?;
        let estimates = Estimates::with_summary(sketch, &loaded.summary, estimator);
        let flows = choose(&estimates);
        let smallest = smallest.or_else(|| flows.iter().map(|row| row.size.estimate).min_by(f64::total_cmp));
        smallest.and_then(|smallest| estimates.advice(smallest)).inspect(|advice| warn(advice));
        Ok(loaded.report(Some(estimator), estimates.distinct_pairs(), flows))
    }

    /// The report of given flows, in their order.
    pub(crate) fn given<'a>(
        &self,
        loaded: &'a Loaded,
        flows: Vec<(Key, String)>,
    ) -> Result<Report<'a>, Usage> {
        let keys: Vec<_> = flows.iter().map(|&(key, _)| key).collect();
        let rows = |sizes: Vec<Estimate>| {
            flows.into_iter().zip(sizes).map(|((key, name), size)| Row { key, name, size }).collect()
        };
        match &loaded.exact {
            Some(exact) => {
                Ok(loaded.counted(exact, rows(keys.iter().map(|key| exactly(exact.spread(key))).collect())))
            }
            None => self.estimated(loaded, None, |estimates| rows(estimates.flows(&keys))),
        }
    }

    pub(crate) fn print(&self, report: &Report) -> anyhow::Result<()> {
        report::print(|out| report.write(self.format, out))
    }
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
        self.report.print(&self.largest(&Loaded::new(Merged::new(snapshot.clone()), None))?)
    }

    pub(crate) fn largest<'a>(&self, loaded: &'a Loaded) -> Result<Report<'a>, Usage> {
        let snapshot = loaded.snapshot();
        let limit = self.limit.or(self.threshold.is_none().then_some(DEFAULT_LIMIT));
        let Some(exact) = &loaded.exact else {
            let threshold = self.threshold.map(|threshold| threshold as f64);
            return self.report.estimated(loaded, threshold, |estimates| {
                let row = |(key, size)| Row { name: snapshot.flow_name(&key), key, size };
                estimates.top(limit, threshold).into_iter().map(row).collect()
            });
        };
        let flows = exact.largest(limit.unwrap_or(usize::MAX), self.threshold.unwrap_or(0));
        let row = |(key, spread)| {
            let name = exact.names.flows.get(&key).cloned().unwrap_or_else(|| snapshot.flow_name(&key));
            Row { key, name, size: exactly(spread) }
        };
        Ok(loaded.counted(exact, flows.into_iter().map(row).collect()))
    }
}
