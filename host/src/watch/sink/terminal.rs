//! Events on standard output: a table, JSON Lines or CSV.

use std::io::{self, Write};

use anyhow::Context;

use super::Sink;
use crate::estimate::Estimate;
use crate::record::Statistic;
use crate::report;
use crate::report::text::{self, grouped};
use crate::time;
use crate::watch::event::Event;
use crate::watch::question::Question;
use crate::watch::trouble::Trouble;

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

/// A kind of event.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Kind {
    /// Each epoch of each question, with its largest flows
    Epoch,
    /// A flow starts to alert
    Alert,
    /// A flow stops alerting
    Clear,
}

pub struct Terminal {
    format: Format,
    kinds: Vec<Kind>,
    /// The width of the questions' names, if the table and CSV show those and the answers.
    names: Option<usize>,
    /// Whether they show the taps that saw a flow.
    taps: bool,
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
    question: &'a str,
    flow: Option<(&'a str, &'a Estimate)>,
    threshold: Option<u64>,
    packets: Option<u64>,
    answered: Option<u64>,
    taps: &'a [String],
}

const HEADING: [&str; 11] = [
    "time",
    "event",
    "packets",
    "estimate",
    "low",
    "high",
    "threshold",
    "flow",
    "question",
    "answered",
    "taps",
];

impl Sink for Terminal {
    fn take(&mut self, event: &Event) {
        match *event {
            Event::Epoch(judged) if self.wants_epochs() => {
                let row = Row {
                    time: judged.span.end,
                    event: "epoch",
                    question: judged.question,
                    flow: judged.window.largest.first().map(|flow| (flow.name.as_str(), &flow.estimate)),
                    threshold: None,
                    packets: Some(judged.counters.packets),
                    answered: None,
                    taps: &[],
                };
                self.hold(&row, || judged.json());
            }
            Event::Change(change)
                if self.kinds.contains(if change.starts { &Kind::Alert } else { &Kind::Clear }) =>
            {
                let row = Row {
                    time: change.time,
                    event: change.kind(),
                    question: &change.question,
                    flow: Some((&change.flow, &change.estimate)),
                    threshold: change.threshold,
                    packets: None,
                    answered: change.answered.map(|answered| answered.estimate as u64),
                    taps: change.taps.as_deref().unwrap_or_default(),
                };
                self.hold(&row, || change.json());
            }
            _ => {}
        }
    }

    fn wants_epochs(&self) -> bool {
        self.kinds.contains(&Kind::Epoch)
    }

    /// Writes what is held, and keeps what cannot be written, so that no line is torn.
    fn flush(&mut self) -> Vec<Statistic> {
        match self.write() {
            Ok(()) => self.trouble.end("standard output can be written again"),
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => self.closed = true,
            Err(error) => {
                self.trouble.report(&error, format_args!("cannot write to standard output: {error}"))
            }
        }
        Vec::new()
    }

    /// Whether the reader has gone, as `head` does.
    fn is_closed(&self) -> bool {
        self.closed
    }

    fn finish(&mut self) -> anyhow::Result<()> {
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

impl Terminal {
    /// `named` are the questions, if the table and CSV should name them.
    pub fn new(format: Format, kinds: &[Kind], named: Option<&[Question]>, taps: bool) -> Self {
        Self {
            format,
            kinds: kinds.into(),
            names: named
                .map(|questions| questions.iter().map(|it| it.name.len()).fold("question".len(), usize::max)),
            taps,
            held: Vec::new(),
            dropped: 0,
            trouble: Trouble::default(),
            closed: false,
            started: false,
        }
    }

    fn hold(&mut self, row: &Row, json: impl FnOnce() -> serde_json::Value) {
        if self.held.len() > HELD_BYTES {
            self.dropped += 1;
            return;
        }
        let heading = (!std::mem::replace(&mut self.started, true)).then(|| HEADING.map(String::from));
        // Writing to memory cannot fail.
        let _ = match self.format {
            Format::Json => report::write_json_text(&mut self.held, &json().to_string()),
            Format::Csv => {
                let rows = heading.into_iter().chain([row.cells(|number| number.to_string())]);
                let columns = HEADING.len()
                    - if self.taps {
                        0
                    } else if self.names.is_some() {
                        1
                    } else {
                        3
                    };
                report::write_csv(&mut self.held, rows.map(|row| row[..columns].to_vec()))
            }
            Format::Table => heading.into_iter().chain([row.cells(grouped)]).try_for_each(|cells| {
                let [time, event, packets, estimate, low, high, threshold, flow, question, answered, taps] =
                    cells;
                let (on, off) = match event.as_str() {
                    "event" if text::styled() => ("\x1b[1m", "\x1b[0m"),
                    "alert" if text::styled() => ("\x1b[1;31m", "\x1b[0m"),
                    "clear" if text::styled() => ("\x1b[32m", "\x1b[0m"),
                    _ => ("", ""),
                };
                let (question, answered) = self
                    .names
                    .map(|width| (format!("  {question:width$}"), format!(" {answered:>9}")))
                    .unwrap_or_default();
                let packets = if self.wants_epochs() { format!(" {packets:>11}") } else { String::new() };
                let figures = format!("{packets} {estimate:>9} {low:>9} {high:>9} {threshold:>9}{answered}");
                let flow = if self.taps { format!("{flow:15}  {taps}") } else { flow };
                let line = format!("{time:24}  {event:5}{question}{figures}  {}", text::terminal(&flow));
                writeln!(self.held, "{on}{}{off}", line.trim_end())
            }),
        };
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
}

impl Row<'_> {
    fn cells(&self, spell: fn(u64) -> String) -> [String; 11] {
        let number = |number: Option<u64>| number.map(spell).unwrap_or_default();
        let size = |part: fn(&Estimate) -> f64| number(self.flow.map(|(_, size)| part(size) as u64));
        [
            time::format(self.time),
            self.event.into(),
            number(self.packets),
            size(|size| size.estimate),
            size(|size| size.low),
            size(|size| size.high),
            number(self.threshold),
            self.flow.map_or("", |(name, _)| name).into(),
            self.question.into(),
            number(self.answered),
            self.taps.join(" "),
        ]
    }
}
