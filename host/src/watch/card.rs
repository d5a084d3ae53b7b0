//! Epochs from a card, through resets, removals and restarts.

use std::time::Duration;

use vhll_refmodel::{Settings, Sketch, readout};

use super::Watcher;
use super::question::{self, Question};
use super::sink::{CARD_RESETS, CARD_UP, READ_ERRORS};
use super::trouble::{Trouble, warn};
use super::watcher::span_of;
use crate::Usage;
use crate::count::Epoch;
use crate::device::{self, Driver, Spec, Transport};
use crate::floors;
use crate::snapshot::{Snapshot, Span, SparseSnapshot};
use crate::time::{self, MILLISECOND, SECOND, Stop};

/// After so many epochs without a frame, the card is said to see no traffic.
const IDLE_EPOCHS: u32 = 5;

pub type Card = Driver<Box<dyn Transport + Send>>;
type Bank = (Sketch, readout::Epoch);

/// A frozen bank as a snapshot. It has no span if a reset opened it, or the clock was set back.
pub fn snapshot((sketch, epoch): Bank) -> Snapshot {
    let span =
        (1..=epoch.closed).contains(&epoch.opened).then_some(Span { start: epoch.opened, end: epoch.closed });
    Snapshot { span, epoch: Some(epoch), ..Snapshot::new(sketch) }
}

/// Never 0, which is what every card starts with and so no secret.
pub fn random_seed() -> u32 {
    rand::random_range(1..=u32::MAX)
}

pub fn describe(settings: &Settings) -> String {
    let Settings { flow, element, filter, seed, floor, .. } = settings;
    let floor = if *floor == 0 { String::new() } else { format!(" --floor {floor}") };
    format!("--flow {flow} --element {element} --filter {filter} --seed {seed}{floor}")
}

/// Refuses questions that a card cannot answer together, and says which it can.
pub fn check(card: &Card, questions: &[Question]) -> Result<(), Usage> {
    let has_filters =
        |question: &Question| question.sketches().iter().all(|it| card.has_filter(it.settings.filter));
    let (needed, has) = (question::sketches(questions).len(), card.sketches());
    let old = !questions.iter().all(has_filters);
    if needed <= has && !old {
        return Ok(());
    }
    let plural = |count: usize| if count == 1 { "1 sketch".into() } else { format!("{count} sketches") };
    let lack = match old {
        true => {
            format!("the card's core is version 1.0, with {} and only the filters all and syn", plural(has))
        }
        false => format!("the card has {}", plural(has)),
    };
    let cost = |question: &Question| format!("{} ({})", question.name, plural(question.sketches().len()));
    let possible = questions.iter().filter(|it| has_filters(it) && it.sketches().len() <= has);
    let possible = match Vec::from_iter(possible.map(cost)).join(", ") {
        none if none.is_empty() => "none of them".into(),
        some => format!("as many of these as fit: {some}"),
    };
    let transmit =
        if questions.iter().any(|it| it.unanswered) { ", with --count-transmit for a NIC," } else { "" };
    Err(Usage(format!(
        "{lack}, and the questions need {}. It can answer {possible}; address-scan and port-scan take one sketch \
         of any card. A core from this release's `vhll-gen --sketches {needed}`{transmit} would answer them all",
        plural(needed)
    )))
}

struct Reader<'a> {
    watcher: Watcher,
    spec: &'a Spec,
    /// When the live epoch is to close.
    due: u64,
    /// The last epoch that was dealt with, which a failed release leaves to be found again.
    taken: Option<readout::Epoch>,
    /// Whether the card is known to count under our settings.
    configured: bool,
    idle_epochs: u32,
    idle: Trouble,
}

