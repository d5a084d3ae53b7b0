//! Several sketches of the same records, cut into epochs by the records' times.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{self, SyncSender};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use vhll_refmodel::{Delta, Settings, Shape};

use super::Counter;
use super::clock::{Clock, Step, Supply};
use super::turnstile::Turnstile;
use crate::input::Consumer;
use crate::record::{Batch, Statistics};
use crate::report::text::warn;
use crate::snapshot::names::Names;
use crate::snapshot::{Snapshot, Span, SparseSnapshot};
use crate::time;

/// After so long without a record, a pipe's epochs close by the wall clock.
const QUIET: Duration = Duration::from_millis(300);
/// The longest that a record of a slow pipe waits for those that would confirm its time.
const LONGEST_HOLD: Duration = Duration::from_secs(1);
/// A silence has at most so many epochs of its own, and then one for all the rest.
const EMPTY_EPOCHS: u64 = 100;

/// One stretch of time, as every sketch of a watcher saw it.
#[derive(Clone)]
pub(crate) struct Epoch {
    pub span: Span,
    /// One for each sketch.
    pub parts: Vec<SparseSnapshot>,
    /// For each sketch, the records that came too late for it while this epoch was open.
    pub late: Vec<u64>,
    /// What the source counted about itself meanwhile.
    pub statistics: Statistics,
    /// Whether the parts hold whole ranks, which the watcher is to narrow to its own registers.
    pub whole_ranks: bool,
    /// Whether it adds to the epoch before it, which has the same span.
    pub amends: bool,
}

impl Epoch {
    /// Of parts that were counted elsewhere.
    pub(crate) fn new(span: Span, parts: Vec<SparseSnapshot>) -> Self {
        Self {
            span,
            late: vec![0; parts.len()],
            parts,
            statistics: Statistics::default(),
            whole_ranks: false,
            amends: false,
        }
    }

    /// Whether judging it takes milliseconds.
    pub(crate) fn is_heavy(&self) -> bool {
        self.parts.iter().map(|part| part.delta.registers.len()).sum::<usize>() > 20_000
    }

    fn counted(span: Span, parts: impl Iterator<Item = SparseSnapshot>) -> Self {
        let parts = parts.map(|part| SparseSnapshot { span: Some(span), ..part });
        Self { whole_ranks: true, ..Self::new(span, parts.collect()) }
    }

    /// This epoch, and then the empty ones of `length` that fill the time up to `next`.
    fn with_silence(self, next: u64, length: u64) -> impl Iterator<Item = Self> {
        let empty = |part: &SparseSnapshot| SparseSnapshot {
            names: Names { flows: Default::default(), headings: part.names.headings.clone(), ..part.names },
            ..SparseSnapshot::new(Delta::new(part.delta.shape(), *part.delta.settings()))
        };
        let (blank, start) = (Vec::from_iter(self.parts.iter().map(empty)), self.span.end);
        let silence = (0..((next - start) / length).min(EMPTY_EPOCHS + 1)).map(move |number| {
            let start = start + number * length;
            let end = if number == EMPTY_EPOCHS { next } else { start + length };
            Self::counted(Span { start, end }, blank.iter().cloned())
        });
        [self].into_iter().chain(silence)
    }
}

struct Timing {
    clock: Clock,
    /// The input's name, and how late its records may be.
    label: String,
    lateness: u64,
    holding_since: Option<Instant>,
    /// Whether records are no longer taken.
    ended: bool,
}

struct Lane {
    counter: Counter,
    window: u64,
    late: u64,
}

/// Epochs, each with the time at which the next one that is not empty starts.
type Closed = Vec<(Epoch, u64)>;

struct Outlet {
    sender: Option<SyncSender<Closed>>,
    statistics: Statistics,
}

/// Takes batches from any thread, and gives epochs to one.
pub(crate) struct Epochs {
    tickets: AtomicU64,
    timing: Turnstile<Timing>,
    lanes: Vec<Turnstile<Lane>>,
    windows: Vec<u64>,
    outlet: Turnstile<Outlet>,
    last_record: Mutex<Instant>,
}

