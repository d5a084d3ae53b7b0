//! What happens to each epoch, whatever its source.

use std::borrow::Cow;

use rayon::prelude::*;
use vhll_refmodel::{Settings, Skip};

use super::alerts::Alerts;
use super::event::{Event, Judged};
use super::judge::Judge;
use super::question::{self, Planned, Question};
use super::sink::Sink;
use super::store::Store;
use super::trouble::warn;
use super::witnesses::Witnesses;
use crate::count::Epoch;
use crate::estimate::Estimator;
use crate::floors;
use crate::record::{Statistic, Statistics};
use crate::report::{self, text::grouped};
use crate::snapshot::{Span, SparseSnapshot};
use crate::time::SECOND;

/// So much of the traffic's time passes before it is called one-way.
const ONE_WAY_PATIENCE: u64 = 30 * SECOND;

/// How to watch. Times are in nanoseconds.
pub struct Options {
    pub epoch: u64,
    pub questions: Vec<Question>,
    pub estimator: Estimator,
    /// How many of the largest flows each epoch reports.
    pub largest: usize,
    /// After how many epochs to finish.
    pub count: Option<u64>,
    /// Whether the floor of narrow registers follows the load.
    pub moves_floor: bool,
    pub store: Option<Store>,
    pub sinks: Vec<Box<dyn Sink>>,
}

pub struct Watcher {
    pub(super) options: Options,
    /// Every sketch, with the floor that its next epoch should have.
    sketches: Vec<Planned>,
    judges: Vec<Judge>,
    /// Only a collector has them.
    witnesses: Option<Witnesses>,
    /// Whether a successor will take up the windows and the alerts.
    resumes: bool,
    epochs: u64,
    late: u64,
    skips_explained: bool,
    /// When the traffic began, for as long as it is not known whether it goes both ways.
    direction_unknown: Option<Option<u64>>,
}

impl Watcher {
    pub fn new(options: Options) -> Self {
        let judge = |question: &Question| Judge::new(question.clone(), options.epoch, options.estimator);
        Self {
            sketches: question::sketches(&options.questions),
            judges: options.questions.iter().map(judge).collect(),
            witnesses: None,
            resumes: false,
            epochs: 0,
            late: 0,
            skips_explained: false,
            direction_unknown: Some(None),
            options,
        }
    }

    pub fn sketches(&self) -> &[Planned] {
        &self.sketches
    }

    pub fn questions(&self) -> &[Question] {
        &self.options.questions
    }

    /// The length of an epoch.
    pub fn epoch(&self) -> u64 {
        self.options.epoch
    }

    pub fn store(&mut self) -> Option<&mut Store> {
        self.options.store.as_mut()
    }

    /// From the first call on, alerts name the taps that saw their flows.
    pub fn witnesses(&mut self) -> &mut Witnesses {
        self.witnesses
            .get_or_insert_with(|| Witnesses::new(self.options.questions.iter().map(|it| it.window)))
    }

    /// What each sketch should count next.
    pub fn settings(&self) -> Vec<Settings> {
        self.sketches.iter().map(|sketch| sketch.settings).collect()
    }

    /// Whether enough epochs have passed, or nobody reads the output any more.
    pub fn is_done(&self) -> bool {
        self.is_counted_out() || self.options.sinks.iter().any(|sink| sink.is_closed())
    }

    pub fn is_counted_out(&self) -> bool {
        self.options.count.is_some_and(|count| self.epochs >= count)
    }

    fn tell(sinks: &mut [Box<dyn Sink>], event: &Event) {
        sinks.iter_mut().for_each(|sink| sink.take(event));
    }

    /// Passes on figures about the watcher or its source, with those of the store.
    pub fn report(&mut self, statistics: impl IntoIterator<Item = Statistic>) {
        let mut all = Statistics::default();
        all.extend(statistics.into_iter().chain(self.options.store.as_mut().map(Store::errors)));
        Self::tell(&mut self.options.sinks, &Event::Statistics(&all));
    }

    /// Stores and judges an epoch, and says whether it was new to the store.
    pub fn take(&mut self, epoch: &Epoch) -> bool {
        let mut new = true;
        if self.options.store.is_some() || self.options.sinks.iter().any(|sink| sink.wants_tables()) {
            let narrowed = self.narrowed(epoch);
            new = self.options.store.as_mut().is_none_or(|store| store.put(&narrowed));
            Self::tell(&mut self.options.sinks, &Event::Closed(&narrowed));
        }
        // A capture that is watched again is judged again, but a card's epoch only once.
        if new || !self.resumes {
            self.judge(epoch);
        }
        new
    }

