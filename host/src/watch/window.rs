//! The recent epochs, merged.

use std::collections::VecDeque;

use crate::snapshot::{Snapshot, Span};

/// A longer window merges several epochs into each pane, so that memory does not grow with it.
const PANES: u64 = 60;

pub struct Window {
    length: u64,
    epoch: u64,
    pane: u64,
    /// Oldest first. Only the last still grows.
    panes: VecDeque<(Span, Snapshot)>,
    /// All panes but the last, merged; dropped whenever they change.
    older: Option<Snapshot>,
}

impl Window {
    pub fn new(length: u64, epoch: u64) -> Self {
        let pane = length.div_ceil(epoch).div_ceil(PANES) * epoch;
        Self { length, epoch, pane, panes: VecDeque::new(), older: None }
    }

    /// Whether an epoch that ended at `end` is still in the window at `now`. Half an epoch of slack
    /// keeps a late swap from adding a whole one.
    pub fn holds(&self, end: u64, now: u64) -> bool {
        end <= now && now - end < self.length - self.epoch / 2
    }

    /// Adds an epoch, and returns the window that ends with it. What cannot merge with the epoch, or
    /// lies in its future, is forgotten.
    pub fn slide(&mut self, epoch: &Snapshot, span: Span) -> Snapshot {
        if self.length <= self.epoch {
            return epoch.clone();
        }
        let (before, mut panes) = (self.panes.len(), std::mem::take(&mut self.panes));
        panes.retain(|(held, _)| self.holds(held.end, span.end));
        self.panes = panes;
        if self.panes.len() != before {
            self.older = None;
        }
        let open = self.panes.back_mut().filter(|(held, _)| held.start / self.pane == span.start / self.pane);
        let joined = open.is_some_and(|(held, pane)| pane.merge(epoch).map(|()| held.end = span.end).is_ok());
        if !joined {
            self.panes.push_back((span, epoch.clone()));
            self.older = None;
        }
        self.merged().unwrap_or_else(|| {
            (self.panes, self.older) = ([(span, epoch.clone())].into(), None);
            epoch.clone()
        })
    }

    fn merged(&mut self) -> Option<Snapshot> {
        let mut panes = self.panes.iter().map(|(_, pane)| pane);
        let mut all = panes.next_back()?.clone();
        if let (None, Some(first)) = (&self.older, panes.next()) {
            self.older =
                Some(panes.try_fold(first.clone(), |mut sum, pane| sum.merge(pane).ok().map(|()| sum))?);
        }
        if let Some(older) = &self.older {
            all.merge(older).ok()?;
        }
        Some(all)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::watch::tests::epoch;

    /// The packets in the window after each epoch of one packet.
    fn slide(window: &mut Window, seconds: impl Iterator<Item = u64>) -> Vec<u64> {
        let merged = seconds.map(|second| {
            let epoch = epoch(second, 1);
            window.slide(&epoch, epoch.span.unwrap()).sketch.counters.packets
        });
        merged.collect()
    }

    const SECOND: u64 = crate::time::SECOND;

    #[test]
    fn it_holds_the_recent_epochs_and_no_others() {
        let seconds = [0, 1, 2, 3, 4, 6, 100, 101, 50].into_iter();
        assert_eq!(slide(&mut Window::new(3 * SECOND, SECOND), seconds), [1, 2, 3, 3, 3, 2, 1, 2, 1]);
        assert_eq!(slide(&mut Window::new(SECOND, SECOND), 0..3), [1, 1, 1]);
    }

    #[test]
    fn a_long_window_has_few_panes_and_is_never_short() {
        let mut window = Window::new(600 * SECOND, SECOND);
        let held = slide(&mut window, 0..1500);
        assert!(held[600..].iter().all(|held| (600..610).contains(held)));
        assert!(window.panes.len() as u64 <= PANES + 1);
    }
}
