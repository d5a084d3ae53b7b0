//! Cutting records into epochs by their own times, which may be out of order or plain wrong.
//!
//! One epoch is open, and every record that counts goes into it, be it late or early. Time leaps, either
//! way, only when the records that follow agree. So a record may have to wait for those, and the result
//! does not depend on where batches end.

use std::ops::Range;

use crate::record::{Batch, NO_TIME, Row};
use crate::snapshot::Span;
use crate::time::{self, SECOND};

/// A record up to so far past the open epoch moves time on by itself.
const STRIDE: u64 = 2 * SECOND;
/// The records that vote on a leap forward. Fewer than half of them may be strays.
const WITNESSES: usize = 63;
/// The fewest and the most late records in a row that set time back. Between the two, it takes as many
/// as have counted since the last leap.
const SETBACK: (usize, usize) = (64, 4096);

/// What to do with a batch.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Step {
    /// These records are at most `lag` late. They count for each sketch that allows that.
    Count { range: Range<usize>, lag: u64 },
    /// The open epoch is over, and nothing happened from its end to `next`.
    Close { span: Span, next: u64 },
}

/// Whether more records can be waited for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Supply {
    More,
    /// None has come for a while.
    Paused,
    Ended,
}

pub(super) struct Clock {
    epoch: u64,
    /// How late a record may be, for each sketch; ascending.
    horizons: Vec<u64>,
    open: Option<Span>,
    /// The latest time that the records have agreed on.
    latest: Option<u64>,
    /// Records that wait for their witnesses.
    held: Batch,
    /// Records counted since the last leap or the start of the input, and those too late since the last that was not.
    on_time: usize,
    late: usize,
    warned_of_strays: bool,
}

/// What becomes of a record that does not simply belong to the open epoch.
enum Verdict {
    Wait,
    /// Time stays for this record and so many in all.
    Stay(usize),
    MoveTo(u64),
}

impl Clock {
    pub(super) fn new(epoch: u64) -> Self {
        let held = Batch::default();
        Self {
            epoch,
            horizons: vec![0],
            open: None,
            latest: None,
            held,
            on_time: 0,
            late: 0,
            warned_of_strays: false,
        }
    }

    /// Starts an input, whose records may be so late.
    pub(super) fn begin(&mut self, mut horizons: Vec<u64>) {
        horizons.sort_unstable();
        horizons.dedup();
        (self.horizons, self.on_time, self.late) = (horizons, 0, 0);
    }

    pub(super) fn is_holding(&self) -> bool {
        !self.held.rows().is_empty()
    }

    /// Moves past an epoch that was counted elsewhere, and gives its span: its own, or the next one.
    pub(super) fn pass_over(&mut self, own: Option<Span>) -> Span {
        let span = own.unwrap_or_else(|| time::epoch_at(self.latest.unwrap_or_else(time::now), self.epoch));
        self.latest = Some(span.end);
        span
    }

    fn horizon(&self) -> u64 {
        self.horizons.last().copied().unwrap_or(0)
    }

    /// The steps for a batch, whose times lie in `span`. Records may move between it and those held.
    pub(super) fn cut(&mut self, batch: &mut Batch, span: Option<Span>, supply: Supply) -> Vec<Step> {
        if let (Some(open), Some(span), Some(latest), false) =
            (self.open, span, self.latest, self.is_holding())
            && span.end < open.end
            && open.start.saturating_sub(span.start) <= self.horizons[0]
        {
            (self.latest, self.late) = (Some(latest.max(span.end)), 0);
            self.on_time = self.on_time.saturating_add(batch.rows().len());
            return vec![Step::Count { range: 0..batch.rows().len(), lag: 0 }];
        }
        if self.is_holding() {
            batch.move_tail(0, &mut self.held);
            self.held.move_tail(0, batch);
        }
        let (mut steps, mut at, mut warnings) = (Vec::new(), 0, Vec::new());
        while at < batch.rows().len() {
            let rows = &batch.rows()[at..];
            let records = match self.judge(rows, supply) {
                Verdict::Wait => break,
                Verdict::Stay(records) => records,
                Verdict::MoveTo(time) => {
                    if self.latest.is_some_and(|latest| time.saturating_add(self.horizon()) < latest) {
                        warnings.push(format!("the records' time goes back to {}", time::format(time)));
                    }
                    self.move_to(time, &mut steps);
                    1
                }
            };
            let lag = self.admit(rows[0].time, records, &mut warnings);
            match steps.last_mut() {
                Some(Step::Count { range, lag: last }) if *last == lag => range.end += records,
                _ => steps.push(Step::Count { range: at..at + records, lag }),
            }
            at += records;
        }
        batch.move_tail(at, &mut self.held);
        batch.warnings.append(&mut warnings);
        steps
    }