/// Watches until a stop is asked for. From here on no failure of the card ends the watch.
pub fn watch(mut watcher: Watcher, spec: &Spec, card: Card, stop: &Stop) -> anyhow::Result<()> {
    watcher.resume();
    let epoch = watcher.options.epoch;
    let due = time::next_boundary(time::now(), epoch);
    let mut reader = Reader {
        watcher,
        spec,
        due,
        taken: None,
        configured: false,
        idle_epochs: 0,
        idle: Trouble::default(),
    };
    let (mut card, mut trouble) = (Some(card), Trouble::default());
    loop {
        let stopping = stop.asked();
        let outcome = reader.attempt(&mut card, stopping);
        reader.watcher.report([CARD_UP.of(outcome.is_ok().into()), READ_ERRORS.of(outcome.is_err().into())]);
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
        let now = time::now();
        reader.due = reader.due.min(time::next_boundary(now, epoch));
        let pause =
            if outcome.is_err() || reader.is_blocked() { epoch } else { reader.due.saturating_sub(now) };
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

    /// Whether the store has not taken the last epoch.
    fn is_blocked(&self) -> bool {
        self.watcher.options.store.as_ref().is_some_and(|store| store.is_behind())
    }

    /// The settings for each of so many sketches. Those to spare repeat the first, so that they hold
    /// nothing that is not read.
    fn wanted(&self, sketches: usize) -> Vec<Settings> {
        let mut settings = self.watcher.settings();
        settings.resize(sketches.max(settings.len()), settings[0]);
        settings
    }

    fn are_ours(&self, settings: &[Settings]) -> bool {
        let wanted = self.wanted(settings.len());
        wanted.len() == settings.len() && wanted.iter().zip(settings).all(|(a, b)| floors::alike(a, b))
    }

    fn step(&mut self, card: &mut Card, stopping: bool) -> anyhow::Result<()> {
        let live = card.settings_all()?;
        if live.is_none() && std::mem::take(&mut self.configured) {
            warn(format_args!("{}: {}", self.spec, device::Error::Reset));
            self.watcher.report([CARD_RESETS.of(1)]);
        }
        // A new bitstream may have taken the old one's place.
        check(card, &self.watcher.options.questions)?;
        // While the store is full the bank stays frozen, and the live one keeps counting.
        if self.watcher.options.store.as_mut().is_some_and(|store| !store.catch_up()) {
            return Ok(());
        }
        if let Some(banks) = card.frozen_all()?
            && !self.take(card, banks)?
        {
            return Ok(());
        }
        self.configured |= live.is_some();
        let now = time::now();
        if self.watcher.is_done()
            || (live.is_some_and(|live| self.are_ours(&live)) && now < self.due && !stopping)
        {
            return Ok(());
        }
        // A swap that is on time gets the boundary as its stamp, so that taps agree on their epochs.
        let epoch = self.watcher.options.epoch;
        let on_time = now >= self.due && now % epoch <= (epoch / 4).min(100 * MILLISECOND);
        let stamp = if on_time { now - now % epoch } else { now };
        let banks = card.swap_all(&self.wanted(card.sketches()), stamp)?;
        (self.due, self.configured) = (time::next_boundary(now, epoch), true);
        self.take(card, banks).map(drop)
    }

    /// Stores and judges the frozen banks, and says whether that allowed their release.
    fn take(&mut self, card: &mut Card, banks: Vec<Bank>) -> anyhow::Result<bool> {
        let mut parts = Vec::from_iter(banks.into_iter().map(|bank| SparseSnapshot::of(&snapshot(bank))));
        let (span, packets) = (span_of(&parts[0]), parts[0].delta.counters.packets);
        if std::mem::replace(&mut self.taken, parts[0].epoch) == parts[0].epoch {
            // Only its release is missing.
        } else if self.are_ours(&Vec::from_iter(parts.iter().map(|part| *part.delta.settings()))) {
            parts.truncate(self.watcher.sketches().len());
            self.watcher.take(&Epoch::new(span, parts));
            self.note_traffic(packets);
        } else if packets > 0 {
            parts.dedup();
            parts.iter().for_each(|part| self.set_aside(part, span.end));
        }
        card.transport().warning().inspect(|warning| warn(format_args!("{}: {warning}", self.spec)));
        let safe = !self.is_blocked();
        if safe {
            card.release()?;
        }
        Ok(safe)
    }

    fn set_aside(&mut self, part: &SparseSnapshot, end: u64) {
        let fate = match self.watcher.options.store.as_mut().map(|store| store.put_other(part, end)) {
            Some(true) => "stored as *.vhll.other, and not judged",
            Some(false) => return,
            None => "dropped; --store would have kept them",
        };
        let (packets, settings) = (part.delta.counters.packets, describe(part.delta.settings()));
        warn(format_args!("the card had counted {packets} packets under {settings}: {fate}"));
    }

    fn note_traffic(&mut self, packets: u64) {
        self.idle_epochs = if packets == 0 { self.idle_epochs.saturating_add(1) } else { 0 };
        match self.idle_epochs {
            0 => self.idle.end("the card counts frames again"),
            IDLE_EPOCHS => self.idle.report("idle", format_args!(
                "{}: the card has counted no frame for {IDLE_EPOCHS} epochs. A NIC receives only while its own \
                 driver is bound and its interface is up, with a carrier: check `ip link`, and that the traffic \
                 reaches the port that the core taps",
                self.spec
            )),
            _ => {}
        }
    }
}

fn device_error(outcome: &anyhow::Result<()>) -> Option<&device::Error> {
    outcome.as_ref().err()?.downcast_ref()
}
