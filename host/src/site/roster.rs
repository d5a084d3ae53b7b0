//! The taps that a collector has heard: how far each has come, and which are silent or astray.
//!
//! "Heard" times are the broker's, and all others are the taps' own.

use std::collections::{BTreeMap, HashMap};
use std::fmt::Display;

use crate::record::{Statistic, Statistics};
use crate::report::text::tell;
use crate::time::SECOND;
use crate::watch::sink::Figure;
use crate::watch::trouble::warn;

/// The most taps of a site.
const MOST: usize = 4096;
/// Times that are further apart than this are from clocks that disagree.
pub const FAR: u64 = 300 * SECOND;
/// A tap has a say about the time of an epoch if it was heard within so long of that epoch.
const RECENT: u64 = 60 * SECOND;

const TAPS: Figure = Figure("taps", "Taps that are heard and merged.");
const SILENT: Figure = Figure("tap_silent", "Whether the tap has stopped publishing.");
const REPEATS: Figure = Figure("tap_repeats_total", "Epochs that came again, and were ignored.");
const LATE: Figure = Figure("tap_late_total", "Epochs that came after their window, and were only stored.");
const REFUSED: Figure = Figure("tap_refused_total", "Epochs that were left out.");

/// Why an epoch is not judged.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fault {
    Damaged,
    Unlike,
    Clock,
    Late,
}

/// One question of one tap.
#[derive(Clone, Copy)]
struct Feed {
    reached: u64,
    /// When it counts as silent.
    due: u64,
}

#[derive(Default)]
struct Tap {
    name: String,
    feeds: BTreeMap<usize, Feed>,
    /// The first and the last time at which it was heard, and of its epochs.
    heard: (u64, u64),
    times: (u64, u64),
    silent: bool,
    /// Whether its clock is so far off that nothing waits for it.
    astray: bool,
    /// When each fault was last seen. One that goes on is reported once.
    faults: BTreeMap<Fault, u64>,
}

pub struct Roster {
    taps: Vec<Tap>,
    numbers: HashMap<String, usize>,
    patience: u64,
    /// When a tap last joined or came back. Others may be about to.
    joined: u64,
    /// What has been counted since the last epoch.
    counts: Statistics,
    overflowed: bool,
}

impl Roster {
    pub fn new(patience: u64) -> Self {
        let counts = Statistics::default();
        Self { taps: Vec::new(), numbers: HashMap::new(), patience, joined: 0, counts, overflowed: false }
    }

    /// The number of the tap of that name, unless the site is full.
    pub fn number(&mut self, name: &str) -> Option<usize> {
        if !self.numbers.contains_key(name) && self.taps.len() < MOST {
            self.numbers.insert(name.into(), self.taps.len());
            self.taps.push(Tap { name: name.into(), ..Tap::default() });
        }
        let number = self.numbers.get(name).copied();
        if number.is_none() && !std::mem::replace(&mut self.overflowed, true) {
            warn(format_args!("tap {name} and any further one is left out: a site has at most {MOST} taps"));
        }
        number
    }

    pub fn name(&self, tap: usize) -> &str {
        &self.taps[tap].name
    }

    pub fn is_empty(&self) -> bool {
        self.taps.is_empty()
    }

    /// Notes a sound epoch of one question, which ends at `end`. The next is due within `length`.
    pub fn note_epoch(&mut self, tap: usize, question: usize, end: u64, length: u64, now: u64) {
        let tap = &mut self.taps[tap];
        if tap.feeds.is_empty() {
            (tap.heard, tap.times) = ((now, now), (end, end));
        }
        (tap.heard.1, tap.times) = (now, (tap.times.0.min(end), tap.times.1.max(end)));
        let old = tap.feeds.get(&question);
        if old.is_none_or(|old| old.due < now) {
            self.joined = now;
        }
        tap.feeds.insert(question, Feed { reached: end, due: now + length.min(FAR) + self.patience });
    }

    /// Gives every tap time to come back, as after an outage of the broker.
    pub fn await_all(&mut self, now: u64) {
        let feeds = self.taps.iter_mut().flat_map(|tap| tap.feeds.values_mut());
        feeds.for_each(|feed| feed.due = feed.due.max(now + self.patience));
    }

    /// The time that all active taps have reached, unless more may be joining; and that which most have.
    pub fn progress(&self, now: u64) -> (Option<u64>, u64) {
        let reached =
            |tap: &Tap| tap.feeds.values().filter(|feed| feed.due >= now).map(|feed| feed.reached).min();
        let mut times = Vec::from_iter(self.taps.iter().filter(|tap| !tap.astray).filter_map(reached));
        times.sort_unstable();
        let time = |at: usize| times.get(at).copied().unwrap_or(u64::MAX);
        ((now >= self.joined + self.patience).then(|| time(0)), time(times.len().saturating_sub(1) / 2))
    }

