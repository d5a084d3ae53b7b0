//! The reports of several questions as one result. Each is written as it comes, so that only one
//! question's epochs are in memory at a time.

use std::io::{self, Write};

use serde_json::{Value, json};

use super::{Format, Report, html, text, write_csv, write_json};
use crate::stored::Alert;

#[derive(Default)]
pub(crate) struct Questions {
    format: Format,
    names: Vec<String>,
    /// Whichever of these the format needs.
    text: Vec<u8>,
    objects: Vec<Value>,
    rows: Vec<Vec<String>>,
}

impl Questions {
    pub(crate) fn new(format: Format) -> Self {
        Self { format, ..Self::default() }
    }

    pub(crate) fn add(&mut self, name: &str, report: &Report) -> io::Result<()> {
        let first = self.names.is_empty();
        match self.format {
            Format::Table => {
                writeln!(self.text, "{}{}:", if first { "" } else { "\n" }, text::terminal(name))?;
                report.table(&mut self.text)?;
            }
            Format::Json => {
                let mut object = serde_json::to_value(report.json())?;
                object.as_object_mut().map(|fields| fields.shift_insert(0, "question".into(), name.into()));
                self.objects.push(object);
            }
            Format::Csv => {
                let names = std::iter::once("question").chain(std::iter::repeat(name));
                let rows = report.rows().zip(names).map(|(row, name)| [row, vec![name.into()]].concat());
                self.rows.extend(rows.skip(usize::from(!first)));
            }
            Format::Html => self.text.extend(html::question(report, name, self.names.len()).bytes()),
        }
        self.names.push(name.into());
        Ok(())
    }

    pub(crate) fn write(self, alerts: &[Alert], out: &mut dyn Write) -> io::Result<()> {
        match self.format {
            Format::Table => out.write_all(&self.text),
            Format::Json => write_json(out, &json!({ "questions": self.objects })),
            Format::Csv => write_csv(out, self.rows),
            Format::Html => out.write_all(
                html::page_of(&self.names, alerts, &String::from_utf8_lossy(&self.text)).as_bytes(),
            ),
        }
    }
}
