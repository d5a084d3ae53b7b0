//! Results as tables, JSON, CSV and HTML.

mod html;
mod questions;
pub(crate) mod text;

use std::io::{self, BufWriter, Write};
use std::time::{Duration, UNIX_EPOCH};

use serde::Serialize;
use serde_json::{Map, Value, json};
use vhll_refmodel::{Counters, Key, Settings, Skip};

use crate::estimate::{Estimate, Estimator, Summary};
use crate::snapshot::Snapshot;
use crate::stored::Alert;
pub(crate) use html::Timeline;
pub(crate) use questions::Questions;
use text::grouped;

/// How a result is written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    /// Columns for people
    #[default]
    Table,
    /// One object
    Json,
    /// A row for each flow
    Csv,
    /// A page with charts
    Html,
}

/// One flow of a report.
pub(crate) struct Row {
    pub key: Key,
    pub name: String,
    pub size: Estimate,
}

/// What `top` and `query` found.
pub(crate) struct Report<'a> {
    pub snapshot: &'a Snapshot,
    pub summary: &'a Summary,
    /// `None` if the counts are exact.
    pub estimator: Option<Estimator>,
    pub distinct_pairs: f64,
    pub flows: Vec<Row>,
    /// The inputs one by one, and their alerts, if the format shows them.
    pub timeline: &'a Timeline,
    pub alerts: &'a [Alert],
}

/// Lets `write` fill standard output. A reader that has seen enough, as `head` has, is no failure.
pub(crate) fn print(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> anyhow::Result<()> {
    let mut out = BufWriter::new(io::stdout().lock());
    match write(&mut out).and_then(|()| out.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(anyhow::Error::new(error).context("cannot write to standard output"))
        }
        _ => Ok(()),
    }
}

/// Writes JSON in which no character acts on a terminal.
pub(crate) fn write_json(out: &mut dyn Write, value: &impl Serialize) -> io::Result<()> {
    write_json_text(out, &serde_json::to_string_pretty(value)?)
}

/// As [`write_json`], for JSON that is laid out already.
pub(crate) fn write_json_text(out: &mut dyn Write, json: &str) -> io::Result<()> {
    let mut start = 0;
    for (at, c) in json.char_indices().filter(|&(_, c)| c != '\n' && text::acts(c)) {
        write!(out, "{}\\u{:04x}", &json[start..at], u32::from(c))?;
        start = at + c.len_utf8();
    }
    writeln!(out, "{}", &json[start..])
}

/// Writes rows of CSV in which no cell is a formula.
pub(crate) fn write_csv(out: &mut dyn Write, rows: impl IntoIterator<Item = Vec<String>>) -> io::Result<()> {
    let mut writer = csv::Writer::from_writer(out);
    for row in rows {
        // Some spreadsheets split at semicolons whatever the file says, and honour no quotes then.
        let cells =
            row.iter().map(|cell| cell.split(';').map(text::spreadsheet).collect::<Vec<_>>().join(";"));
        writer.write_record(cells).map_err(|error| match error.into_kind() {
            csv::ErrorKind::Io(error) => error,
            other => io::Error::other(format!("{other:?}")),
        })?;
    }
    writer.flush()
}

/// A figure to two decimals, and a whole one without any.
pub(crate) fn figure(value: f64) -> Value {
    let rounded = (value * 100.0).round() / 100.0;
    if rounded == rounded as u64 as f64 { json!(rounded as u64) } else { json!(rounded) }
}

/// Nanoseconds since 1970 as RFC 3339, in UTC.
pub(crate) fn timestamp(nanoseconds: u64) -> String {
    humantime::format_rfc3339(UNIX_EPOCH + Duration::from_nanos(nanoseconds)).to_string()
}

/// Each reason for which packets were skipped, with their number, the commonest first.
pub(crate) fn skips(counters: &Counters) -> Vec<(Skip, u64)> {
    let mut skips: Vec<_> = Skip::ALL.iter().map(|&skip| (skip, counters.skipped(skip))).collect();
    skips.retain(|&(_, count)| count > 0);
    skips.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
    skips
}

/// The `skipped` object of JSON.
pub(crate) fn skipped_json(counters: &Counters) -> Map<String, Value> {
    skips(counters).into_iter().map(|(skip, count)| (skip.name().into(), count.into())).collect()
}

