//! Decides which of the taps' epochs count, and when an epoch of the site is complete.

use std::collections::HashSet;
use std::sync::mpsc::RecvTimeoutError;
use std::time::{Duration, Instant};

use super::broker::{BROKER_UP, Broker};
use super::checkpoint::{Checkpoint, Mark};
use super::merger::Merger;
use super::message::Whole;
use super::reader::{self, Delivery, News, Position};
use super::roster::{FAR, Fault, Roster};
use super::waiting::{Share, Waiting};
use crate::count::Epoch;
use crate::snapshot::Span;
use crate::time::{self, POLL, SECOND, Stop};
use crate::watch::Watcher;
use crate::watch::trouble::warn;

/// How long a verdict waits for a tap, unless `--lateness` says otherwise.
pub const PATIENCE: u64 = 5 * SECOND;
/// With so many bytes waiting, the oldest epoch closes without its stragglers.
const WAITING_BYTES: usize = 128 << 20;
/// A collector that is told to stop reads on until it has heard nothing for the first, or for the second in all.
const FAREWELL: [Duration; 2] = [Duration::from_millis(200), Duration::from_secs(3)];
/// A site that has published none of the questions after so long is reported.
const NOTHING_YET: Duration = Duration::from_secs(15);

struct Collector {
    watcher: Watcher,
    merger: Merger,
    roster: Roster,
    waiting: Waiting,
    patience: u64,
    /// A share that is more than this behind the site's time is left out, so its repeats need no memory.
    horizon: u64,
    /// The last message that was read.
    at: Position,
    unfinished: Option<u64>,
    /// The broker's time, and since when it has been left to run by itself for want of messages.
    clock: (u64, Option<Instant>),
    /// Whether the backlog has been read. Until then its epochs wait, in whatever order they come.
    caught_up: bool,
    /// Whether the broker has been away, and no message has come since.
    interrupted: bool,
    /// What has been judged.
    closed: Option<Mark>,
    /// The last epoch of the collector before this one, while it is being built again.
    redo: Option<Mark>,
    resumed: bool,
}

/// Merges and judges a site's epochs until a stop is asked for.
pub fn collect(mut watcher: Watcher, broker: &Broker, patience: u64, stop: &Stop) -> anyhow::Result<()> {
    let checkpoint = watcher.store().and_then(|store| Checkpoint::load(store));
    let start =
        checkpoint.map_or(Position::default(), |it| Position { stream: it.stream, sequence: it.from });
    let names = Vec::from_iter(watcher.questions().iter().map(|question| question.name.clone()));
    let mut collector = Collector {
        merger: Merger::new(watcher.questions()),
        roster: Roster::new(patience),
        waiting: Waiting::default(),
        patience,
        horizon: watcher.questions().iter().map(|question| question.window).fold(FAR, u64::max),
        at: start,
        unfinished: None,
        clock: (0, None),
        caught_up: false,
        interrupted: false,
        closed: checkpoint.and_then(|it| it.stored),
        redo: checkpoint.map(|it| it.storing),
        resumed: false,
        watcher,
    };
    let news = reader::spawn(broker.clone(), names.clone(), start);
    let (mut started, mut looked, mut heard, mut stopping) =
        (Some(Instant::now()), Instant::now(), Instant::now(), None);
    let outcome = loop {
        match news.recv_timeout(POLL) {
            Ok(News::Opened { at, expired, waiting }) => collector.open(at, expired, waiting),
            Ok(News::Message(delivery)) => {
                collector.take(delivery);
                heard = Instant::now();
            }
            Ok(News::Lost) => collector.lose(),
            Ok(News::Refused(error)) => break Err(error),
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => break Err(anyhow::anyhow!("the reader has failed")),
        }
        if looked.elapsed() >= POLL || collector.waiting.bytes() > WAITING_BYTES {
            collector.advance(false);
            looked = Instant::now();
        }
        if started.take_if(|started| started.elapsed() > NOTHING_YET).is_some() && collector.roster.is_empty()
        {
            let names = names.join(", ");
            warn(format_args!(
                "{broker} has no epoch of {names} yet; taps and collector need the same presets"
            ));
        }
        let since = stop.asked().then(|| stopping.get_or_insert_with(Instant::now).elapsed());
        if collector.watcher.is_done()
            || since.is_some_and(|since| since.min(heard.elapsed()) > FAREWELL[0] || since > FAREWELL[1])
        {
            break Ok(());
        }
    };
    collector.advance(true);
    outcome.and(collector.watcher.finish("wait in the broker for the next collector"))
}

impl Collector {
    fn now(&self) -> u64 {
        self.clock.0 + self.clock.1.map_or(0, |since| time::nanos(since.elapsed()))
    }

