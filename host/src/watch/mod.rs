//! From epochs to alerts.
//!
//! [`card`] or [`feed`] closes an epoch and hands it to the [`Watcher`], which stores it, slides the
//! window over it, judges the window, and reports to standard output and to the metrics.

mod alerts;
pub mod card;
pub mod feed;
mod metrics;
mod output;
pub mod preset;
pub mod rules;
mod serve;
pub mod store;
mod window;

use std::fmt::Display;
use std::net::TcpListener;

use vhll_refmodel::{Settings, Skip};

use crate::estimate::{Estimate, Estimates, Estimator, Health};
use crate::report::{self, text};
use crate::snapshot::{Snapshot, Span};
use crate::time as clock;
use alerts::Alerts;
use metrics::Metrics;
pub use output::Format;
use output::Output;
use rules::Rules;
use store::Store;
use window::Window;

fn warn(message: impl Display) {
    text::warn(&message.to_string());
}

/// A trouble that may last: it is reported when it starts, changes and ends.
#[derive(Default)]
struct Trouble(Option<String>);

impl Trouble {
    fn report(&mut self, cause: impl Display, message: impl Display) {
        let cause = cause.to_string();
        if self.0.as_ref() != Some(&cause) {
            warn(message);
            self.0 = Some(cause);
        }
    }

    fn end(&mut self, message: &str) {
        if self.0.take().is_some() {
            text::tell(message);
        }
    }
}

/// How to watch. Times are in nanoseconds.
pub struct Options {
    pub epoch: u64,
    pub window: u64,
    pub rules: Rules,
    pub estimator: Estimator,
    /// How many of the largest flows each epoch reports.
    pub largest: usize,
    /// After how many epochs to finish.
    pub count: Option<u64>,
    pub format: Format,
    pub store: Option<Store>,
    pub metrics: Option<TcpListener>,
}

/// One of the largest flows of a window.
struct Flow {
    name: String,
    estimate: Estimate,
    alerting: bool,
}

/// What is known once an epoch has been judged. All but the span describes the window.
struct Summary {
    span: Span,
    distinct_pairs: f64,
    health: Health,
    largest: Vec<Flow>,
    alerts: usize,
}

pub struct Watcher {
    options: Options,
    window: Window,
    alerts: Alerts,
    /// Whether the store's list of alerts is out of date.
    alerts_changed: bool,
    /// Whether a successor will take up the alerts, as a card's does.
    resumes: bool,
    output: Output,
    metrics: Metrics,
    epochs: u64,
    /// What the store could not take yet, and whether it has other settings than ours.
    backlog: Option<(Snapshot, bool)>,
    store_trouble: Trouble,
    /// Whether a crowded pool, and skipped packets, have had their one warning.
    advised: bool,
    skips_explained: bool,
}

impl Watcher {
    pub fn new(mut options: Options) -> Self {
        Self {
            window: Window::new(options.window, options.epoch),
            alerts: Alerts::default(),
            alerts_changed: false,
            resumes: false,
            output: Output::new(options.format),
            metrics: Metrics::new(options.metrics.take(), options.epoch, options.rules.default),
            epochs: 0,
            backlog: None,
            store_trouble: Trouble::default(),
            advised: false,
            skips_explained: false,
            options,
        }
    }

    /// Whether enough epochs have passed, or nobody reads the output any more.
    fn is_done(&self) -> bool {
        self.is_counted_out() || self.output.is_closed()
    }

    fn is_counted_out(&self) -> bool {
        self.options.count.is_some_and(|count| self.epochs >= count)
    }

    /// Stores an epoch, and says whether it is new. One that cannot be stored joins the backlog.
    fn store(&mut self, epoch: &Snapshot, other: bool) -> anyhow::Result<bool> {
        if !self.store_backlog() {
            if let Some((backlog, _)) = &mut self.backlog {
                backlog.merge(epoch)?;
            }
            return Ok(true);
        }
        Ok(self.put(epoch, other).unwrap_or_else(|| {
            self.backlog = Some((epoch.clone(), other));
            true
        }))
    }

    /// Tries the backlog again, and says whether every epoch so far is stored.
    fn store_backlog(&mut self) -> bool {
        self.backlog = self.backlog.take().filter(|(backlog, other)| self.put(backlog, *other).is_none());
        self.backlog.is_none()
    }

    fn put(&mut self, epoch: &Snapshot, other: bool) -> Option<bool> {
        let Some(store) = &mut self.options.store else { return Some(true) };
        let outcome = store.put(epoch, span_of(epoch).end, other);
        match &outcome {
            Ok(_) => self.store_trouble.end("the store takes epochs again"),
            Err(error) => self.store_failed(error),
        }
        outcome.ok()
    }

    fn store_failed(&mut self, error: &anyhow::Error) {
        self.metrics.update(|metrics| metrics.store_errors += 1);
        self.store_trouble.report(error.root_cause(), format_args!("{error:#}; holding on and trying again"));
    }