/// As in `547 packets: 44 counted, 503 not_ip`.
pub(crate) fn tally(snapshot: &Snapshot) -> String {
    let (counters, unit) =
        (&snapshot.sketch.counters, if snapshot.names.columns == 0 { "packets" } else { "rows" });
    let skips =
        skips(counters).into_iter().map(|(skip, count)| format!(", {} {}", grouped(count), skip.name()));
    format!(
        "{} {unit}: {} counted{}",
        grouped(counters.packets),
        grouped(counters.counted),
        String::from_iter(skips)
    )
}

/// What to say when most packets are skipped, or when any are that a wider key would count.
pub(crate) fn skip_warning(snapshot: &Snapshot) -> Option<String> {
    // A file of pairs has warnings of its own, which name the line.
    explain_skips(&snapshot.sketch.counters, snapshot.sketch.settings())
        .filter(|_| snapshot.names.columns == 0)
}

/// As [`skip_warning`], of packets.
pub(crate) fn explain_skips(counters: &Counters, settings: &Settings) -> Option<String> {
    let mut skips = skips(counters);
    // The scan filters are meant to reject nearly everything.
    skips.retain(|&(skip, _)| skip != Skip::Filtered || settings.filter.code() == 0);
    let most = skips.iter().map(|&(_, count)| count).fold(0, u64::saturating_add) > counters.packets / 2;
    skips.retain(|&(skip, _)| most || skip == Skip::KeyTooWide);
    let explain = |&(skip, count): &(Skip, u64)| {
        let remedy = match skip {
            Skip::KeyTooWide => format!("; IPv6 needs --key-bits {}", settings.flow.bits(true)),
            Skip::Truncated => format!("; capture at least {} bytes of each", vhll_refmodel::parse::WINDOW),
            _ => String::new(),
        };
        format!("{} as {} ({}{remedy})", grouped(count), skip.name(), skip.meaning())
    };
    (!skips.is_empty()).then(|| {
        let reasons: Vec<_> = skips.iter().map(explain).collect();
        let share = if most { "most" } else { "some" };
        format!("{share} of the {} packets are skipped: {}", grouped(counters.packets), reasons.join(", "))
    })
}

impl Report<'_> {
    pub(crate) fn write(&self, format: Format, out: &mut dyn Write) -> io::Result<()> {
        match format {
            Format::Table => self.table(out),
            Format::Json => write_json(out, &self.json()),
            Format::Html => out.write_all(html::page(self).as_bytes()),
            Format::Csv => write_csv(out, self.rows()),
        }
    }

    /// The rows of CSV, with their heading.
    fn rows(&self) -> impl Iterator<Item = Vec<String>> {
        let rows = self.flows.iter().map(|Row { name, size, .. }| {
            let figures = [size.estimate, size.low, size.high].map(|value| figure(value).to_string());
            [name.clone()].into_iter().chain(figures).collect()
        });
        [["flow", "estimate", "low", "high"].map(String::from).to_vec()].into_iter().chain(rows)
    }

    fn table(&self, out: &mut dyn Write) -> io::Result<()> {
        let [flow, element] = self.snapshot.roles();
        let (distinct, whole) = (format!("distinct {element}"), |value: f64| grouped(value.round() as u64));
        if self.estimator.is_some() {
            let rows = (self.flows.iter()).map(|Row { name, size, .. }| {
                [name.clone(), whole(size.estimate), whole(size.low), whole(size.high)]
            });
            text::table(out, [flow, distinct, "95% low".into(), "95% high".into()], rows, text::styled())?;
        } else {
            let rows = self.flows.iter().map(|row| [row.name.clone(), whole(row.size.estimate)]);
            text::table(out, [flow, distinct], rows, text::styled())?;
        }
        let about = if self.estimator.is_some() { "about " } else { "" };
        writeln!(out, "\n{}; {about}{} distinct pairs", tally(self.snapshot), whole(self.distinct_pairs))
    }

    fn json(&self) -> impl Serialize {
        #[derive(Serialize)]
        struct Flow<'a> {
            flow: &'a str,
            estimate: Value,
            low: Value,
            high: Value,
        }
        #[derive(Serialize)]
        struct Whole<'a> {
            packets: u64,
            counted: u64,
            skipped: Map<String, Value>,
            distinct_pairs: Value,
            flows: Vec<Flow<'a>>,
        }
        let counters = &self.snapshot.sketch.counters;
        let flows = self.flows.iter().map(|Row { name, size, .. }| {
            let [estimate, low, high] = [size.estimate, size.low, size.high].map(figure);
            Flow { flow: name, estimate, low, high }
        });
        Whole {
            packets: counters.packets,
            counted: counters.counted,
            skipped: skipped_json(counters),
            distinct_pairs: figure(self.distinct_pairs),
            flows: flows.collect(),
        }
    }
}
