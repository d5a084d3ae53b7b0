//! A table of figures, as text, CSV or JSON.

use std::io::{self, Write};

use serde_json::{Map, Value};

/// How `plan` and `eval` print.
#[derive(Clone, Copy, Default, clap::ValueEnum)]
pub(crate) enum Format {
    #[default]
    Table,
    Json,
    Csv,
}

/// Rows of names and numbers under a title.
pub(crate) struct Table {
    /// The name of its file, and its key in JSON.
    pub(crate) name: &'static str,
    title: String,
    heading: Vec<String>,
    rows: Vec<Vec<Value>>,
}

/// A figure to four significant digits or as a whole number, or nothing if it is not a number.
pub(crate) fn figure(value: f64) -> Value {
    match format!("{value:.3e}").parse::<f64>() {
        _ if (1e3..1e15).contains(&value.abs()) => (value.round() as i64).into(),
        rounded => rounded.unwrap_or(value).into(),
    }
}

/// A row of a name and figures.
pub(crate) fn row(name: impl Into<Value>, figures: impl IntoIterator<Item = f64>) -> Vec<Value> {
    std::iter::once(name.into()).chain(figures.into_iter().map(figure)).collect()
}

fn text(cell: &Value) -> String {
    match cell {
        Value::String(text) => text.clone(),
        Value::Null => String::new(),
        number => number.to_string(),
    }
}

impl Table {
    /// `heading` is the columns' names, between spaces.
    pub(crate) fn new(
        name: &'static str,
        title: impl Into<String>,
        heading: &str,
        rows: impl IntoIterator<Item = Vec<Value>>,
    ) -> Self {
        let heading = heading.split_whitespace().map(String::from).collect();
        Self { name, title: title.into(), heading, rows: rows.into_iter().collect() }
    }

    fn lines(&self) -> impl Iterator<Item = Vec<String>> {
        let rows = self.rows.iter().map(|row| row.iter().map(text).collect());
        std::iter::once(self.heading.clone()).chain(rows)
    }

    pub(crate) fn write_text(&self, out: &mut dyn Write) -> io::Result<()> {
        let width = |at: usize| self.lines().map(|line| line[at].chars().count()).max().unwrap_or(0);
        let widths: Vec<_> = (0..self.heading.len()).map(width).collect();
        writeln!(out, "{}", self.title)?;
        self.lines().try_for_each(|line| {
            let rest = line.iter().zip(&widths).skip(1).map(|(cell, width)| format!("  {cell:>width$}"));
            writeln!(out, "{:width$}{}", line[0], rest.collect::<String>().trim_end(), width = widths[0])
        })
    }

    pub(crate) fn write_csv(&self, out: &mut dyn Write) -> io::Result<()> {
        // Through memory, as the CSV writer would hide which error `out` gave, a closed pipe among them.
        let mut writer = csv::Writer::from_writer(Vec::new());
        self.lines().try_for_each(|line| writer.write_record(line))?;
        out.write_all(&writer.into_inner().map_err(csv::IntoInnerError::into_error)?)
    }

    pub(crate) fn json(&self) -> Value {
        let object = |row: &Vec<Value>| self.heading.iter().cloned().zip(row.clone()).collect::<Map<_, _>>();
        self.rows.iter().map(object).collect()
    }
}
