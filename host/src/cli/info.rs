//! `vhll info`.

use std::path::PathBuf;

use bytesize::ByteSize;
use serde_json::{Value, json};

use crate::estimate::{Estimates, Estimator};
use crate::options::load_snapshots;
use crate::report::text::{grouped, terminal, warn};
use crate::report::{self, figure, timestamp};
use crate::snapshot::{Snapshot, format};

/// Check a snapshot and describe it
#[derive(clap::Args)]
#[command(after_help = "Example:\n  vhll info monday.vhll --format json")]
pub struct Args {
    /// A snapshot, or a folder of them; - is standard input
    #[arg(value_name = "FILE.vhll")]
    input: PathBuf,
    /// How the result is written
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

#[derive(Clone, Copy, Default, clap::ValueEnum)]
enum Format {
    #[default]
    Table,
    Json,
    Csv,
}

fn describe(snapshot: &Snapshot, estimates: &Estimates) -> Value {
    let sketch = &snapshot.sketch;
    let (shape, settings, [flow, element]) = (sketch.shape(), sketch.settings(), snapshot.roles());
    json!({
        "version": format::version(shape, settings),
        "digest": snapshot.digest(),
        "registers": shape.registers(),
        "per_flow": shape.per_flow(),
        "slots": shape.slots(),
        "key_bits": shape.key_bits(),
        "memory_bits": shape.memory_bits(),
        "flow": flow,
        "element": element,
        "filter": settings.filter.to_string(),
        "seed": settings.seed,
        "start": snapshot.span.map(|span| timestamp(span.start)),
        "end": snapshot.span.map(|span| timestamp(span.end)),
        "epoch": snapshot.epoch.map(|epoch| epoch.number),
        "packets": sketch.counters.packets,
        "counted": sketch.counters.counted,
        "skipped": report::skipped_json(&sketch.counters),
        "distinct_pairs": figure(estimates.distinct_pairs()),
        "registers_used": sketch.pool.registers().iter().filter(|&&rank| rank > 0).count(),
        "slots_used": sketch.sample.entries().count(),
        "register_bits": shape.register_bits(),
        "step": shape.is_narrow().then_some(shape.step()),
        "floor": shape.is_narrow().then_some(settings.floor),
        "better_floor": estimates.health().better_floor,
        "cap": shape.cap(),
    })
}

/// The values that are known, each with its path, as in `skipped.not_ip`.
fn flatten(path: &str, value: &Value) -> Vec<(String, Value)> {
    match value {
        Value::Object(fields) => {
            let dot = if path.is_empty() { "" } else { "." };
            fields.iter().flat_map(|(name, value)| flatten(&format!("{path}{dot}{name}"), value)).collect()
        }
        Value::Null => Vec::new(),
        _ => vec![(path.to_owned(), value.clone())],
    }
}

impl Args {
    pub fn run(self) -> anyhow::Result<()> {
        let snapshot = load_snapshots(&[self.input])?;
        let estimates = Estimates::new(&snapshot.sketch, Estimator::default());
        estimates.floor_advice().inspect(|advice| warn(advice));
        let description = describe(&snapshot, &estimates);
        let fields = flatten("", &description);
        let plain = |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
        report::print(|out| match self.format {
            Format::Json => report::write_json(out, &description),
            Format::Csv => {
                let (names, values) = fields.iter().map(|(name, value)| (name.clone(), plain(value))).unzip();
                report::write_csv(out, [names, values])
            }
            Format::Table => fields.iter().try_for_each(|(name, value)| {
                let text = match (
                    name.as_str(),
                    value.as_u64().or(value.as_f64().map(|number| number.round() as u64)),
                ) {
                    ("seed", _) | (_, None) => plain(value),
                    ("memory_bits", Some(bits)) => {
                        format!("{} ({})", grouped(bits), ByteSize::b(bits.div_ceil(8)))
                    }
                    (_, Some(number)) => grouped(number),
                };
                writeln!(out, "{name:21} {}", terminal(&text))
            }),
        })
    }
}
