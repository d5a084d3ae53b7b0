//! A report as one page, which loads nothing and runs nothing.

mod alerts;
mod chart;
mod timeline;

use std::fmt::{self, Write};
use std::time::Duration;

use vhll_refmodel::Filter;

use super::text::{self, grouped};
use super::{Report, Row};
use crate::estimate::{Estimate, Estimates, Estimator};
use crate::snapshot::Span;
use crate::stored::Alert;
use crate::time::{self, MILLISECOND};
pub(crate) use timeline::Timeline;

/// Flows with a colour of their own and a line in the large chart; the style sheet has so many.
const COLOURED: usize = 6;
/// Flows that are followed through time.
const FOLLOWED: usize = 500;

/// A user's text, as text.
fn escape(name: &str) -> String {
    let entities = [("&", "&amp;"), ("<", "&lt;"), (">", "&gt;"), ("\"", "&quot;"), ("'", "&#39;")];
    entities.iter().fold(text::terminal(name).into_owned(), |name, (from, to)| name.replace(from, to))
}

fn whole(value: f64) -> String {
    grouped(value.round() as u64)
}

fn length(nanos: u64) -> impl fmt::Display {
    humantime::format_duration(Duration::from_millis(nanos.div_ceil(MILLISECOND)))
}

/// One question's part of a page.
struct Page<'a> {
    out: String,
    report: &'a Report<'a>,
    /// Tells its sections from those of the other questions.
    suffix: String,
    /// The steps of time, if there are several, and each followed flow's size in each.
    steps: Vec<Span>,
    histories: Vec<Vec<Estimate>>,
}

/// The page of one question.
pub(super) fn page(report: &Report) -> String {
    let mut page = Page::new(report, String::new());
    let [flow, element] = report.snapshot.roles().map(|role| escape(&role));
    page.write().expect("a string takes any text");
    let heading = format!("<h1>{}</h1><p>{}</p>", page.heading(), page.about());
    document(
        &format!("Distinct {element} for each {flow}"),
        &heading,
        report.alerts,
        &page.out,
        &(page.tables() + " · "),
    )
}

/// The part for the question that has so many before it, for [`page_of`].
pub(super) fn question(report: &Report, name: &str, number: usize) -> String {
    let mut page = Page::new(report, format!("-{number}"));
    let (name, heading, about, tables) = (escape(name), page.heading(), page.about(), page.tables());
    page.out = format!(
        r#"<header id="question-{number}"><h1><mark>{name}</mark> {heading}</h1><p>{about} · {tables}</p></header>"#
    );
    page.write().expect("a string takes any text");
    page.out
}

