//! `vhll read`.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::Context;
use vhll_refmodel::readout::Epoch;
use vhll_refmodel::{Settings, Sketch};

use super::Usage;
use crate::device::Spec;
use crate::options::{SettingsArgs, ShapeArgs, check_output, save};
use crate::report::{self, text};
use crate::snapshot::{Snapshot, atomic};
use crate::time;
use crate::watch::card::{self, Card, describe};

pub(super) const DEVICE_HELP: &str = "The card: eth:IFNAME[,discard], mqnic:/dev/mqnic0, xdma:/dev/xdma0, or \
    pci:0000:3b:00.0 followed by ,corundum or ,opennic or ,opennic-322 or ,bar=N,offset=N";

/// Read one epoch from a card: all that it has counted since the last
#[derive(clap::Args)]
#[command(after_help = "With none of --flow, --element and --filter the card keeps its own, and \
without --seed its seed. A card that was reset gets a random seed. These options are for the first \
sketch; a card's further ones keep their settings, and go to FILE.sketch1.vhll and so on.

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
    if shape.over(has) != Ok(has) {
        let has = format!("{} --key-bits {}", crate::estimate::options(has), has.key_bits());
        return Err(Usage(format!("the card was generated with {has}: leave the shape out")).into());
    }
    settings.settings(has)?;
    Ok(card)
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
        let next = self.settings.asked_of(current)?;
        if let Some(banks) = card.frozen_all()? {
            text::warn("picking up the epoch that an earlier reader left frozen");
            if self.keep(card, banks)? {
                return Ok(());
            }
        }
        for again in [false, true] {
            if again {
                let time = humantime::format_duration(self.count_for);
                text::tell(&format!("the card now has {}; counting for {time}", describe(&next)));
                std::thread::sleep(self.count_for);
            }
            let banks = card.swap_all(&[next], time::now())?;
            if self.keep(card, banks)? {
                return Ok(());
            }
        }
        anyhow::bail!("the card does not keep its settings")
    }

    /// Saves the frozen banks and then releases them. Says whether the first was the epoch asked for;
    /// any other goes to a file of its own, and so does each further sketch.
    fn keep(&self, card: &mut Card, banks: Vec<(Sketch, Epoch)>) -> anyhow::Result<bool> {
        let epochs: Vec<_> = banks.into_iter().map(card::snapshot).collect();
        let (epoch, settings) = (&epochs[0], *epochs[0].sketch.settings());
        let (wanted, packets) =
            (self.settings.asked_of(settings)? == settings, epoch.sketch.counters.packets);
        let paths = Vec::from_iter((0..epochs.len()).map(|sketch| self.path(epoch, sketch, wanted)));
        for (epoch, path) in epochs.iter().zip(&paths).filter(|_| wanted || packets > 0) {
            save(epoch, path).context("the epoch stays on the card for the next reader")?;
        }
        card.release()
            .with_context(|| format!("{} is complete, but its bank is still frozen", paths[0].display()))?;
        card.transport().warning().inspect(|warning| text::warn(warning));
        if wanted {
            text::tell(&report::tally(epoch));
            report::skip_warning(epoch).inspect(|warning| text::warn(warning));
        } else if packets > 0 {
            let (settings, path) = (describe(&settings), paths[0].display());
            text::warn(&format!(
                "the card had counted {packets} packets under {settings}; they are in {path}"
            ));
        }
        for (epoch, path) in epochs.iter().zip(&paths).skip(1).filter(|_| wanted || packets > 0) {
            text::tell(&format!(
                "{} has the sketch of {}",
                path.display(),
                describe(epoch.sketch.settings())
            ));
        }
        Ok(wanted)
    }

    /// Every name but the output's comes from the epoch, so a killed reader's successor writes the same
    /// files again.
    fn path(&self, epoch: &Snapshot, sketch: usize, wanted: bool) -> PathBuf {
        let output = &self.output;
        let plain = !atomic::is_stdout(output) && output.metadata().map_or(true, |file| file.is_file());
        let closed = time::format_compact(epoch.epoch.map_or(0, |epoch| epoch.closed));
        let number = if sketch == 0 { String::new() } else { format!("sketch{sketch}.") };
        let ending = match (wanted, plain) {
            (true, _) if sketch == 0 => return output.clone(),
            (true, true) => format!("{number}vhll"),
            (true, false) => format!("{closed}.{number}vhll"),
            (false, _) => format!("{closed}.{number}vhll.other"),
        };
        if plain { output } else { Path::new("epoch") }.with_extension(ending)
    }
}
