//! What a watcher tells its sinks.

use serde_json::{Map, Value, json};
use vhll_refmodel::Counters;

use crate::count::Epoch;
use crate::estimate::{Estimate, Health};
use crate::record::Statistics;
use crate::report::{self, figure};
use crate::snapshot::Span;
use crate::time;

pub enum Event<'a> {
    /// An epoch has closed, and has not been judged yet. Its parts have their sketches' own shapes.
    Closed(&'a Epoch),
    /// A question has judged an epoch.
    Epoch(&'a Judged<'a>),
    /// A flow starts or stops alerting.
    Change(&'a Change),
    /// A flow that was alerting when the last watcher ended, and so is not announced again.
    Resumed { question: &'a str, flow: &'a str },
    /// Figures about the watcher and its source.
    Statistics(&'a Statistics),
}

/// One of the largest flows of a window.
#[derive(Clone)]
pub struct Flow {
    pub name: String,
    pub estimate: Estimate,
    pub alerting: bool,
}

/// What a question's window holds.
#[derive(Clone)]
pub struct Findings {
    pub distinct_pairs: f64,
    pub health: Health,
    pub largest: Vec<Flow>,
    /// The flows that are alerting.
    pub alerts: usize,
    /// The floor of the window's registers, if they are narrow.
    pub floor: Option<u8>,
}

/// An epoch, as one question saw it.
pub struct Judged<'a> {
    pub question: &'a str,
    pub span: Span,
    pub counters: &'a Counters,
    /// Records that came too late to count.
    pub late: u64,
    pub source: &'a Statistics,
    pub window: &'a Findings,
}

#[derive(Clone)]
pub struct Change {
    pub question: String,
    /// The end of the epoch.
    pub time: u64,
    pub starts: bool,
    pub flow: String,
    /// What the estimate counts, as in `dport`.
    pub element: String,
    pub estimate: Estimate,
    /// `None` for a flow that is now allowed.
    pub threshold: Option<u64>,
    /// How many of its elements answered, if the question asks that.
    pub answered: Option<Estimate>,
    /// The taps that saw it, if this is a collector.
    pub taps: Option<Vec<String>>,
}

fn flow_json(name: &str, size: &Estimate) -> Map<String, Value> {
    let figures = [("estimate", size.estimate), ("low", size.low), ("high", size.high)];
    let figures = figures.map(|(field, value)| (field.into(), figure(value)));
    [("flow".into(), name.into())].into_iter().chain(figures).collect()
}

impl Judged<'_> {
    pub fn json(&self) -> Value {
        let Self { window, counters, .. } = self;
        let mut json = json!({
            "event": "epoch",
            "question": self.question,
            "start": time::format(self.span.start),
            "end": time::format(self.span.end),
            "packets": counters.packets,
            "counted": counters.counted,
            "skipped": report::skipped_json(counters),
            "late": self.late,
            "distinct_pairs": figure(window.distinct_pairs),
            "pool_load": figure(window.health.load),
            "alerts": window.alerts,
            "flows": Vec::from_iter(window.largest.iter().map(|flow| flow_json(&flow.name, &flow.estimate))),
        });
        if let Some(floor) = window.floor {
            json["floor"] = floor.into();
        }
        for statistic in self.source.iter() {
            let field = &mut json["source"][statistic.name.trim_end_matches("_total")];
            match &statistic.label {
                Some((_, label)) if !field.is_number() => field[label] = statistic.value.into(),
                _ => *field = statistic.value.into(),
            }
        }
        json
    }
}

impl Change {
    /// `alert` or `clear`.
    pub fn kind(&self) -> &'static str {
        if self.starts { "alert" } else { "clear" }
    }

    pub fn json(&self) -> Value {
        let mut json =
            json!({ "event": self.kind(), "question": self.question, "time": time::format(self.time) });
        flow_json(&self.flow, &self.estimate).into_iter().for_each(|(field, value)| json[field] = value);
        (json["element"], json["threshold"]) = (json!(self.element), json!(self.threshold));
        if let Some(answered) = self.answered {
            json["answered"] = figure(answered.estimate);
        }
        if let Some(taps) = &self.taps {
            json["taps"] = json!(taps);
        }
        json
    }
}