impl Epochs {
    /// Counts a sketch for each shape, settings and window, in epochs of `length`. Narrow registers are
    /// counted at five bits, so that their floor can be chosen afterwards. Counting waits while epochs
    /// are not taken from the iterator, which ends after [`Epochs::finish`].
    pub(crate) fn new(
        sketches: &[(Shape, Settings, u64)],
        length: u64,
    ) -> (Self, impl Iterator<Item = Epoch> + use<>) {
        let lane = |&(shape, settings, window): &(Shape, Settings, u64)| {
            Turnstile::new(Lane { counter: counter(shape, settings), window, late: 0 })
        };
        let (sender, receiver) = mpsc::sync_channel::<Closed>(1);
        let timing = Timing {
            clock: Clock::new(length),
            label: String::new(),
            lateness: 0,
            holding_since: None,
            ended: false,
        };
        let epochs = Self {
            tickets: AtomicU64::new(0),
            timing: Turnstile::new(timing),
            lanes: sketches.iter().map(lane).collect(),
            windows: sketches.iter().map(|&(.., window)| window).collect(),
            outlet: Turnstile::new(Outlet { sender: Some(sender), statistics: Statistics::default() }),
            last_record: Mutex::new(Instant::now()),
        };
        (
            epochs,
            receiver.into_iter().flatten().flat_map(move |(epoch, next)| epoch.with_silence(next, length)),
        )
    }

    /// Starts an input, whose records count if they are no later than a sketch's window or `lateness`.
    pub(crate) fn begin(&self, label: &str, lateness: u64) {
        self.command(|timing, batch| timing.clock.cut(batch, None, Supply::Ended));
        self.command(|timing, _| {
            timing.clock.begin(self.windows.iter().map(|&window| window.max(lateness)).collect());
            (timing.label, timing.lateness) = (label.into(), lateness);
            Vec::new()
        });
        self.heard();
    }

    /// Closes the open epoch, and adds one that is whole already. Without times of its own it follows the last.
    pub(crate) fn insert(&self, snapshot: &Snapshot) {
        let mut part = SparseSnapshot::of(snapshot);
        self.close();
        self.command(|timing, _| {
            part.span = Some(timing.clock.pass_over(part.span));
            Vec::new()
        });
        if let Some(span) = part.span {
            self.run(self.ticket(), &mut Batch::default(), Some(Epoch::new(span, vec![part])), |_, _| {
                Vec::new()
            });
        }
    }

    /// Lets the wall clock move time on, if no record has come for a while. Call it often while an
    /// input is live.
    pub(crate) fn tick(&self) {
        if self.outlet.turn() != self.tickets.load(Ordering::Relaxed) {
            return;
        }
        let quiet = self.quiet();
        self.command(|Timing { clock, holding_since, .. }, batch| {
            let overdue = holding_since.is_some_and(|since| since.elapsed() >= LONGEST_HOLD);
            let holding = clock.is_holding() && (quiet >= QUIET || overdue);
            let mut steps = if holding { clock.cut(batch, None, Supply::Paused) } else { Vec::new() };
            steps.extend((quiet >= QUIET).then(|| clock.idle(time::nanos(quiet))).flatten());
            steps
        });
    }

    /// Closes the open epoch, at the present time if `early`, and takes no more records.
    pub(crate) fn finish(&self, early: bool) {
        let quiet = early.then(|| time::nanos(self.quiet()));
        self.run(self.ticket(), &mut Batch::default(), None, |timing, batch| {
            timing.ended = true;
            let mut steps = timing.clock.cut(batch, None, Supply::Ended);
            steps.extend(timing.clock.close(quiet));
            steps
        });
        self.alter(|_| (), |outlet| outlet.sender = None);
    }

    /// Closes the open epoch, and has a lone sketch count other keys from now on, as a log's columns name them.
    pub(crate) fn rekey(&self, shape: Shape, settings: Settings, names: &Names) {
        self.close();
        self.alter(|lane| lane.counter = counter(shape, settings).with_names(names.clone()), |_| ());
    }

    fn close(&self) {
        self.command(|timing, batch| {
            let mut steps = timing.clock.cut(batch, None, Supply::Ended);
            steps.extend(timing.clock.close(None));
            steps
        });
    }

