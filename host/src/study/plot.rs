//! Labelled plots, as SVG and as the CSV of their points.

use plotters::prelude::*;

use super::table::{Table, row};

/// Okabe and Ito's colours, which stay apart for most colour-blind readers.
const COLOURS: [RGBColor; 6] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
];

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Mark {
    Line,
    Dots,
    /// Larger dots, for a series of a few.
    Points,
    /// A grey dashed line: a bound, or something to compare with.
    Guide,
}

/// An axis and its label.
#[derive(Clone, Copy)]
pub(crate) enum Axis {
    Linear(&'static str),
    Log(&'static str),
}

impl Axis {
    fn place(self, value: f64) -> f64 {
        if let Self::Log(_) = self { value.log10() } else { value }
    }

    fn label(self) -> &'static str {
        let (Self::Linear(label) | Self::Log(label)) = self;
        label
    }

    fn tick(self, place: f64) -> String {
        let value = if let Self::Log(_) = self { 10f64.powf(place) } else { place };
        let rounded: f64 = format!("{value:.2e}").parse().unwrap_or(value);
        if value.abs() < 1e-9 { "0".into() } else { rounded.to_string() }
    }

    /// The range that holds `places`, and round values in it.
    fn span(self, places: impl Iterator<Item = f64>) -> (std::ops::Range<f64>, Vec<f64>) {
        let (low, high) = places.fold((f64::MAX, f64::MIN), |(low, high), at| (low.min(at), high.max(at)));
        let (low, high) = if low > high { (0.0, 1.0) } else { (low, high) };
        let margin = if low == high { 0.5 } else { 0.04 * (high - low) };
        let range = low - margin..high + margin;
        let ticks: Vec<f64> = if let Self::Log(_) = self {
            let steps: &[f64] = match high - low {
                3.0.. => &[1.0],
                1.2.. => &[1.0, 2.0, 5.0],
                _ => &[1.0, 1.5, 2.0, 3.0, 4.0, 5.0, 7.0],
            };
            (-9..12).flat_map(|power| steps.iter().map(move |step| step.log10() + f64::from(power))).collect()
        } else {
            let rough = (range.end - range.start) / 9.0;
            let unit = 10f64.powf(rough.log10().floor());
            let step = unit * [1.0, 2.0, 5.0].into_iter().find(|step| step * unit >= rough).unwrap_or(10.0);
            (0..12).map(|tick| ((range.start / step).floor() + f64::from(tick)) * step).collect()
        };
        (range.clone(), ticks.into_iter().filter(|tick| range.contains(tick)).collect())
    }
}

struct Series {
    name: String,
    mark: Mark,
    points: Vec<(f64, f64)>,
}

pub(crate) struct Plot {
    /// The name of its files.
    pub(crate) name: &'static str,
    title: String,
    axes: [Axis; 2],
    series: Vec<Series>,
}

impl Plot {
    pub(crate) fn new(name: &'static str, title: impl Into<String>, x: Axis, y: Axis) -> Self {
        Self { name, title: title.into(), axes: [x, y], series: Vec::new() }
    }

    /// Adds a series. Points that the axes cannot show are left out. A guide with no name has no legend.
    pub(crate) fn with(
        mut self,
        name: &str,
        mark: Mark,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) -> Self {
        let [x, y] = self.axes;
        let points = points.into_iter().filter(|point| (x.place(point.0) + y.place(point.1)).is_finite());
        self.series.push(Series { name: name.into(), mark, points: points.collect() });
        self
    }

    pub(crate) fn table(&self) -> Table {
        let rows = self
            .series
            .iter()
            .flat_map(|series| series.points.iter().map(|&(x, y)| row(&*series.name, [x, y])));
        Table::new(self.name, &self.title, "series x y", rows)
    }

    pub(crate) fn svg(&self) -> anyhow::Result<String> {
        let mut svg = String::new();
        let area = SVGBackend::with_string(&mut svg, (720, 400)).into_drawing_area();
        area.fill(&WHITE)?;
        let (left, legend) = area.titled(&self.title, ("sans-serif", 20))?.split_horizontally(545);
        let [x, y] = self.axes;
        let placed = |series: &Series| -> Vec<_> {
            series.points.iter().map(|p| (x.place(p.0), y.place(p.1))).collect()
        };
        let all: Vec<_> = self.series.iter().flat_map(placed).collect();
        let ((xs, x_ticks), (ys, y_ticks)) =
            (x.span(all.iter().map(|p| p.0)), y.span(all.iter().map(|p| p.1)));
        let mut chart = (ChartBuilder::on(&left).margin(10).x_label_area_size(45).y_label_area_size(70))
            .build_cartesian_2d(xs.clone(), ys.clone())?;
        let font = || TextStyle::from(("sans-serif", 15));
        (chart.configure_mesh().disable_mesh().x_labels(0).y_labels(0).axis_desc_style(font()))
            .x_desc(x.label())
            .y_desc(y.label())
            .draw()?;
        // The ticks are drawn here because the library's own do not fall on round values of a log axis.
        let upright = x_ticks.iter().map(|&at| ([(at, ys.start), (at, ys.end)], x.tick(at), true));
        let level = y_ticks.iter().map(|&at| ([(xs.start, at), (xs.end, at)], y.tick(at), false));
        for (ends, label, below) in upright.chain(level) {
            use plotters::style::text_anchor::{HPos, Pos, VPos};
            chart.draw_series([PathElement::new(ends, RGBColor(228, 228, 228))])?;
            let (across, down) = chart.backend_coord(&ends[0]);
            let (side, at) =
                if below { (HPos::Center, (across, down + 13)) } else { (HPos::Right, (across - 6, down)) };
            area.draw(&Text::new(label, at, font().pos(Pos::new(side, VPos::Center))))?;
        }
        let (mut colours, mut down) = (COLOURS.into_iter().cycle(), 20);
        for series in &self.series {
            let colour = if series.mark == Mark::Guide { None } else { colours.next() };
            let colour = colour.unwrap_or(RGBColor(90, 90, 90));
            let stroke = colour.stroke_width(if series.mark == Mark::Guide { 1 } else { 2 });
            match series.mark {
                Mark::Line => chart.draw_series(LineSeries::new(placed(series), stroke))?,
                Mark::Guide => chart.draw_series(DashedLineSeries::new(placed(series), 8, 5, stroke))?,
                Mark::Dots | Mark::Points => {
                    let radius = if series.mark == Mark::Dots { 2 } else { 5 };
                    chart.draw_series(
                        placed(series).into_iter().map(|at| Circle::new(at, radius, colour.filled())),
                    )?
                }
            };
            if series.name.is_empty() {
                continue;
            }
            match series.mark {
                Mark::Dots | Mark::Points => legend.draw(&Circle::new((10, down), 3, colour.filled()))?,
                _ => legend.draw(&PathElement::new([(0, down), (20, down)], stroke))?,
            }
            legend.draw(&Text::new(series.name.as_str(), (26, down - 5), font()))?;
            down += 22;
        }
        area.present()?;
        drop((chart, left, legend, area));
        Ok(svg)
    }
}
