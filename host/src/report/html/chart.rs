//! The page's pictures, as inline SVG. Colours and type come from the style sheet.

use std::fmt::{self, Write};

use super::timeline::middle;
use crate::estimate::Estimate;
use crate::report::text::grouped;
use crate::snapshot::Span;
use crate::time::{self as clock, SECOND};

/// Marks from 0 to at least `most`, a round step apart.
pub fn ticks(most: f64) -> Vec<f64> {
    let rough = (most / 5.0).max(1.0);
    let power = 10f64.powf(rough.log10().floor());
    let step = [1.0, 2.0, 5.0, 10.0].map(|digit| digit * power).into_iter().find(|&step| step >= rough);
    let step = step.unwrap_or(rough);
    (0..=(most / step).ceil().max(1.0) as u32).map(|i| f64::from(i) * step).collect()
}

/// As in `500`, `20k` and `1.5M`.
pub fn brief(value: f64) -> String {
    let (scale, unit) =
        [(1e9, "G"), (1e6, "M"), (1e3, "k")].into_iter().find(|unit| value >= unit.0).unwrap_or((1.0, ""));
    format!("{}{unit}", (value / scale * 10.0).round() / 10.0)
}

/// Where times and sizes fall in a picture.
struct Frame<'a> {
    steps: &'a [Span],
    whole: Span,
    most: f64,
    left: f64,
    right: f64,
    top: f64,
    bottom: f64,
}

impl<'a> Frame<'a> {
    fn new(steps: &'a [Span], most: f64, [left, right, top, bottom]: [f64; 4]) -> Self {
        let whole =
            steps.iter().copied().map(Some).fold(None, Span::cover).unwrap_or(Span { start: 0, end: 0 });
        Self { steps, whole, most: most.max(1.0), left, right, top, bottom }
    }

    fn x(&self, time: u64) -> f64 {
        let length = self.whole.end.saturating_sub(self.whole.start).max(1);
        self.left + (self.right - self.left) * time.saturating_sub(self.whole.start) as f64 / length as f64
    }

    fn y(&self, size: f64) -> f64 {
        self.bottom - (self.bottom - self.top) * size / self.most
    }