    fn judge(&self, rows: &[Row], supply: Supply) -> Verdict {
        let time = rows[0].time;
        let (Some(open), Some(latest)) = (self.open, self.latest) else {
            return match (time, self.open) {
                (NO_TIME, Some(_)) => Verdict::Stay(1),
                (NO_TIME, None) => Verdict::MoveTo(time::now()),
                _ if rows.len() <= WITNESSES && supply == Supply::More => Verdict::Wait,
                _ => Verdict::MoveTo(agreed(rows)),
            };
        };
        let too_late = |start: u64, time: u64| time.saturating_add(self.horizon()) < start;
        if time == NO_TIME
            || (time < open.end && !too_late(open.start, time))
            || open.end == u64::MAX && time >= open.start
        {
            Verdict::Stay(1)
        } else if time >= open.end {
            self.judge_early(rows, open, supply)
        } else if !too_late(latest.min(open.start), time) {
            // The wall clock ran on while a pipe was quiet, and the records take up where they were.
            Verdict::MoveTo(time)
        } else {
            let most = if supply == Supply::Paused { SETBACK.0 } else { SETBACK.1 };
            let needed = self.on_time.clamp(SETBACK.0, most).saturating_sub(self.late).max(1);
            let run = rows.iter().take(needed).take_while(|row| too_late(open.start, row.time)).count();
            match supply {
                _ if run == needed => Verdict::MoveTo(agreed(rows)),
                _ if run < rows.len() => Verdict::Stay(run),
                Supply::More => Verdict::Wait,
                _ if self.late + run >= self.on_time => Verdict::MoveTo(agreed(rows)),
                _ => Verdict::Stay(run),
            }
        }
    }

    fn judge_early(&self, rows: &[Row], open: Span, supply: Supply) -> Verdict {
        let (time, witnesses) = (rows[0].time, &rows[1..rows.len().min(1 + WITNESSES)]);
        let lone_leap = witnesses.is_empty() && time - open.end > self.horizon();
        match supply {
            _ if time - open.end < STRIDE => Verdict::MoveTo(time),
            Supply::More if witnesses.len() < WITNESSES => Verdict::Wait,
            Supply::Paused if lone_leap => Verdict::Wait,
            // The usual case of a tap that runs ahead needs no median.
            _ if 2 * witnesses.iter().filter(|row| row.time < open.end).count() > witnesses.len() => {
                Verdict::Stay(1)
            }
            _ => {
                Some(agreed(rows)).filter(|&time| time >= open.end).map_or(Verdict::Stay(1), Verdict::MoveTo)
            }
        }
    }

    /// Notes records that are dealt with, and gives the least horizon that takes them in: 0 for every
    /// horizon, and `u64::MAX` for none.
    fn admit(&mut self, time: u64, records: usize, warnings: &mut Vec<String>) -> u64 {
        let open = self.open.expect("a record is admitted to an open epoch");
        let lag = open.start.saturating_sub(time);
        let Some(class) = self.horizons.iter().position(|&horizon| lag <= horizon) else {
            self.late += records;
            return u64::MAX;
        };
        (self.on_time, self.late) = (self.on_time.saturating_add(records), 0);
        if time < open.end {
            self.latest = self.latest.max(Some(time));
        } else if time != NO_TIME
            && time - open.end > self.horizon().max(60 * SECOND)
            && !self.warned_of_strays
        {
            self.warned_of_strays = true;
            warnings.push(format!(
                "a record is dated {}, far ahead of those around it; such records count in the open epoch",
                time::format(time)
            ));
        }
        if class == 0 { 0 } else { self.horizons[class] }
    }

    fn move_to(&mut self, time: u64, steps: &mut Vec<Step>) {
        if self.latest.is_none_or(|latest| latest.abs_diff(time) > self.horizon().saturating_add(self.epoch))
        {
            (self.on_time, self.late) = (0, 0);
        }
        // An epoch that only the wall clock opened holds nothing.
        if self.latest.is_none() && self.open.is_some_and(|open| time < open.start) {
            self.open = None;
        }
        self.latest = Some(time);
        steps.extend(self.open_at(time));
    }

