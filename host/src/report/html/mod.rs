//! A report as one page, which loads nothing and runs nothing.

mod chart;
mod timeline;

use std::fmt::{self, Write};
use std::time::Duration;

use vhll_refmodel::Filter;

use super::text::{self, grouped};
use super::{Report, Row};
use crate::estimate::{Estimate, Estimates, Estimator};
use crate::snapshot::Span;
use crate::time::{self as clock, MILLISECOND};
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

struct Page<'a> {
    out: String,
    report: &'a Report<'a>,
    /// The steps of time, if there are several, and each followed flow's size in each.
    steps: Vec<Span>,
    histories: Vec<Vec<Estimate>>,
}

pub(super) fn page(report: &Report) -> String {
    let estimator = report.estimator.as_ref().and_then(|name| name.parse().ok()).unwrap_or(Estimator::Auto);
    let steps = Some(&report.timeline.steps[..]).filter(|steps| steps.len() > 1).unwrap_or_default();
    let keys: Vec<_> = report.flows.iter().take(FOLLOWED).map(|row| row.key).collect();
    let mut histories = vec![Vec::new(); if steps.is_empty() { 0 } else { keys.len() }];
    for (_, sketch) in steps {
        let sizes = Estimates::new(sketch, estimator).flows(&keys);
        histories.iter_mut().zip(sizes).for_each(|(history, size)| history.push(size));
    }
    let steps = steps.iter().map(|(span, _)| *span).collect();
    let mut page = Page { out: String::new(), report, steps, histories };
    page.write().expect("a string takes any text");
    page.out
}

impl Page<'_> {
    fn write(&mut self) -> fmt::Result {
        let snapshot = self.report.snapshot;
        let [flow, element] = snapshot.roles().map(|role| escape(&role));
        let (shape, settings) = (snapshot.sketch.shape(), snapshot.sketch.settings());
        let time = |time| clock::format(time)[..19].replace('T', " ");
        let mut about = Vec::from_iter(snapshot.span.map(|Span { start, end }| {
            format!("{} to {} UTC ({})", time(start), time(end), length(end.saturating_sub(start)))
        }));
        about.extend((settings.filter == Filter::Syn).then(|| "SYNs only".into()));
        about.push(
            self.report.estimator.as_ref().map_or("exact counts".into(), |name| format!("estimator {name}")),
        );
        write!(
            self.out,
            r#"<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; img-src data:">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>Distinct {element} for each {flow} · vhll</title>
<style>{style}</style>
<header><p class="brand">vhll</p><h1>Distinct <b>{element}</b> for each <b>{flow}</b></h1><p>{about}</p></header>
<main>
"#,
            style = include_str!("style.css"),
            about = about.join(" · "),
        )?;
        let estimates = Estimates::new(&snapshot.sketch, Estimator::Auto);
        self.totals(&estimates)?;
        self.through_time()?;
        self.flows(&flow, &element)?;
        self.health(&estimates)?;
        // The seed is left out: a report is for passing around.
        writeln!(
            self.out,
            "</main>\n<footer>{} registers, {} for each flow · {} slots of {}-bit keys · vhll {}</footer>\n</html>",
            grouped(shape.registers().into()),
            grouped(shape.per_flow().into()),
            grouped(shape.slots().into()),
            shape.key_bits(),
            env!("CARGO_PKG_VERSION"),
        )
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
        write!(
            self.out,
            r#"<section id="time"><h2>Through time <small>{steps} steps of {step}, each counted afresh</small></h2>"#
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
        let (rows, out) = (&self.report.flows, &mut self.out);
        out.push_str(r#"<section id="flows"><h2>Flows</h2>"#);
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
        self.out.push_str(
            r#"<div class="pair"><section id="ranks"><h2>The pool <small>registers in use, by rank</small></h2>"#,
        );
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
        self.out.push_str(r#"</section><section id="health"><h2>Health</h2><dl>"#);
        facts.iter().try_for_each(|(name, value)| write!(self.out, "<div><dt>{name}<dd>{value}</div>"))?;
        self.out.write_str("</dl></section></div>\n")
    }
}
