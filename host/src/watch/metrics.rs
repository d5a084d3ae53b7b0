//! Prometheus metrics. Only the largest flows have series of their own, so their number is bounded.

use std::fmt::{Display, Write};
use std::net::TcpListener;
use std::sync::{Arc, Mutex, PoisonError};

use vhll_refmodel::{Counters, Skip};

use super::clock::SECOND;
use super::{Flow, Summary, serve};

#[derive(Default)]
pub struct Values {
    pub read_errors: u64,
    pub store_errors: u64,
    pub resets: u64,
    pub alerts: u64,
    /// `None` when the source is not a card.
    pub card_up: Option<bool>,
    epochs: u64,
    counters: Counters,
    last: Option<Summary>,
    epoch: u64,
    threshold: u64,
}

/// The lock is held to change or to render the values, and never while talking to a client.
pub struct Metrics(Arc<Mutex<Values>>);

impl Metrics {
    pub fn new(listener: Option<TcpListener>, epoch: u64, threshold: u64) -> Self {
        let values = Arc::new(Mutex::new(Values { epoch, threshold, ..Values::default() }));
        if let Some(listener) = listener {
            let shared = Self(values.clone());
            serve::spawn(listener, move || shared.update(|values| values.render()));
        }
        Self(values)
    }

    pub fn update<R>(&self, change: impl FnOnce(&mut Values) -> R) -> R {
        change(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

/// Text in Prometheus's exposition format.
#[derive(Default)]
struct Page(String);

impl Page {
    fn family<V: Display>(&mut self, name: &str, help: &str, series: impl IntoIterator<Item = (String, V)>) {
        let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
        let _ = writeln!(self.0, "# HELP vhll_{name} {help}\n# TYPE vhll_{name} {kind}");
        for (labels, value) in series {
            let _ = writeln!(self.0, "vhll_{name}{labels} {value}");
        }
    }

    fn one(&mut self, name: &str, help: &str, value: impl Display) {
        self.family(name, help, [(String::new(), value)]);
    }
}

fn label(name: &str, value: &str) -> String {
    let value = crate::report::text::terminal(value).replace('\\', "\\\\").replace('"', "\\\"");
    format!("{{{name}=\"{value}\"}}")
}

impl Values {
    pub(super) fn add_epoch(&mut self, summary: Summary, counters: &Counters) {
        self.epochs += 1;
        self.counters = self.counters.checked_add(counters).unwrap_or(*counters);
        self.last = Some(summary);
    }

    fn render(&self) -> String {
        let seconds = |nanos: u64| nanos as f64 / SECOND as f64;
        let mut page = Page::default();
        page.one("epochs_total", "Epochs judged.", self.epochs);
        page.one("packets_total", "Frames seen.", self.counters.packets);
        page.one("counted_packets_total", "Frames whose pair was counted.", self.counters.counted);
        let skips = Skip::ALL.iter().map(|&skip| (label("reason", skip.name()), self.counters.skipped(skip)));
        page.family("skipped_packets_total", "Frames not counted, by reason.", skips);
        page.one("alerts_total", "Alerts started.", self.alerts);
        page.one("read_errors_total", "Attempts to read the card that failed.", self.read_errors);
        page.one("store_errors_total", "Attempts to write to the store that failed.", self.store_errors);
        page.one("card_resets_total", "Resets of the card, each of which wiped an epoch.", self.resets);
        if let Some(up) = self.card_up {
            page.one("card_up", "Whether the card answered the last attempt.", u8::from(up));
        }
        page.one("epoch_seconds", "The length of an epoch.", seconds(self.epoch));
        page.one("threshold", "The threshold of flows that no prefix covers.", self.threshold);
        let end = self.last.as_ref().map_or(0, |last| last.span.end);
        page.one(
            "last_epoch_timestamp_seconds",
            "When the last epoch closed; 0 before the first.",
            seconds(end),
        );

        let Some(last) = &self.last else { return page.0 };
        page.one("active_alerts", "Flows that are alerting.", last.alerts);
        page.one("distinct_pairs", "Distinct pairs in the window.", last.distinct_pairs.round());
        page.one("pool_load", "Distinct pairs in the window for each register.", last.health.load);
        page.one("pool_saturated_ratio", "The share of registers at the top rank.", last.health.saturated);
        page.one(
            "noise_floor",
            "The spread below which a flow is lost in noise.",
            last.health.noise_floor.round(),
        );
        // Two names may be spelled alike, and Prometheus refuses a page that repeats a series.
        let mut flows: Vec<_> = last.largest.iter().map(|flow| (label("flow", &flow.name), flow)).collect();
        flows.sort_by(|a, b| a.0.cmp(&b.0));
        flows.dedup_by(|a, b| a.0 == b.0);
        let mut by_flow = |name, help, value: fn(&Flow) -> f64| {
            page.family(name, help, flows.iter().map(|(label, flow)| (label.clone(), value(flow).round())));
        };
        by_flow("flow_estimate", "Distinct elements of the window's largest flows.", |flow| {
            flow.estimate.estimate
        });
        by_flow("flow_low", "The low end of the 95% interval.", |flow| flow.estimate.low);
        by_flow("flow_high", "The high end of the 95% interval.", |flow| flow.estimate.high);
        by_flow("flow_alerting", "Whether the flow is alerting.", |flow| u8::from(flow.alerting).into());
        page.0
    }
}