    /// Judges the window that ends with a new epoch, and reports both.
    fn judge(&mut self, epoch: &Snapshot) {
        self.epochs += 1;
        // A filter is meant to skip most packets, and a few odd ones on a quiet link mean nothing.
        let counters = &epoch.sketch.counters;
        let telling = counters.skipped(Skip::KeyTooWide) > 0
            || (counters.packets >= 100 && counters.skipped(Skip::Filtered) == 0);
        if telling && !self.skips_explained {
            self.skips_explained = report::skip_warning(epoch).map(warn).is_some();
        }
        let summary = self.assess(epoch, |output, summary| output.epoch(summary, counters));
        self.metrics.update(|metrics| metrics.add_epoch(summary, counters));
    }

    fn assess(&mut self, epoch: &Snapshot, announce: impl FnOnce(&mut Output, &Summary)) -> Summary {
        let span = span_of(epoch);
        let window = self.window.slide(epoch, span);
        let estimates = Estimates::new(&window.sketch, self.options.estimator);
        let whole = span.end.saturating_sub(span.start) >= self.options.epoch / 4 * 3;
        let changes = self.alerts.judge(&window, &estimates, &self.options.rules, whole);
        let largest = estimates.top(Some(self.options.largest), None).into_iter().map(|(key, estimate)| {
            Flow { name: window.flow_name(&key), estimate, alerting: self.alerts.is_active(&key) }
        });
        let summary = Summary {
            span,
            distinct_pairs: estimates.distinct_pairs(),
            health: estimates.health(),
            largest: largest.collect(),
            alerts: self.alerts.len(),
        };
        announce(&mut self.output, &summary);
        changes.iter().for_each(|change| self.output.change(change, span.end));
        self.output.flush();
        let started = changes.iter().filter(|change| change.starts).count() as u64;
        self.metrics.update(|metrics| metrics.alerts += started);

        // After the output: a kill between the two repeats an alert rather than losing it.
        self.alerts_changed |= !changes.is_empty();
        self.save_alerts(&window);
        if !self.advised
            && let Some(advice) = estimates.advice(self.options.rules.lowest() as f64)
        {
            warn(advice);
            self.advised = true;
        }
        summary
    }

    fn save_alerts(&mut self, window: &Snapshot) {
        if let Some(store) = self.options.store.as_mut().filter(|_| self.alerts_changed && self.resumes) {
            match store.save_alerts(&self.alerts.to_json(window)) {
                Ok(()) => self.alerts_changed = false,
                Err(error) => self.store_failed(&error),
            }
        }
    }

    /// Takes up the window and the alerts where the store's last watcher left them, and announces
    /// what that one died before announcing.
    fn resume(&mut self, settings: &Settings) {
        self.resumes = true;
        let Some(store) = &self.options.store else { return };
        let Some(newest) = store.newest() else { return };
        if newest.sketch.settings() != settings {
            warn(
                "the store's epochs have other settings or another seed, so new ones will not merge with them",
            );
            return;
        }
        let last = span_of(&newest).end;
        let recent = store.epochs().filter(|(end, _)| self.window.holds(*end, last));
        for (_, path) in recent.collect::<Vec<_>>() {
            match Snapshot::load(&path) {
                Ok(epoch) if epoch != newest => drop(self.window.slide(&epoch, span_of(&epoch))),
                Ok(_) => {}
                Err(error) => warn(format_args!("the window goes without {}: {error}", path.display())),
            }
        }
        self.alerts = Alerts::from_json(&store.load_alerts(), &newest);
        self.assess(&newest, |_, _| {});
    }

    /// Fails if an epoch is still not stored, or the output not written.
    fn finish(&mut self, fate: &str) -> anyhow::Result<()> {
        anyhow::ensure!(self.store_backlog(), "the last epochs could not be stored, and {fate}");
        self.output.finish()
    }
}

/// When an epoch passed. The start of one that a reset opened is not known.
fn span_of(epoch: &Snapshot) -> Span {
    let end = epoch.epoch.map_or(0, |epoch| epoch.closed);
    epoch.span.unwrap_or(Span { start: end, end })
}

#[cfg(test)]
pub(crate) mod tests {
    use vhll_refmodel::{Key, Shape, Sketch};

    use super::*;

    /// The epoch that starts at `second`, in which one flow touches `pairs` new elements.
    pub fn epoch(second: u64, pairs: u64) -> Snapshot {
        let mut sketch = Sketch::new(Shape::new(256, 16, 16, 32).unwrap(), Settings::default());
        for element in 0..pairs {
            sketch.add_pair(&Key::from(1), &Key::from(u128::from(second << 32 | element)));
        }
        let span = Span { start: second * clock::SECOND, end: (second + 1) * clock::SECOND };
        Snapshot { span: Some(span), ..Snapshot::new(sketch) }
    }
}