    fn open(&mut self, at: Position, expired: u64, waiting: u64) {
        if expired > 0 && self.redo.is_none_or(|redo| at.sequence > redo.sequence + 1) {
            warn("messages have expired in the broker before this collector read them");
        }
        if at.stream != self.at.stream || at.sequence < self.at.sequence {
            // A stored checkpoint is of another stream, or the broker has lost this one.
            self.closed =
                self.closed.filter(|_| self.redo.take().is_none()).map(|it| Mark { sequence: 0, ..it });
            self.redo = None;
            self.waiting.renumber(at.sequence);
        } else if expired > 0 {
            self.closed = self.redo.take().or(self.closed);
        }
        self.at = Position { sequence: at.sequence - 1, ..at };
        self.caught_up = false;
        self.note_backlog(self.now(), waiting);
        self.watcher.report([BROKER_UP.of(1)]);
    }

    fn lose(&mut self) {
        self.clock = (self.now(), Some(Instant::now()));
        self.interrupted = true;
        self.watcher.report([BROKER_UP.of(0)]);
    }

    fn note_backlog(&mut self, now: u64, waiting: u64) {
        self.clock = (now, (waiting == 0).then(Instant::now));
        self.caught_up |= waiting == 0;
    }

    fn take(&mut self, Delivery { sequence, heard, waiting, unfinished, epoch }: Delivery) {
        if self.redo.is_some_and(|redo| sequence > redo.sequence) {
            self.finish_redo();
        }
        (self.at.sequence, self.unfinished) = (sequence, unfinished);
        self.note_backlog(heard, waiting);
        if std::mem::take(&mut self.interrupted) {
            self.roster.await_all(heard);
        }
        let Some((name, question, epoch)) = epoch else { return };
        let Some(tap) = self.roster.number(&name) else { return };
        let epoch = epoch.map_err(|why| (Fault::Damaged, format!("message {sequence} is damaged: {why}")));
        if let Err((fault, why)) = epoch.and_then(|epoch| self.admit(tap, question, epoch, heard))
            && self.redo.is_none()
        {
            self.roster.fault(tap, fault, heard, why);
        }
    }

    fn admit(
        &mut self,
        tap: usize,
        question: usize,
        epoch: Whole,
        heard: u64,
    ) -> Result<(), (Fault, String)> {
        let Whole { id, first, parts } = epoch;
        self.merger.check(question, &parts).map_err(|why| (Fault::Unlike, why))?;
        let span = parts[0].span.filter(|span| span.start <= span.end);
        let span = span.ok_or((Fault::Damaged, "its epoch has no time".into()))?;
        if span.end > heard + FAR {
            return Err((Fault::Clock, clock_fault(span.end, "the broker", heard)));
        }
        // A card's swap may come a little after its boundary.
        let (length, epoch) = (span.end - span.start, self.watcher.epoch());
        let end = time::next_boundary(span.end - length.min(epoch).div_ceil(2), epoch);
        let (closed, sequence) = (self.closed, self.at.sequence);
        if let Some(closed) = closed.filter(|closed| closed.end > end + self.horizon) {
            return Err((Fault::Clock, clock_fault(span.end, "the site", closed.end)));
        }
        self.roster.note_epoch(tap, question, end, length, heard);
        let share = Share { tap, question, end, heard, parts };
        let late = closed.filter(|closed| end <= closed.end);
        if !self.waiting.is_new(&share, id, first) {
            self.roster.repeated(tap);
        } else if late.is_some_and(|closed| sequence <= closed.sequence) {
            self.witness(&share, end);
        } else if late.is_none() || share.parts.iter().any(|part| part.delta.counters.packets > 0) {
            self.waiting.add(share);
        }
        Ok(())
    }

    fn witness(&mut self, share: &Share, time: u64) {
        let flows = share.parts[0].delta.slots.iter().map(|(_, entry)| &entry.flow);
        self.watcher.witnesses().add(share.question, self.roster.name(share.tap), flows, time);
    }