/// The page of several questions, whose parts are `body`.
pub(super) fn page_of(names: &[String], alerts: &[Alert], body: &str) -> String {
    let link =
        |(number, name): (usize, &String)| format!(r##"<a href="#question-{number}">{}</a>"##, escape(name));
    let title = match alerts.len() {
        0 => "No alerts".into(),
        1 => "1 alert".into(),
        many => format!("{} alerts", grouped(many as u64)),
    };
    let links = Vec::from_iter(names.iter().enumerate().map(link)).join(" · ");
    document(&title, &format!("<h1>{title}</h1><p>{links}</p>"), alerts, body, "")
}

/// Every argument but `alerts` is HTML.
fn document(title: &str, heading: &str, alerts: &[Alert], body: &str, footer: &str) -> String {
    let mut alerted = String::new();
    alerts::write(&mut alerted, alerts).expect("a string takes any text");
    format!(
        r#"<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; img-src data:">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>{title} · vhll</title>
<style>{style}</style>
<header><p class="brand">vhll</p>{heading}</header>
<main>
{alerted}{body}</main>
<footer>{footer}vhll {version}</footer>
</html>
"#,
        style = include_str!("style.css"),
        version = env!("CARGO_PKG_VERSION"),
    )
}

impl<'a> Page<'a> {
    fn new(report: &'a Report, suffix: String) -> Self {
        let steps = Some(&report.timeline.steps[..]).filter(|steps| steps.len() > 1).unwrap_or_default();
        let keys: Vec<_> = report.flows.iter().take(FOLLOWED).map(|row| row.key).collect();
        let mut histories = vec![Vec::new(); if steps.is_empty() { 0 } else { keys.len() }];
        for (_, step) in steps {
            let summary = step.summary();
            let sizes = Estimates::with_summary(
                &step.snapshot.sketch,
                &summary,
                report.estimator.unwrap_or_default(),
            )
            .flows(&keys);
            histories.iter_mut().zip(sizes).for_each(|(history, size)| history.push(size));
        }
        Self {
            out: String::new(),
            report,
            suffix,
            steps: steps.iter().map(|(span, _)| *span).collect(),
            histories,
        }
    }

    fn heading(&self) -> String {
        let [flow, element] = self.report.snapshot.roles().map(|role| escape(&role));
        format!("Distinct <b>{element}</b> for each <b>{flow}</b>")
    }

    fn about(&self) -> String {
        let snapshot = self.report.snapshot;
        let time = |time| time::format(time)[..19].replace('T', " ");
        let mut about = Vec::from_iter(snapshot.span.map(|Span { start, end }| {
            format!("{} to {} UTC ({})", time(start), time(end), length(end.saturating_sub(start)))
        }));
        about.extend(match snapshot.sketch.settings().filter {
            Filter::All => None,
            Filter::Syn => Some("SYNs only".into()),
            other => Some(format!("{other}s only")),
        });
        about.push(self.report.estimator.map_or("exact counts".into(), |name| format!("estimator {name}")));
        about.join(" · ")
    }

    /// The seed is left out: a report is for passing around.
    fn tables(&self) -> String {
        let shape = self.report.snapshot.sketch.shape();
        let [registers, per_flow, slots] =
            [shape.registers(), shape.per_flow(), shape.slots()].map(|size| grouped(size.into()));
        let (bits, key_bits) = (shape.register_bits(), shape.key_bits());
        format!(
            "{registers} {bits}-bit registers, {per_flow} for each flow · {slots} slots of {key_bits}-bit keys"
        )
    }

    fn write(&mut self) -> fmt::Result {
        let Report { snapshot, summary, .. } = self.report;
        let [flow, element] = snapshot.roles().map(|role| escape(&role));
        let estimates = Estimates::with_summary(&snapshot.sketch, summary, Estimator::Auto);
        self.totals(&estimates)?;
        if !self.suffix.is_empty() && snapshot.sketch.counters.counted == 0 {
            return Ok(());
        }
        self.through_time()?;
        self.flows(&flow, &element)?;
        self.health(&estimates)
    }

    /// Opens a section, of which each question has one.
    fn section(&mut self, kind: &str) -> fmt::Result {
        write!(self.out, r#"<section class="{kind}" id="{kind}{}">"#, self.suffix)
    }

    fn unit(&self) -> &'static str {
        if self.report.snapshot.names.columns == 0 { "Packets" } else { "Rows" }
    }

    fn totals(&mut self, estimates: &Estimates) -> fmt::Result {
        let Report { snapshot, flows, .. } = self.report;
        let sizes = || flows.iter().map(|row| row.size.estimate);
        let totals = [
            (self.unit(), grouped(snapshot.sketch.counters.packets)),
            ("Distinct pairs", whole(self.report.distinct_pairs)),
            ("Largest flow", whole(sizes().fold(0.0, f64::max))),
            ("Noise floor", whole(estimates.health().noise_floor)),
        ];
        self.out.push_str(r#"<dl class="totals">"#);
        totals.iter().try_for_each(|(name, value)| write!(self.out, "<div><dt>{name}<dd>{value}</div>"))?;
        self.out.push_str("</dl>\n");
        let smallest = sizes().min_by(f64::total_cmp).filter(|_| self.report.estimator.is_some());
        let warnings =
            [super::skip_warning(snapshot), smallest.and_then(|smallest| estimates.advice(smallest))];
        (warnings.iter().flatten())
            .try_for_each(|warning| writeln!(self.out, r#"<p class="warning">{}.</p>"#, escape(warning)))
    }

    fn through_time(&mut self) -> fmt::Result {
        if self.histories.is_empty() {
            return Ok(());
        }
        let (steps, step) = (self.steps.len(), length(self.report.timeline.step()));
        self.section("time")?;
        write!(
            self.out,
            r#"<h2>Through time <small>{steps} steps of {step}, each counted afresh</small></h2>"#
        )?;
        chart::through_time(
            &mut self.out,
            &self.steps,
            &self.histories[..self.histories.len().min(COLOURED)],
        )?;
        self.out.push_str(r#"<ul class="legend">"#);
        for (i, row) in self.report.flows.iter().take(COLOURED).enumerate() {
            write!(self.out, r#"<li class="c{i}"><bdi>{}</bdi>"#, escape(&row.name))?;
        }
        self.out.write_str("</ul></section>\n")
    }

    fn flows(&mut self, flow: &str, element: &str) -> fmt::Result {
        self.section("flows")?;
        let (rows, out) = (&self.report.flows, &mut self.out);
        out.push_str("<h2>Flows</h2>");
        if rows.is_empty() {
            return out.write_str("<p>There is no flow to list.</p></section>\n");
        }
        let ticks = chart::ticks(rows.iter().map(|row| row.size.high).fold(0.0, f64::max));
        let percent = |size: f64| format!("{:.2}%", 100.0 * size / ticks[ticks.len() - 1]);
        let interval = if self.report.estimator.is_some() { "95% interval" } else { "" };
        write!(
            out,
            r#"<table><thead><tr><th><th class="name">{flow}<th>Distinct {element}<th>{interval}<th class="bar"><div>"#
        )?;
        for &tick in &ticks {
            write!(out, r#"<span style="left:{}">{}</span>"#, percent(tick), chart::brief(tick))?;
        }
        out.push_str(if self.histories.is_empty() { "</div>" } else { "</div><th>Through time<th>Peak" });
        out.push_str("\n<tbody>");
        for (i, Row { name, size, .. }) in rows.iter().enumerate() {
            let class = if i < COLOURED && !self.histories.is_empty() {
                format!(r#" class="c{i}""#)
            } else {
                String::new()
            };
            write!(out, r#"<tr{class}><td>{}<td class="name"><bdi>{}</bdi>"#, i + 1, escape(name))?;
            write!(out, r#"<td class="size">{}<td>"#, whole(size.estimate))?;
            let mut whisker = String::new();
            if !interval.is_empty() {
                write!(out, "{} – {}", whole(size.low), whole(size.high))?;
                write!(
                    whisker,
                    r#"<u style="left:{};width:{}"></u>"#,
                    percent(size.low),
                    percent(size.high - size.low)
                )?;
            }
            write!(
                out,
                r#"<td class="bar"><div><i style="width:{}"></i>{whisker}</div>"#,
                percent(size.estimate)
            )?;
            if let Some(history) = self.histories.get(i) {
                out.push_str("<td>");
                chart::spark(out, &self.steps, history)?;
                write!(out, "<td>{}", whole(history.iter().map(|size| size.estimate).fold(0.0, f64::max)))?;
            }
            out.push('\n');
        }
        out.write_str("</table></section>\n")
    }

    fn health(&mut self, estimates: &Estimates) -> fmt::Result {
        let (sketch, health) = (&self.report.snapshot.sketch, estimates.health());
        let share = |part: f64, all: f64| format!("{:.1}%", 100.0 * part / all.max(1.0));
        let (registers, slots) = (f64::from(sketch.shape().registers()), f64::from(sketch.shape().slots()));
        self.out.push_str(r#"<div class="pair">"#);
        self.section("ranks")?;
        let by = if sketch.shape().is_narrow() { "level" } else { "rank" };
        write!(self.out, "<h2>The pool <small>registers in use, by {by}</small></h2>")?;
        chart::ranks(&mut self.out, &health.histogram)?;
        let mut facts = vec![
            ("Distinct pairs for each register".into(), format!("{:.2}", health.load)),
            ("Registers in use".into(), share(registers - f64::from(health.histogram[0]), registers)),
            ("Registers saturated".into(), share(health.saturated, 1.0)),
            ("Slots of the sample in use".into(), share(sketch.sample.entries().count() as f64, slots)),
            (format!("{} counted", self.unit()), grouped(sketch.counters.counted)),
        ];
        let skips = super::skips(&sketch.counters).into_iter();
        facts.extend(skips.map(|(skip, count)| (format!("Skipped: {}", skip.meaning()), grouped(count))));
        self.out.push_str("</section>");
        self.section("health")?;
        self.out.push_str("<h2>Health</h2><dl>");
        facts.iter().try_for_each(|(name, value)| write!(self.out, "<div><dt>{name}<dd>{value}</div>"))?;
        self.out.write_str("</dl></section></div>\n")
    }
}