    /// A flow's estimate as a line, in the band of its interval. Both break where epochs are missing.
    fn flow(&self, out: &mut String, sizes: &[Estimate]) -> fmt::Result {
        let points: Vec<_> = self.steps.iter().copied().zip(sizes).collect();
        for run in
            points.chunk_by(|(a, _), (b, _)| b.start.saturating_sub(a.end) <= a.end.saturating_sub(a.start))
        {
            let trace = |part: fn(&Estimate) -> f64| {
                let ends = [(run[0].0.start, run[0].1), (run[run.len() - 1].0.end, run[run.len() - 1].1)];
                let inner = run.iter().map(|&(span, size)| (middle(span), size));
                let all = [ends[0]].into_iter().chain(inner).chain([ends[1]]);
                all.map(|(time, size)| format!("{:.1},{:.1}", self.x(time), self.y(part(size))))
                    .collect::<Vec<_>>()
            };
            let (mut band, line) = (trace(|size| size.high), trace(|size| size.estimate).join(" "));
            band.extend(trace(|size| size.low).into_iter().rev());
            write!(out, r#"<polygon points="{}"/><polyline points="{line}"/>"#, band.join(" "))?;
        }
        Ok(())
    }

    fn grid(&self, out: &mut String, ticks: &[f64]) -> fmt::Result {
        let Self { left, right, .. } = self;
        ticks.iter().try_for_each(|&tick| {
            let (y, label) = (self.y(tick), brief(tick));
            write!(out, r#"<path class="grid" d="M{left},{y:.1}H{right}"/>"#)?;
            write!(out, r#"<text class="y" x="{}" y="{y:.1}">{label}</text>"#, left - 8.0)
        })
    }

    fn clock(&self, out: &mut String) -> fmt::Result {
        let length = self.whole.end.saturating_sub(self.whole.start);
        let millis = [1, 10, 50, 200, 500].map(|millis| millis * clock::MILLISECOND);
        let seconds =
            [1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 10_800, 21_600].map(|seconds| seconds * SECOND);
        let day = 86_400 * SECOND;
        let step = millis.into_iter().chain(seconds).find(|step| length / step < 9);
        let step = step.unwrap_or((length / 8).next_multiple_of(day));
        let shown = if step < SECOND {
            11..23
        } else if step < day {
            11..19
        } else {
            0..10
        };
        (self.whole.start.div_ceil(step)..=self.whole.end / step).try_for_each(|tick| {
            let (x, time) = (self.x(tick * step), clock::format(tick * step));
            write!(out, r#"<path class="grid" d="M{x:.1},{}v5"/>"#, self.bottom)?;
            write!(
                out,
                r#"<text class="x" x="{x:.1}" y="{}">{}</text>"#,
                self.bottom + 20.0,
                &time[shown.clone()]
            )
        })
    }
}

fn highest<'a>(sizes: impl IntoIterator<Item = &'a Estimate>) -> f64 {
    sizes.into_iter().map(|size| size.high).fold(0.0, f64::max)
}

/// Several flows through time; the `i`th has the class `c{i}`.
pub fn through_time(out: &mut String, steps: &[Span], flows: &[Vec<Estimate>]) -> fmt::Result {
    let ticks = ticks(highest(flows.iter().flatten()));
    let frame = Frame::new(steps, ticks[ticks.len() - 1], [44.0, 960.0, 10.0, 210.0]);
    out.push_str(r#"<svg viewBox="0 0 1000 238" role="img" aria-label="The largest flows through time">"#);
    frame.grid(out, &ticks)?;
    frame.clock(out)?;
    for (i, sizes) in flows.iter().enumerate().rev() {
        write!(out, r#"<g class="c{i}">"#)?;
        frame.flow(out, sizes)?;
        out.push_str("</g>");
    }
    out.write_str("</svg>")
}

/// One flow through time, small, to its own scale.
pub fn spark(out: &mut String, steps: &[Span], sizes: &[Estimate]) -> fmt::Result {
    out.push_str(r#"<svg class="spark" viewBox="0 0 160 24" aria-hidden="true">"#);
    Frame::new(steps, highest(sizes), [1.0, 159.0, 2.0, 22.0]).flow(out, sizes)?;
    out.write_str("</svg>")
}

/// How many registers hold each rank. Rank 0 is left out: on a light pool it would dwarf the rest.
pub fn ranks(out: &mut String, histogram: &[u32; 32]) -> fmt::Result {
    let ticks = ticks(histogram[1..].iter().copied().max().unwrap_or(0).into());
    let frame = Frame::new(&[], ticks[ticks.len() - 1], [44.0, 492.0, 10.0, 150.0]);
    out.push_str(r#"<svg viewBox="0 0 500 174" role="img" aria-label="Registers by rank">"#);
    frame.grid(out, &ticks)?;
    for (rank, &count) in (1..).zip(&histogram[1..]) {
        let x = frame.left + 14.4 * f64::from(rank - 1);
        if count > 0 {
            let y = frame.y(count.into()).min(frame.bottom - 1.0);
            let (height, count) = (frame.bottom - y, grouped(count.into()));
            write!(out, r#"<rect x="{}" y="{y:.1}" width="12" height="{height:.1}" rx="1.5">"#, x + 1.0)?;
            write!(out, "<title>rank {rank}: {count}</title></rect>")?;
        }
        if rank % 5 == 1 {
            write!(out, r#"<text class="x" x="{}" y="168">{rank}</text>"#, x + 7.0)?;
        }
    }
    out.write_str("</svg>")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn axes_have_round_marks() {
        assert_eq!(ticks(0.0), [0.0, 1.0]);
        assert_eq!(ticks(7300.0), [0.0, 2000.0, 4000.0, 6000.0, 8000.0]);
        assert_eq!([500.0, 20_000.0, 1.5e6].map(brief), ["500", "20k", "1.5M"]);
    }
}