    /// Whether the taps that were heard around `heard` put the time near `end`. A tap whose clock agrees
    /// with the broker's has the louder voice. `tie` settles a tie.
    pub fn agree_on(&self, end: u64, heard: u64, tie: bool) -> bool {
        let within = |(first, last): (u64, u64), slack: u64, time| {
            (first.saturating_sub(slack)..=last.saturating_add(slack)).contains(&time)
        };
        let vote = |tap: &Tap| {
            let weight = if tap.times.1.abs_diff(tap.heard.1) <= FAR { 3 } else { 2 };
            if within(tap.times, FAR, end) { weight } else { -weight }
        };
        let voters = self.taps.iter().filter(|tap| !tap.feeds.is_empty() && within(tap.heard, RECENT, heard));
        voters.map(vote).sum::<i32>() + i32::from(tie) > 0
    }

    /// Notes that an epoch of the tap was merged.
    pub fn merged(&mut self, tap: usize) {
        self.taps[tap].astray = false;
    }

    pub fn repeated(&mut self, tap: usize) {
        self.count(&REPEATS, tap);
    }

    /// Counts an epoch that is not judged, and says why if that is news.
    pub fn fault(&mut self, tap: usize, fault: Fault, now: u64, why: impl Display) {
        self.count(if fault == Fault::Late { &LATE } else { &REFUSED }, tap);
        let tap = &mut self.taps[tap];
        tap.astray |= fault == Fault::Clock;
        if tap.faults.insert(fault, now).is_none_or(|last| now > last + FAR) {
            let fate = if fault == Fault::Late { "is late" } else { "is left out" };
            warn(format_args!("tap {} {fate}: {why}", tap.name));
        }
    }

    fn count(&mut self, figure: &Figure, tap: usize) {
        self.counts.extend([self.taps[tap].figure(figure, 1)]);
    }

    /// Tells of the taps that have fallen silent or come back, and gives the gauges of all.
    pub fn call(&mut self, now: u64) -> Vec<Statistic> {
        for tap in self.taps.iter_mut().filter(|tap| !tap.feeds.is_empty()) {
            let silent = tap.feeds.values().all(|feed| feed.due < now);
            match (std::mem::replace(&mut tap.silent, silent), silent) {
                (false, true) => warn(format_args!("tap {} is silent; judging without it", tap.name)),
                (true, false) => tell(&format!("tap {} is heard again", tap.name)),
                _ => {}
            }
        }
        let known = || self.taps.iter().filter(|tap| !tap.feeds.is_empty());
        let heard = TAPS.of(known().filter(|tap| !tap.silent && !tap.astray).count() as u64);
        known().map(|tap| tap.figure(&SILENT, tap.silent.into())).chain([heard]).collect()
    }

    /// What has been counted since the last call.
    pub fn counts(&mut self) -> Statistics {
        std::mem::take(&mut self.counts)
    }

    /// The figures of the epoch that ends at `end`: how many taps it has, and which it gave up waiting for.
    pub fn of_epoch(&mut self, end: u64, taps: usize, now: u64) -> Statistics {
        self.call(now);
        let mut figures = self.counts();
        let missing =
            self.taps.iter().filter(|tap| !tap.feeds.is_empty() && !tap.astray && tap.times.1 < end);
        figures.extend(missing.map(|tap| tap.figure(&SILENT, 1)).chain([TAPS.of(taps as u64)]));
        figures
    }
}

impl Tap {
    fn figure(&self, figure: &Figure, value: u64) -> Statistic {
        Statistic { label: Some(("tap", self.name.clone())), ..figure.of(value) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const NOW: u64 = 1_000_000 * SECOND;

    /// Taps that were heard just now, and have reached these times.
    fn roster(times: &[u64]) -> Roster {
        let mut roster = Roster::new(5 * SECOND);
        for (name, &end) in times.iter().enumerate() {
            let tap = roster.number(&name.to_string()).unwrap();
            roster.note_epoch(tap, 0, end, SECOND, NOW);
        }
        roster
    }

    #[test]
    fn a_fast_clock_does_not_set_the_pace_and_a_silent_tap_does_not_hold_it() {
        let mut roster = roster(&[10, 11, 12, 99]);
        assert_eq!(roster.progress(NOW), (None, 11));
        assert_eq!(roster.progress(NOW + 5 * SECOND), (Some(10), 11));
        (1..4).for_each(|tap| roster.note_epoch(tap, 0, 20, SECOND, NOW + 5 * SECOND));
        assert_eq!(roster.progress(NOW + 6 * SECOND), (Some(10), 20));
        assert_eq!(roster.progress(NOW + 7 * SECOND), (Some(20), 20));
    }

    #[test]
    fn the_majority_has_the_time_and_the_broker_breaks_a_tie() {
        let (then, other) = (NOW / 2, NOW / 4);
        assert!(roster(&[then, then, NOW]).agree_on(then, NOW, false));
        assert!(!roster(&[then, then, other]).agree_on(other, NOW, true));
        assert!(!roster(&[then, NOW]).agree_on(then, NOW, true));
        assert!(roster(&[then, NOW]).agree_on(NOW, NOW, false));
        assert!(roster(&[then, other]).agree_on(other, NOW, true));
    }
}