    /// Closes the epochs that are complete or overdue; at the `last` call, all of them.
    fn advance(&mut self, last: bool) {
        if self.redo.is_some() && self.caught_up {
            self.finish_redo();
        }
        // What is still to be read stays in the broker, and so can what waits for it.
        if self.redo.is_some() || (last && !self.caught_up && self.watcher.store().is_some()) {
            return;
        }
        let now = self.now();
        let (all, most) = self.roster.progress(now);
        self.waiting.note_quorum(most, now);
        while !self.watcher.is_done() {
            let closed = self.closed.map(|closed| closed.end);
            // Late shares go with the next epoch. If there is none, they amend the last.
            let Some((end, pending)) = self.waiting.after(closed).or(self.waiting.after(None)) else { break };
            let (late, heard) = (closed.filter(|&closed| end <= closed), pending.shares[0].heard);
            let complete = late.is_none() && all.is_some_and(|all| all >= end);
            let overdue = late
                .map_or(pending.quorum, |_| Some(heard))
                .is_some_and(|since| now >= since + self.patience);
            if !(last || self.waiting.bytes() > WAITING_BYTES || (self.caught_up && (complete || overdue))) {
                break;
            }
            if closed.is_some_and(|closed| end <= closed + FAR)
                || self.roster.agree_on(end, heard, closed.is_none())
            {
                self.close(Mark { sequence: self.at.sequence, end: late.unwrap_or(end) });
            } else {
                for share in self.waiting.discard(end) {
                    let why = format!(
                        "its clock says {}, which is far from the other taps' time",
                        time::format(end)
                    );
                    self.roster.fault(share.tap, Fault::Clock, now, why);
                }
            }
        }
        if self.caught_up {
            self.resume();
            let mut figures = self.roster.call(now);
            // Counts go with an epoch's events, unless no epoch is on its way.
            if self.waiting.after(None).is_none() && all == Some(u64::MAX) {
                figures.extend(self.roster.counts().iter().cloned());
            }
            self.watcher.report(figures);
        }
    }

    /// Takes up the store's windows. This waits until the taps that saw their flows are known again.
    fn resume(&mut self) {
        if !std::mem::replace(&mut self.resumed, true) {
            self.watcher.resume();
        }
    }

    fn finish_redo(&mut self) {
        let Some(mark) = self.redo.take() else { return };
        // Whatever lies between two epochs that were closed in turn was voted down.
        while let Some((end, _)) =
            self.waiting.after(self.closed.map(|it| it.end)).filter(|it| it.0 < mark.end)
        {
            self.waiting.discard(end);
        }
        self.close(mark);
    }

    /// Merges the shares up to `mark`, and judges those that are still in their window.
    fn close(&mut self, mark: Mark) {
        let from = [self.waiting.first_seen(), self.unfinished]
            .into_iter()
            .flatten()
            .fold(mark.sequence + 1, u64::min);
        let checkpoint = Checkpoint { stream: self.at.stream, from, stored: self.closed, storing: mark };
        self.watcher.store().into_iter().for_each(|store| checkpoint.save(store));
        let amends = self.closed.replace(mark).is_some_and(|before| before.end == mark.end);
        self.waiting.forget_before(mark.end.saturating_sub(self.horizon));

        let is_timely =
            |share: &Share| mark.end - share.end < self.watcher.questions()[share.question].window;
        let (timely, overdue): (Vec<_>, Vec<_>) =
            self.waiting.take_until(mark.end).into_iter().partition(is_timely);
        let (now, length) = (self.now(), self.watcher.epoch());
        for share in &timely {
            self.witness(share, mark.end);
            self.roster.merged(share.tap);
        }
        self.resume();
        let late = self.set_aside(&overdue, mark.end);
        if !timely.is_empty() {
            let span = Span { start: mark.end - length, end: mark.end };
            let taps = HashSet::<usize>::from_iter(timely.iter().map(|share| share.tap)).len();
            let statistics = self.roster.of_epoch(mark.end, taps, now);
            self.watcher.take(&Epoch {
                late,
                statistics,
                amends,
                ..Epoch::new(span, self.merger.merge(&timely, span))
            });
        }
    }

    /// Stores shares that came after their window, and gives their records for each sketch.
    fn set_aside(&mut self, shares: &[Share], time: u64) -> Vec<u64> {
        let Some((first, last)) = shares.first().zip(shares.last()) else {
            return vec![0; self.watcher.sketches().len()];
        };
        for share in shares {
            let behind = humantime::format_duration(Duration::from_nanos(time - share.end));
            let why = format!("an epoch came {behind} behind the site's time, which is past its window");
            self.roster.fault(share.tap, Fault::Late, share.heard, why);
        }
        let span = Span { start: first.end - self.watcher.epoch(), end: last.end };
        let parts = self.merger.merge(shares, span);
        for (sketch, part) in parts.iter().enumerate().filter(|(_, part)| part.delta.counters.packets > 0) {
            self.watcher.store().into_iter().for_each(|store| store.put_one(sketch, part, span.end));
        }
        parts.iter().map(|part| part.delta.counters.packets).collect()
    }
}

fn clock_fault(theirs: u64, whose: &str, ours: u64) -> String {
    format!("its clock says {}, and that of {whose} {}", time::format(theirs), time::format(ours))
}
