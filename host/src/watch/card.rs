//! Epochs from a card, through resets, removals and restarts.

use std::time::Duration;

use vhll_refmodel::readout::Epoch;
use vhll_refmodel::{Settings, Sketch};

use super::clock::{self, MILLISECOND, SECOND, Stop};
use super::{Trouble, Watcher, warn};
use crate::device::{self, Driver, Spec, Transport};
use crate::snapshot::{Snapshot, Span};

pub type Card = Driver<Box<dyn Transport + Send>>;

/// A frozen bank as a snapshot. It has no span if a reset opened it, or the clock was set back.
pub fn snapshot((sketch, epoch): (Sketch, Epoch)) -> Snapshot {
    let span =
        (1..=epoch.closed).contains(&epoch.opened).then_some(Span { start: epoch.opened, end: epoch.closed });
    Snapshot { span, epoch: Some(epoch), ..Snapshot::new(sketch) }
}

/// Never 0, which is what every card starts with and so no secret.
pub fn random_seed() -> u32 {
    rand::random_range(1..=u32::MAX)
}

pub fn describe(settings: &Settings) -> String {
    let Settings { flow, element, filter, seed, .. } = settings;
    format!("--flow {flow} --element {element} --filter {filter} --seed {seed}")
}

struct Reader<'a> {
    watcher: Watcher,
    spec: &'a Spec,
    settings: Settings,
    /// When the live epoch is to close.
    due: u64,
    /// The last bank that was dealt with, which a failed release leaves to be found again.
    taken: Option<Epoch>,
    /// Whether the card is known to count under our settings.
    configured: bool,
}

/// Watches until a stop is asked for. From here on no failure of the card ends the watch.
pub fn watch(
    mut watcher: Watcher,
    spec: &Spec,
    card: Card,
    settings: Settings,
    stop: &Stop,
) -> anyhow::Result<()> {
    watcher.resume(&settings);
    let epoch = watcher.options.epoch;
    let due = clock::next_boundary(clock::now(), epoch);
    let mut reader = Reader { watcher, spec, settings, due, taken: None, configured: false };
    let (mut card, mut trouble) = (Some(card), Trouble::default());
    loop {
        let stopping = stop.asked();
        let outcome = reader.attempt(&mut card, stopping);
        reader.watcher.metrics.update(|metrics| {
            metrics.card_up = Some(outcome.is_ok());
            metrics.read_errors += u64::from(outcome.is_err());
        });
        if stopping || reader.watcher.is_done() {
            reader.watcher.finish("wait on the card for the next reader")?;
            return outcome
                .map_err(|error| anyhow::anyhow!("{spec}: the open epoch was not read: {error:#}"));
        }
        match &outcome {
            Ok(()) => trouble.end("the card answers again"),
            Err(error) => trouble.report(error, format_args!("{spec}: {error:#}; trying again")),
        }
        // Looking at the card every second finds a reset early in a long epoch.
        let now = clock::now();
        reader.due = reader.due.min(clock::next_boundary(now, epoch));
        let blocked = outcome.is_err() || reader.watcher.backlog.is_some();
        let pause = if blocked { epoch } else { reader.due.saturating_sub(now) };
        stop.sleep(Duration::from_nanos(pause.min(SECOND)));
    }
}

impl Reader<'_> {
    /// A card that fails is closed, so that the next attempt opens whatever has taken its place.
    fn attempt(&mut self, slot: &mut Option<Card>, stopping: bool) -> anyhow::Result<()> {
        let mut card = slot.take().map_or_else(|| self.spec.open(), Ok)?;
        let mut outcome = self.step(&mut card, stopping);
        if matches!(device_error(&outcome), Some(device::Error::Reset)) {
            outcome = self.step(&mut card, stopping);
        }
        if matches!(device_error(&outcome), None | Some(device::Error::Damaged(_))) {
            *slot = Some(card);
        }
        outcome
    }

    fn step(&mut self, card: &mut Card, stopping: bool) -> anyhow::Result<()> {
        let live = card.settings()?;
        if live.is_none() && std::mem::take(&mut self.configured) {
            warn(format_args!("{}: {}", self.spec, device::Error::Reset));
            self.watcher.metrics.update(|metrics| metrics.resets += 1);
        }
        // While the store is full the bank stays frozen, and the live one keeps counting.
        if !self.watcher.store_backlog() {
            return Ok(());
        }
        if let Some(bank) = card.frozen()?
            && !self.take(card, bank)?
        {
            return Ok(());
        }
        self.configured |= live.is_some();
        let now = clock::now();
        if self.watcher.is_done() || (live == Some(self.settings) && now < self.due && !stopping) {
            return Ok(());
        }
        // A swap that is on time gets the boundary as its stamp, so that taps agree on their epochs.
        let epoch = self.watcher.options.epoch;
        let on_time = now >= self.due && now % epoch <= (epoch / 4).min(100 * MILLISECOND);
        let stamp = if on_time { now - now % epoch } else { now };
        let bank = card.swap(&self.settings, stamp)?;
        (self.due, self.configured) = (clock::next_boundary(now, epoch), true);
        self.take(card, bank).map(drop)
    }

    /// Stores and judges a frozen bank, and says whether that allowed its release.
    fn take(&mut self, card: &mut Card, bank: (Sketch, Epoch)) -> anyhow::Result<bool> {
        let epoch = snapshot(bank);
        let (settings, packets) = (epoch.sketch.settings(), epoch.sketch.counters.packets);
        if self.taken == epoch.epoch {
            // Only its release is missing.
        } else if *settings == self.settings {
            if self.watcher.store(&epoch, false)? {
                self.watcher.judge(&epoch);
            }
        } else if packets > 0 && self.watcher.store(&epoch, true)? {
            let fate = match self.watcher.options.store {
                Some(_) => "stored as *.vhll.other, and not judged",
                None => "dropped; --store would have kept them",
            };
            warn(format_args!("the card had counted {packets} packets under {}: {fate}", describe(settings)));
        }
        self.taken = epoch.epoch;
        let safe = self.watcher.backlog.is_none();
        if safe {
            card.release()?;
        }
        Ok(safe)
    }
}

fn device_error(outcome: &anyhow::Result<()>) -> Option<&device::Error> {
    outcome.as_ref().err()?.downcast_ref()
}
