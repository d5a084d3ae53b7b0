//! `vhll plan`.

use std::io::Write;
use std::ops::RangeInclusive;

use bytesize::ByteSize;
use serde_json::{Value, json};
use vhll_refmodel::Shape;
use vhll_refmodel::cli::count;

use super::Usage;
use crate::report::text::{grouped, warn};
use crate::study::Plan;
use crate::study::table::{Format, Table, figure, row};
use crate::{estimate, report};

/// Find the best shape for a memory budget, and the error and detection to expect
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  vhll plan --memory 170KiB --pairs 3M --threshold 1000 --key-bits 32 --register-bits auto"
)]
pub struct Args {
    /// The memory of one bank, such as 170KiB or 4Mbit; the core has two banks
    #[arg(long, value_name = "SIZE", value_parser = bits)]
    memory: u64,
    /// Distinct pairs in an epoch, of all flows together
    #[arg(long, value_name = "N", value_parser = count::<u64>, default_value = "3M")]
    pairs: u64,
    /// The spread from which flows are to be listed [default: 1000, or the pairs if they are fewer]
    #[arg(long, value_name = "N", value_parser = count::<u64>)]
    threshold: Option<u64>,
    /// Room for a flow key: 32 holds an IPv4 address, 296 any five-tuple
    #[arg(long, value_name = "B", default_value_t = Shape::default().key_bits())]
    key_bits: u32,
    /// Bits in a register, 1 to 5, or auto for the best; the step, the floor and a cap are then chosen too
    /// [default: five bits and no cap]
    #[arg(long, value_name = "auto|N", value_parser = register_bits)]
    register_bits: Option<RangeInclusive<u32>>,
    /// How the plan is written
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

fn bits(text: &str) -> Result<u64, String> {
    let bytes = || text.parse::<ByteSize>().map(|size| size.as_u64().saturating_mul(8));
    match text.trim_end_matches('s').strip_suffix("bit") {
        Some(number) => count(number),
        None => bytes().map_err(|_| "write a size such as 170KiB, 1MB or 4Mbit".into()),
    }
}

fn register_bits(text: &str) -> Result<RangeInclusive<u32>, String> {
    let (least, most) = Shape::REGISTER_BITS;
    match text.parse() {
        Ok(bits) if (least..=most).contains(&bits) => Ok(bits..=bits),
        _ if text.eq_ignore_ascii_case("auto") => Ok(least..=most),
        _ => Err(format!("write auto, or a number from {least} to {most}")),
    }
}

impl Args {
    pub fn run(self) -> anyhow::Result<()> {
        let Self { memory, pairs, threshold, key_bits, register_bits, format } = self;
        let threshold = threshold.unwrap_or(pairs.min(1000));
        let searched = register_bits.is_some();
        let plan = match register_bits {
            Some(bits) => Plan::search(memory, key_bits, pairs, threshold, bits),
            None => Plan::new(memory, key_bits, pairs, threshold),
        };
        let plan = plan.map_err(|error| Usage(error.to_string()))?;
        let (shape, options) = (plan.shape, plan.options());
        let spreads = [0.5, 1.0, 1.25, 1.5, 2.0, 10.0].map(|times| (threshold as f64 * times).ceil());
        let rows = spreads
            .chunk_by(|a, b| a == b)
            .map(|n| row(n[0] as u64, [plan.error(n[0]), plan.detection(n[0])]));
        let title = "The relative standard error of a flow, and its chance of being listed:";
        let by_size = Table::new("by_size", title, "spread relative_error detection", rows);
        let mut summary = vec![
            ("registers", json!(shape.registers())),
            ("per_flow", json!(shape.per_flow())),
            ("slots", json!(shape.slots())),
            ("key_bits", json!(key_bits)),
            ("memory_bits", json!(shape.memory_bits())),
            ("pairs", json!(pairs)),
            ("threshold", json!(threshold)),
            ("relative_error", figure(plan.error(threshold as f64))),
            ("recall", figure(plan.recall)),
            ("precision", figure(plan.precision)),
            ("f1", figure(plan.f1())),
        ];
        if searched {
            summary.extend([
                ("register_bits", json!(shape.register_bits())),
                ("step", json!(shape.step())),
                ("floor", json!(plan.floor)),
                ("cap", json!(shape.cap())),
            ]);
        }
        let write = |out: &mut dyn Write| match format {
            Format::Json => {
                let all: Value = summary
                    .into_iter()
                    .chain([("options", json!(options)), (by_size.name, by_size.json())])
                    .collect();
                writeln!(out, "{all:#}")
            }
            Format::Csv => {
                let (names, values): (Vec<_>, _) = summary.into_iter().unzip();
                Table::new("plan", "", &names.join(" "), [values]).write_csv(out)
            }
            Format::Table => {
                let size = ByteSize::b(shape.memory_bits().div_ceil(8));
                let [pairs, threshold] = [pairs, threshold].map(grouped);
                let [recall, precision] = [plan.recall, plan.precision].map(|share| 100.0 * share);
                writeln!(out, "{}\n", options.join(" "))?;
                if searched {
                    // The floor is a setting, which the host gives to the core at run time.
                    writeln!(out, "vhll-gen -o rtl {} --key-bits {key_bits}\n", estimate::options(shape))?;
                }
                writeln!(out, "One bank takes {size}.")?;
                writeln!(
                    out,
                    "Among {pairs} distinct pairs, top lists {recall:.1}% of the flows of {threshold} or more,"
                )?;
                writeln!(
                    out,
                    "and {precision:.1}% of those that it lists are that large (F1 {:.3}).\n",
                    plan.f1()
                )?;
                by_size.write_text(out)
            }
        };
        report::print(write)?;
        if plan.f1() < 0.5 {
            warn(
                "no shape of this size finds such flows well: give more memory, raise the threshold or shorten the epoch",
            );
        }
        Ok(())
    }
}
