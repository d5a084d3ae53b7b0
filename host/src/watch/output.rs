//! Events on standard output: a table, JSON Lines or CSV.

use std::io::{self, Write};

use anyhow::Context;
use serde_json::{Value, json};
use vhll_refmodel::Counters;

use super::alerts::Change;
use super::{Summary, Trouble, clock};
use crate::estimate::Estimate;
use crate::report::text::{self, grouped};
use crate::report::{self, figure};

/// What is held for a standard output that fails, as on a full disk. Further events are dropped.
const HELD_BYTES: usize = 4 << 20;

/// How events are written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    /// Columns for people
    Table,
    /// An object a line
    #[value(alias = "jsonl")]
    Json,
    /// A row for each event
    Csv,
}

pub struct Output {
    format: Format,
    held: Vec<u8>,
    dropped: u64,
    trouble: Trouble,
    closed: bool,
    /// Whether the heading has been written.
    started: bool,
}

/// An event as the table and CSV show it. An epoch's flow is its largest.
struct Row<'a> {
    time: u64,
    event: &'a str,
    flow: Option<(&'a str, &'a Estimate)>,
    threshold: Option<u64>,
    packets: Option<u64>,
}

fn flow_json(name: &str, size: &Estimate) -> Value {
    json!({ "flow": name, "estimate": figure(size.estimate), "low": figure(size.low), "high": figure(size.high) })
}

impl Output {
    pub fn new(format: Format) -> Self {
        Self {
            format,
            held: Vec::new(),
            dropped: 0,
            trouble: Trouble::default(),
            closed: false,
            started: false,
        }
    }

    pub fn epoch(&mut self, summary: &Summary, counters: &Counters) {
        let flows = summary.largest.iter().map(|flow| flow_json(&flow.name, &flow.estimate));
        let json = json!({
            "event": "epoch",
            "start": clock::format(summary.span.start),
            "end": clock::format(summary.span.end),
            "packets": counters.packets,
            "counted": counters.counted,
            "skipped": report::skipped_json(counters),
            "distinct_pairs": figure(summary.distinct_pairs),
            "pool_load": figure(summary.health.load),
            "alerts": summary.alerts,
            "flows": flows.collect::<Vec<_>>(),
        });
        let flow = summary.largest.first().map(|flow| (flow.name.as_str(), &flow.estimate));
        let packets = Some(counters.packets);
        self.event(&json, &Row { time: summary.span.end, event: "epoch", flow, threshold: None, packets });
    }

    pub fn change(&mut self, change: &Change, time: u64) {
        let Change { flow, estimate, threshold, .. } = change;
        let event = if change.starts { "alert" } else { "clear" };
        let mut json = json!({ "event": event, "time": clock::format(time) });
        for (field, value) in flow_json(flow, estimate).as_object().into_iter().flatten() {
            json[field] = value.clone();
        }
        json["threshold"] = json!(threshold);
        self.event(
            &json,
            &Row { time, event, flow: Some((flow, estimate)), threshold: *threshold, packets: None },
        );
    }

    fn event(&mut self, json: &Value, row: &Row) {
        if self.held.len() > HELD_BYTES {
            self.dropped += 1;
            return;
        }
        let heading =
            ["time", "event", "packets", "estimate", "low", "high", "threshold", "flow"].map(String::from);
        let heading = (!std::mem::replace(&mut self.started, true)).then_some(heading);
        // Writing to memory cannot fail.
        let _ = match self.format {
            Format::Json => report::write_json_text(&mut self.held, &json.to_string()),
            Format::Csv => {
                let rows = heading.into_iter().chain([row.cells(|number| number.to_string())]);
                report::write_csv(&mut self.held, rows.map(Vec::from))
            }
            Format::Table => heading.into_iter().chain([row.cells(grouped)]).try_for_each(|cells| {
                let [time, event, packets, estimate, low, high, threshold, flow] = cells;
                let (on, off) = match event.as_str() {
                    "event" if text::styled() => ("\x1b[1m", "\x1b[0m"),
                    "alert" if text::styled() => ("\x1b[1;31m", "\x1b[0m"),
                    "clear" if text::styled() => ("\x1b[32m", "\x1b[0m"),
                    _ => ("", ""),
                };
                let figures = format!("{packets:>11} {estimate:>9} {low:>9} {high:>9} {threshold:>9}");
                let line = format!("{time:24}  {event:5} {figures}  {}", text::terminal(&flow));
                writeln!(self.held, "{on}{}{off}", line.trim_end())
            }),
        };
    }

    /// Writes what is held, and keeps what cannot be written, so that no line is torn.
    pub fn flush(&mut self) {
        match self.write() {
            Ok(()) => self.trouble.end("standard output can be written again"),
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => self.closed = true,
            Err(error) => {
                self.trouble.report(&error, format_args!("cannot write to standard output: {error}"))
            }
        }
    }

    fn write(&mut self) -> io::Result<()> {
        let mut out = io::stdout().lock();
        while !self.held.is_empty() {
            match out.write(&self.held) {
                Ok(0) => return Err(io::ErrorKind::WriteZero.into()),
                Ok(written) => drop(self.held.drain(..written)),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        out.flush()
    }

    /// Whether the reader has gone, as `head` does.
    pub fn is_closed(&self) -> bool {
        self.closed
    }

    pub fn finish(&mut self) -> anyhow::Result<()> {
        if !self.closed {
            self.write().context("cannot write to standard output")?;
        }
        anyhow::ensure!(
            self.dropped == 0,
            "{} events were dropped while standard output failed",
            self.dropped
        );
        Ok(())
    }
}

impl Row<'_> {
    fn cells(&self, spell: fn(u64) -> String) -> [String; 8] {
        let number = |number: Option<u64>| number.map(spell).unwrap_or_default();
        let size = |part: fn(&Estimate) -> f64| number(self.flow.map(|(_, size)| part(size) as u64));
        [
            clock::format(self.time),
            self.event.into(),
            number(self.packets),
            size(|size| size.estimate),
            size(|size| size.low),
            size(|size| size.high),
            number(self.threshold),
            self.flow.map_or("", |(name, _)| name).into(),
        ]
    }
}