    /// The epoch as a core of each sketch's own shape would have counted it.
    fn narrowed<'a>(&self, epoch: &'a Epoch) -> Cow<'a, Epoch> {
        if !epoch.whole_ranks || !self.sketches.iter().any(|sketch| sketch.shape.is_narrow()) {
            return Cow::Borrowed(epoch);
        }
        let mut epoch = Epoch { whole_ranks: false, ..epoch.clone() };
        for (part, sketch) in epoch.parts.iter_mut().zip(&self.sketches) {
            part.delta = floors::narrowed(&part.delta, sketch.shape, sketch.settings.floor);
        }
        Cow::Owned(epoch)
    }

    fn judge(&mut self, epoch: &Epoch) {
        self.epochs += 1;
        self.explain_losses(epoch);
        let (mut parts, moves_floor) = (epoch.parts.iter().zip(&mut self.sketches), self.options.moves_floor);
        let work = self.judges.iter_mut().map(|judge| {
            let parts = Vec::from_iter(parts.by_ref().take(judge.windows.len()));
            (judge, parts)
        });
        side_by_side(work, epoch.is_heavy(), |(judge, parts)| {
            for (window, (part, sketch)) in judge.windows.iter_mut().zip(parts) {
                let shape = if epoch.whole_ranks { sketch.shape } else { part.delta.shape() };
                let changed = match epoch.amends {
                    true => window.add(part, epoch.span),
                    false => window.slide(part, epoch.span, shape),
                };
                if changed && moves_floor && shape.is_narrow() && shape == sketch.shape {
                    sketch.settings.floor = window.follow_load();
                }
                judge.stale |= changed;
            }
        });
        self.assess(epoch.span, Some(epoch));
        self.check_direction(Some(epoch.span));
    }

    /// Judges every window that has changed, and tells the sinks.
    fn assess(&mut self, span: Span, epoch: Option<&Epoch>) {
        let Options { sinks, largest, store, epoch: length, .. } = &mut self.options;
        let whole = span.end.saturating_sub(span.start) >= *length / 4 * 3;
        let largest = sinks.iter().any(|sink| sink.wants_epochs()).then_some(*largest);
        let (several, mut first, mut verdicts) = (self.judges.len() > 1, 0, Vec::new());
        let heavy = epoch.is_some_and(Epoch::is_heavy);
        let assessed =
            side_by_side(self.judges.iter_mut(), heavy, |judge| judge.assess(span, whole, largest));
        for (number, (judge, (mut changes, advice))) in self.judges.iter().zip(assessed).enumerate() {
            for (flow, change) in &mut changes {
                change.taps = self.witnesses.as_ref().map(|witnesses| witnesses.of(number, flow, span.end));
            }
            let question = &judge.question.name;
            if let Some((epoch, window)) = epoch.zip(judge.findings()) {
                let (counters, late) = (&epoch.parts[first].delta.counters, epoch.late[first]);
                let judged = Judged { question, span, counters, late, source: &epoch.statistics, window };
                Self::tell(sinks, &Event::Epoch(&judged));
            }
            changes.iter().for_each(|(_, change)| Self::tell(sinks, &Event::Change(change)));
            advice.inspect(
                |advice| if several { warn(format_args!("{question}: {advice}")) } else { warn(advice) },
            );
            verdicts.push((first, changes));
            first += judge.windows.len();
        }
        let mut statistics: Vec<_> = sinks.iter_mut().flat_map(|sink| sink.flush()).collect();

        // After the output: a kill between the two repeats an alert rather than losing it.
        if let Some(store) = store {
            for (judge, (sketch, changes)) in
                self.judges.iter().zip(verdicts).filter(|(_, (_, changes))| !changes.is_empty())
            {
                store.log(changes.iter().map(|(_, change)| change.json()));
                if self.resumes {
                    store.note_alerts(sketch, judge.alerts.to_json(judge.windows[0].snapshot()));
                }
            }
            store.save_notes();
        }
        statistics.extend(epoch.into_iter().flat_map(|epoch| epoch.statistics.iter().cloned()));
        self.report(statistics);
    }

    /// Warns, once for each, of records that are skipped or late.
    fn explain_losses(&mut self, epoch: &Epoch) {
        for part in epoch.parts.iter().filter(|part| part.names.columns == 0) {
            // A filter is meant to skip most packets, and a few odd ones on a quiet link mean nothing.
            let counters = &part.delta.counters;
            let telling = counters.skipped(Skip::KeyTooWide) > 0
                || (counters.packets >= 100 && counters.skipped(Skip::Filtered) == 0);
            if telling && !self.skips_explained {
                self.skips_explained =
                    report::explain_skips(counters, part.delta.settings()).map(warn).is_some();
            }
        }
        let (late, sketch) = epoch
            .late
            .iter()
            .copied()
            .zip(&self.sketches)
            .rev()
            .max_by_key(|(late, _)| *late)
            .expect("there is a sketch");
        if late > 0 && self.late == 0 {
            let question =
                if self.judges.len() > 1 { format!(" for {}", sketch.name) } else { String::new() };
            warn(format_args!(
                "records come too late to count{question}: they are older than both the window and --lateness"
            ));
        }
        self.late += late;
    }

    /// Warns if the traffic goes one way only. `epoch` is `None` at the end of the watch.
    fn check_direction(&mut self, epoch: Option<Span>) {
        let Some(began) = &mut self.direction_unknown else { return };
        if epoch
            .is_some_and(|span| span.end.saturating_sub(*began.get_or_insert(span.start)) < ONE_WAY_PATIENCE)
        {
            return;
        }
        *began = None;
        let verdicts: Vec<_> = self.judges.iter().filter_map(|it| it.looks_one_way(&self.judges)).collect();
        if !verdicts.is_empty() {
            self.direction_unknown = None;
        }
        if !verdicts.is_empty() && !verdicts.contains(&false) {
            warn(
                "the traffic looks one-way, as no busy host gets answers. If this tap sees one direction only, \
                 pass --one-way, or every busy UDP server alerts as a scanner; a NIC sees both if its core was \
                 generated with --count-transmit",
            );
        }
    }

    /// Takes up the windows and the alerts where the store's last watcher left them, and announces
    /// what that one died before announcing.
    pub fn resume(&mut self) {
        self.resumes = true;
        let Some(store) = &self.options.store else { return };
        let (mut sketches, mut last, mut foreign) = (self.sketches.iter_mut().enumerate(), None, false);
        for judge in &mut self.judges {
            let mut ends = Vec::new();
            for (window, (number, sketch)) in judge.windows.iter_mut().zip(sketches.by_ref()) {
                let newest = store.newest(number);
                let fits = |part: &SparseSnapshot| {
                    part.delta.shape() == sketch.shape
                        && floors::alike(part.delta.settings(), &sketch.settings)
                };
                foreign |= newest.as_ref().is_some_and(|newest| !fits(newest));
                let Some(span) = newest.as_ref().filter(|newest| fits(newest)).map(span_of) else { continue };
                let recent = store.recent(number, &|end| window.holds(end, span.end));
                for part in recent.filter(fits) {
                    window.slide(&part, span_of(&part), sketch.shape);
                }
                if self.options.moves_floor && sketch.shape.is_narrow() {
                    sketch.settings.floor = window.follow_load();
                }
                if ends.is_empty() {
                    judge.alerts = Alerts::from_json(&store.load_alerts(number), window.snapshot());
                }
                ends.push(span);
            }
            for flow in judge.alerts.names() {
                Self::tell(&mut self.options.sinks, &Event::Resumed { question: &judge.question.name, flow });
            }
            // Probes must not be judged without their answers, which a kill may have kept from the store.
            let complete =
                ends.len() == judge.windows.len() && ends.windows(2).all(|pair| pair[0] == pair[1]);
            judge.stale = complete;
            last = last.max(ends.first().copied().filter(|_| complete));
        }
        if foreign {
            warn(
                "the store's epochs have other settings or another seed, so new ones will not merge with them",
            );
        }
        if let Some(span) = last {
            self.assess(span, None);
        }
        self.judges.iter_mut().for_each(|judge| judge.stale = true);
    }

    /// Fails if an epoch is still not stored, or a sink has lost events. `fate` is that of such epochs.
    pub fn finish(&mut self, fate: &str) -> anyhow::Result<()> {
        self.check_direction(None);
        if self.late > 0 {
            warn(format_args!("{} records came too late to count", grouped(self.late)));
        }
        let stored = self.options.store.as_mut().is_none_or(Store::catch_up);
        let outcomes: Vec<_> = self.options.sinks.iter_mut().map(|sink| sink.finish()).collect();
        anyhow::ensure!(stored, "the last epochs could not be stored, and {fate}");
        outcomes.into_iter().collect()
    }
}

/// Does some work for each question, on all cores if it is `heavy` enough to pay for waking them.
fn side_by_side<T: Send, R: Send>(
    each: impl Iterator<Item = T>,
    heavy: bool,
    work: impl Fn(T) -> R + Send + Sync,
) -> Vec<R> {
    let each = Vec::from_iter(each);
    if heavy && each.len() > 1 {
        each.into_par_iter().map(work).collect()
    } else {
        each.into_iter().map(work).collect()
    }
}

/// When an epoch passed. The start of one that a reset opened is not known.
pub fn span_of(part: &SparseSnapshot) -> Span {
    let end = part.epoch.map_or(0, |epoch| epoch.closed);
    part.span.unwrap_or(Span { start: end, end })
}