    /// Makes the epoch that holds `time` the open one.
    fn open_at(&mut self, time: u64) -> Option<Step> {
        let next = time::epoch_at(time, self.epoch);
        let span = self.open.replace(next).filter(|open| *open != next)?;
        Some(Step::Close { span, next: next.start.max(span.end) })
    }

    /// Moves on with no record: `quiet` has passed since the last one came.
    pub(super) fn idle(&mut self, quiet: u64) -> Option<Step> {
        let time = self.time_after(quiet);
        self.open.is_none_or(|open| time >= open.end).then(|| self.open_at(time)).flatten()
    }

    fn time_after(&self, quiet: u64) -> u64 {
        self.latest.map_or_else(time::now, |latest| latest.saturating_add(quiet))
    }

    /// Closes the open epoch; if `quiet` is given, at that long after the last record, or sooner.
    pub(super) fn close(&mut self, quiet: Option<u64>) -> Option<Step> {
        let mut span = self.open.take()?;
        span.end = quiet.map_or(span.end, |quiet| self.time_after(quiet).clamp(span.start, span.end));
        Some(Step::Close { span, next: span.end })
    }
}

/// The time of the first record, unless most of its witnesses are well behind it; then theirs.
fn agreed(rows: &[Row]) -> u64 {
    let witnesses = rows[1..].iter().take(WITNESSES).map(|row| row.time);
    let mut times: Vec<_> = witnesses.filter(|&time| time != NO_TIME).collect();
    let Some(last) = times.len().checked_sub(1) else { return rows[0].time };
    let median = *times.select_nth_unstable(last / 2).1;
    if median.saturating_add(STRIDE) >= rows[0].time { rows[0].time } else { median }
}

#[cfg(test)]
mod tests {
    use vhll_refmodel::Skip;

    use super::*;

    const DAY: u64 = 86_400;

    /// The start of each epoch and the records in it, then the records too late. The same for any size of batch.
    fn cut(seconds: &[u64], horizon: u64) -> (Vec<(u64, usize)>, usize) {
        let results = [1, 7, 1000, usize::MAX].map(|size| {
            let mut clock = Clock::new(SECOND);
            clock.begin(vec![horizon * SECOND]);
            let mut steps = Vec::new();
            for (chunk, supply) in
                seconds.chunks(size).map(|chunk| (chunk, Supply::More)).chain([(&[][..], Supply::Ended)])
            {
                let mut batch = Batch::default();
                chunk.iter().for_each(|second| batch.skip(second * SECOND, Skip::NotIp));
                let span = batch.span();
                steps.extend(clock.cut(&mut batch, span, supply));
            }
            let (mut epochs, mut open, mut late) = (Vec::new(), 0, 0);
            for step in steps.into_iter().chain(clock.close(None)) {
                match step {
                    Step::Count { range, lag: 0 } => open += range.len(),
                    Step::Count { range, .. } => late += range.len(),
                    Step::Close { span, .. } => epochs.push((span.start / SECOND, std::mem::take(&mut open))),
                }
            }
            (epochs, late)
        });
        assert!(results.iter().all(|result| *result == results[0]), "{results:?}");
        results[0].clone()
    }

    fn runs(runs: &[(u64, usize)]) -> Vec<u64> {
        runs.iter().flat_map(|&(second, count)| vec![second; count]).collect()
    }

    #[test]
    fn sparse_records_each_have_their_own_epoch() {
        let seconds = Vec::from_iter((0..200).map(|n| n * 3600));
        assert_eq!(cut(&seconds, 2), (seconds.iter().map(|&second| (second, 1)).collect(), 0));
    }

    #[test]
    fn strays_count_and_do_not_move_time() {
        let seconds = runs(&[(DAY, 2), (10, 100), (DAY, 20), (11, 100), (DAY, 1), (11, 1)]);
        assert_eq!(cut(&seconds, 2), (vec![(10, 102), (11, 122)], 0));
    }

    #[test]
    fn a_late_record_counts_in_the_open_epoch_up_to_the_horizon() {
        let seconds = runs(&[(100, 500), (40, 10), (39, 300), (101, 5), (0, 3)]);
        assert_eq!(cut(&seconds, 60), (vec![(100, 510), (101, 5)], 303));
    }

    #[test]
    fn time_goes_back_when_the_traffic_does() {
        let seconds = runs(&[(DAY, 100), (5, 100), (6, 9000), (0, 5000)]);
        assert_eq!(cut(&seconds, 2), (vec![(DAY, 100), (5, 100), (6, 9000), (0, 5000)], 0));
    }
}