    /// Changes the lanes and the outlet between two batches.
    fn alter(&self, lanes: impl Fn(&mut Lane), outlet: impl FnOnce(&mut Outlet)) {
        let ticket = self.ticket();
        self.timing.pass(ticket, |_| ());
        self.lanes.iter().for_each(|lane| lane.pass(ticket, &lanes));
        self.outlet.pass(ticket, outlet);
    }

    fn quiet(&self) -> Duration {
        self.last_record.lock().unwrap_or_else(PoisonError::into_inner).elapsed()
    }

    fn heard(&self) {
        *self.last_record.lock().unwrap_or_else(PoisonError::into_inner) = Instant::now();
    }

    fn command(&self, plan: impl FnOnce(&mut Timing, &mut Batch) -> Vec<Step>) {
        self.run(self.ticket(), &mut Batch::default(), None, |timing, batch| {
            if timing.ended { Vec::new() } else { plan(timing, batch) }
        });
    }

    /// Takes a batch through the clock, each counter and the outlet. Says whether more are wanted.
    fn run(
        &self,
        ticket: u64,
        batch: &mut Batch,
        whole: Option<Epoch>,
        plan: impl FnOnce(&mut Timing, &mut Batch) -> Vec<Step>,
    ) -> bool {
        let (steps, lateness, ended) = self.timing.pass(ticket, |timing| {
            let steps = plan(timing, batch);
            timing.holding_since =
                timing.clock.is_holding().then(|| timing.holding_since.unwrap_or_else(Instant::now));
            batch.warnings.iter().for_each(|warning| warn(&format!("{}: {warning}", timing.label)));
            (steps, timing.lateness, timing.ended)
        });
        let count = |lane: &Turnstile<Lane>| {
            lane.pass(ticket, |lane| lane.follow(&steps, batch, lateness)).into_iter()
        };
        let mut results: Vec<_> = self.lanes.iter().map(count).collect();
        let closes = steps.iter().filter_map(|step| match *step {
            Step::Close { span, next } => {
                let (parts, late): (Vec<_>, _) = results.iter_mut().filter_map(Iterator::next).unzip();
                Some((Epoch { late, ..Epoch::counted(span, parts.into_iter()) }, next))
            }
            Step::Count { .. } => None,
        });
        let mut closed: Closed = closes
            .chain(whole.map(|epoch| (epoch.span.end, epoch)).map(|(end, epoch)| (epoch, end)))
            .collect();
        self.outlet.pass(ticket, |outlet| {
            outlet.statistics.extend(batch.statistics.drain(..));
            if let Some((first, _)) = closed.first_mut() {
                first.statistics = std::mem::take(&mut outlet.statistics);
                outlet.sender.take_if(|sender| sender.send(closed).is_err());
            }
            if !batch.rows().is_empty() {
                self.heard();
            }
            outlet.sender.is_some() && !ended
        })
    }
}

fn counter(shape: Shape, settings: Settings) -> Counter {
    let whole_ranks =
        shape.with_register_bits(Shape::REGISTER_BITS.1, 1).expect("any tables can have five bits");
    Counter::of_epochs(whole_ranks, settings)
}

impl Lane {
    /// Gives what each epoch that closes has counted, and how many records were too late for it.
    fn follow(&mut self, steps: &[Step], batch: &Batch, lateness: u64) -> Vec<(SparseSnapshot, u64)> {
        let mut closed = Vec::new();
        for step in steps {
            match step {
                Step::Count { range, lag } if *lag <= self.window.max(lateness) => {
                    self.counter.add(batch, range.clone())
                }
                Step::Count { range, .. } => self.late += range.len() as u64,
                Step::Close { .. } => closed.push((self.counter.close(), std::mem::take(&mut self.late))),
            }
        }
        closed
    }
}

impl Consumer for Epochs {
    fn ticket(&self) -> u64 {
        self.tickets.fetch_add(1, Ordering::Relaxed)
    }

    fn take(&self, ticket: u64, batch: &mut Batch, last: bool) -> bool {
        let span = batch.span();
        if !batch.rows().is_empty() {
            self.heard();
        }
        self.run(ticket, batch, None, |timing, batch| match timing.ended {
            true => Vec::new(),
            false => {
                timing.ended = last;
                timing.clock.cut(batch, span, Supply::More)
            }
        })
    }
}
