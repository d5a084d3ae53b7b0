//! Prometheus metrics. Only the largest flows have series of their own, so their number is bounded.

use std::fmt::{Display, Write};
use std::net::TcpListener;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use vhll_refmodel::{Counters, Skip};

use super::{CARD_RESETS, READ_ERRORS, STORE_ERRORS, Sink, serve};
use crate::record::{Statistic, Statistics};
use crate::time::SECOND;
use crate::watch::event::{Event, Findings, Flow};
use crate::watch::question::Question;

/// What is known of one question.
#[derive(Default)]
struct Totals {
    name: String,
    threshold: u64,
    epochs: u64,
    counters: Counters,
    late: u64,
    alerts: u64,
    window: Option<Findings>,
}

struct Values {
    questions: Vec<Totals>,
    /// Whether series name their question.
    labelled: bool,
    epoch: u64,
    last_end: u64,
    statistics: Statistics,
}

/// The lock is held to change or to render the values, and never while talking to a client.
pub struct Metrics(Arc<Mutex<Values>>);

impl Metrics {
    pub fn serve(listener: TcpListener, epoch: u64, questions: &[Question], labelled: bool) -> Self {
        let totals = |it: &Question| Totals {
            name: it.name.clone(),
            threshold: it.rules.default,
            ..Totals::default()
        };
        let mut statistics = Statistics::default();
        statistics.extend([READ_ERRORS, STORE_ERRORS, CARD_RESETS].map(|counter| counter.of(0)));
        let values = Values {
            questions: questions.iter().map(totals).collect(),
            labelled,
            epoch,
            last_end: 0,
            statistics,
        };
        let values = Arc::new(Mutex::new(values));
        let shared = Self(values.clone());
        serve::spawn(listener, move || shared.values().render());
        Self(values)
    }

    fn values(&self) -> MutexGuard<'_, Values> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Sink for Metrics {
    fn take(&mut self, event: &Event) {
        let Values { questions, last_end, statistics, .. } = &mut *self.values();
        match event {
            Event::Epoch(judged) => {
                for totals in questions.iter_mut().filter(|totals| totals.name == judged.question) {
                    (totals.epochs, totals.late) = (totals.epochs + 1, totals.late + judged.late);
                    totals.counters =
                        totals.counters.checked_add(judged.counters).unwrap_or(*judged.counters);
                    totals.window = Some(judged.window.clone());
                }
                *last_end = judged.span.end;
            }
            Event::Change(change) if change.starts => {
                questions
                    .iter_mut()
                    .filter(|totals| totals.name == change.question)
                    .for_each(|totals| totals.alerts += 1);
            }
            Event::Statistics(new) => statistics.extend(new.iter().cloned()),
            _ => {}
        }
    }

    fn wants_epochs(&self) -> bool {
        true
    }
}

/// Text in Prometheus's exposition format.
#[derive(Default)]
struct Page(String);

/// The labels of a series, each as `name="value"`.
type Labels = Vec<String>;

impl Page {
    /// A family with no series is left out.
    fn family<V: Display>(&mut self, name: &str, help: &str, series: impl IntoIterator<Item = (Labels, V)>) {
        let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
        let mut series: Vec<_> = series.into_iter().collect();
        // Two names may be spelled alike, and Prometheus refuses a page that repeats a series.
        series.sort_by(|a, b| a.0.cmp(&b.0));
        series.dedup_by(|a, b| a.0 == b.0);
        if !series.is_empty() {
            let _ = writeln!(self.0, "# HELP vhll_{name} {help}\n# TYPE vhll_{name} {kind}");
        }
        for (labels, value) in series {
            let labels = if labels.is_empty() { String::new() } else { format!("{{{}}}", labels.join(",")) };
            let _ = writeln!(self.0, "vhll_{name}{labels} {value}");
        }
    }

    fn one(&mut self, name: &str, help: &str, value: impl Display) {
        self.family(name, help, [(Labels::new(), value)]);
    }
}

fn label(name: &str, value: &str) -> String {
    let value = crate::report::text::terminal(value).replace('\\', "\\\\").replace('"', "\\\"");
    format!("{name}=\"{value}\"")
}

