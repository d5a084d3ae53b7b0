//! `vhll read`.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::Context;
use vhll_refmodel::{Settings, Shape};

use super::Usage;
use super::options::{SettingsArgs, ShapeArgs, check_output, save};
use crate::device::Spec;
use crate::report::{self, text};
use crate::snapshot::{Snapshot, atomic};
use crate::time as clock;
use crate::watch::card::{self, Card, describe};

pub(super) const DEVICE_HELP: &str = "The card: xdma:/dev/xdma0, or pci:0000:3b:00.0 followed by \
    ,corundum or ,opennic or ,opennic-322 or ,bar=N,offset=N";

/// Read one epoch from a card: all that it has counted since the last
#[derive(clap::Args)]
#[command(after_help = "With none of --flow, --element and --filter the card keeps its own, and \
without --seed its seed. A card that was reset gets a random seed.

Examples:
  vhll read --device xdma:/dev/xdma0 -o epoch.vhll
  vhll read --device pci:3b:00.0,corundum --element dport --count-for 10s -o ports.vhll")]
pub struct Args {
    #[arg(long, value_name = "SPEC", help = DEVICE_HELP)]
    device: Spec,
    /// The snapshot to write; - is standard output
    #[arg(short, long, value_name = "FILE.vhll")]
    output: PathBuf,
    /// How long to count when the card must first change its settings
    #[arg(long, value_name = "TIME", default_value = "1s", value_parser = humantime::parse_duration)]
    count_for: Duration,
    #[command(flatten)]
    settings: SettingsArgs,
    #[command(flatten)]
    shape: ShapeArgs,
}

/// Opens a card, and refuses options that it cannot follow.
pub(super) fn open(spec: &Spec, settings: &SettingsArgs, shape: &ShapeArgs) -> anyhow::Result<Card> {
    settings.apply(Settings::default())?;
    let card = spec.open().with_context(|| spec.to_string())?;
    let has = card.shape();
    let asked = Shape::new(
        shape.registers.unwrap_or(has.registers()),
        shape.per_flow.unwrap_or(has.per_flow()),
        shape.slots.unwrap_or(has.slots()),
        shape.key_bits.unwrap_or(has.key_bits()),
    );
    if asked != Ok(has) {
        let has = format!("{} --key-bits {}", crate::estimate::options(has), has.key_bits());
        return Err(Usage(format!("the card was generated with {has}: leave the shape out")).into());
    }
    settings.settings(has)?;
    Ok(card)
}

/// What the user asks of a card that has `current`. Any part of a question asks a whole new one, so
/// that a command line means the same as it does for a file.
pub(super) fn asked_of(args: &SettingsArgs, current: Settings) -> Result<Settings, Usage> {
    let asks = args.flow.is_some() || args.element.is_some() || args.filter.is_some();
    let mut base = if asks { Settings::default() } else { current };
    base.seed = current.seed;
    args.apply(base)
}

impl Args {
    pub fn run(self) -> anyhow::Result<()> {
        check_output(&self.output, &[])?;
        let mut card = open(&self.device, &self.settings, &self.shape)?;
        self.read(&mut card).with_context(|| self.device.to_string())
    }

    fn read(&self, card: &mut Card) -> anyhow::Result<()> {
        let current = card.settings()?.unwrap_or_else(|| {
            let mut fresh = Settings::default();
            fresh.seed = card::random_seed();
            fresh
        });
        let next = asked_of(&self.settings, current)?;
        if let Some(bank) = card.frozen()? {
            text::warn("picking up the epoch that an earlier reader left frozen");
            if self.keep(card, card::snapshot(bank))? {
                return Ok(());
            }
        }
        for again in [false, true] {
            if again {
                let time = humantime::format_duration(self.count_for);
                text::tell(&format!("the card now has {}; counting for {time}", describe(&next)));
                std::thread::sleep(self.count_for);
            }
            let bank = card.swap(&next, clock::now())?;
            if self.keep(card, card::snapshot(bank))? {
                return Ok(());
            }
        }
        anyhow::bail!("the card does not keep its settings")
    }

    /// Saves a frozen epoch and then releases it. Says whether it was the one asked for; any other
    /// goes to a file of its own.
    fn keep(&self, card: &mut Card, epoch: Snapshot) -> anyhow::Result<bool> {
        let (settings, packets) = (*epoch.sketch.settings(), epoch.sketch.counters.packets);
        let wanted = asked_of(&self.settings, settings)? == settings;
        let path = if wanted { self.output.clone() } else { aside(&self.output, &epoch) };
        if wanted || packets > 0 {
            save(&epoch, &path).context("the epoch stays on the card for the next reader")?;
        }
        card.release()
            .with_context(|| format!("{} is complete, but its bank is still frozen", path.display()))?;
        if wanted {
            text::tell(&report::tally(&epoch));
            report::skip_warning(&epoch).inspect(|warning| text::warn(warning));
        } else if packets > 0 {
            let (settings, path) = (describe(&settings), path.display());
            text::warn(&format!(
                "the card had counted {packets} packets under {settings}; they are in {path}"
            ));
        }
        Ok(wanted)
    }
}

/// The name comes from the epoch, so a killed reader's successor writes the same file again.
fn aside(output: &Path, epoch: &Snapshot) -> PathBuf {
    let plain = !atomic::is_stdout(output) && output.metadata().map_or(true, |file| file.is_file());
    let closed = clock::format_compact(epoch.epoch.map_or(0, |epoch| epoch.closed));
    if plain { output } else { Path::new("epoch") }.with_extension(format!("{closed}.vhll.other"))
}