impl Values {
    /// The labels of a question's series, and one more if given.
    fn labels(&self, question: &Totals, more: Option<(&str, &str)>) -> Labels {
        let labels = self.labelled.then_some(("question", &*question.name)).into_iter().chain(more);
        labels.map(|(name, value)| label(name, value)).collect()
    }

    fn render(&self) -> String {
        let seconds = |nanos: u64| nanos as f64 / SECOND as f64;
        let mut page = Page::default();
        let most = |value: fn(&Totals) -> u64| self.questions.iter().map(value).max().unwrap_or(0);
        page.one("epochs_total", "Epochs judged.", most(|it| it.epochs));
        page.one("packets_total", "Frames seen.", most(|it| it.counters.packets));
        page.one("epoch_seconds", "The length of an epoch.", seconds(self.epoch));
        page.one(
            "last_epoch_timestamp_seconds",
            "When the last epoch closed; 0 before the first.",
            seconds(self.last_end),
        );

        let mut each = |name, help, value: fn(&Totals) -> u64| {
            page.family(name, help, self.questions.iter().map(|it| (self.labels(it, None), value(it))));
        };
        each("counted_packets_total", "Frames whose pair was counted.", |it| it.counters.counted);
        each("late_records_total", "Records that came too late to count.", |it| it.late);
        each("alerts_total", "Alerts started.", |it| it.alerts);
        each("threshold", "The threshold of flows that no prefix covers.", |it| it.threshold);
        let skips = self.questions.iter().flat_map(|it| {
            Skip::ALL
                .iter()
                .map(|&skip| (self.labels(it, Some(("reason", skip.name()))), it.counters.skipped(skip)))
        });
        page.family("skipped_packets_total", "Frames not counted, by reason.", skips);

        let statistics: Vec<&Statistic> = self.statistics.iter().collect();
        for family in statistics.chunk_by(|a, b| a.name == b.name) {
            let labels =
                |it: &Statistic| Vec::from_iter(it.label.as_ref().map(|(name, value)| label(name, value)));
            page.family(family[0].name, family[0].help, family.iter().map(|it| (labels(it), it.value)));
        }
        self.render_windows(&mut page);
        page.0
    }

    fn render_windows(&self, page: &mut Page) {
        let windows = || self.questions.iter().filter_map(|it| Some((it, it.window.as_ref()?)));
        let mut each = |name, help, value: fn(&Findings) -> Option<f64>| {
            page.family(
                name,
                help,
                windows().filter_map(|(it, window)| Some((self.labels(it, None), value(window)?))),
            );
        };
        each("active_alerts", "Flows that are alerting.", |it| Some(it.alerts as f64));
        each("distinct_pairs", "Distinct pairs in the window.", |it| Some(it.distinct_pairs.round()));
        each("pool_load", "Distinct pairs in the window for each register.", |it| Some(it.health.load));
        each("pool_saturated_ratio", "The share of registers at the top rank.", |it| {
            Some(it.health.saturated)
        });
        each("noise_floor", "The spread below which a flow is lost in noise.", |it| {
            Some(it.health.noise_floor.round())
        });
        each("register_floor", "The highest rank that narrow registers do not store.", |it| {
            it.floor.map(f64::from)
        });

        let mut each = |name, help, value: fn(&Flow) -> f64| {
            let flows = windows().flat_map(|(it, window)| window.largest.iter().map(move |flow| (it, flow)));
            page.family(
                name,
                help,
                flows.map(|(it, flow)| (self.labels(it, Some(("flow", &flow.name))), value(flow).round())),
            );
        };
        each("flow_estimate", "Distinct elements of the window's largest flows.", |flow| {
            flow.estimate.estimate
        });
        each("flow_low", "The low end of the 95% interval.", |flow| flow.estimate.low);
        each("flow_high", "The high end of the 95% interval.", |flow| flow.estimate.high);
        each("flow_alerting", "Whether the flow is alerting.", |flow| u8::from(flow.alerting).into());
    }
}
