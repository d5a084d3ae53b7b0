//! The epochs behind a report, in bounded memory.

use crate::floors::Merged;
use crate::snapshot::Span;

/// The most steps, and the most memory that they take together.
const STEPS: usize = 120;
const BYTES: u64 = 64 << 20;

/// Sketches in order of time. Taps that saw the same epoch share a step, and once there are too many
/// steps, so do neighbouring epochs.
#[derive(Default)]
pub(crate) struct Timeline {
    pub(super) steps: Vec<(Span, Merged)>,
    /// The length of a step, once epochs have had to share them.
    grid: Option<u64>,
}

pub(super) fn middle(span: Span) -> u64 {
    span.start.midpoint(span.end)
}

impl Timeline {
    /// Adds an input, unless its time is not known.
    pub(crate) fn add(&mut self, part: &Merged) {
        let Some(span) = part.snapshot.span else { return };
        let shape = part.snapshot.sketch.shape();
        let bytes = u64::from(shape.registers() + shape.slots() * shape.slot_bits() / 8);
        self.insert(span, part.clone());
        while self.steps.len() > STEPS.min((BYTES / bytes).max(4) as usize) {
            self.grid = Some(self.step().max(1).saturating_mul(2));
            for (span, sketch) in std::mem::take(&mut self.steps) {
                self.insert(span, sketch);
            }
            if self.grid == Some(u64::MAX) {
                break;
            }
        }
    }

    /// The usual length of a step.
    pub(super) fn step(&self) -> u64 {
        let mut lengths: Vec<_> =
            self.steps.iter().map(|(span, _)| span.end.saturating_sub(span.start)).collect();
        lengths.sort_unstable();
        self.grid.or(lengths.get(lengths.len() / 2).copied()).unwrap_or(0)
    }

    fn insert(&mut self, span: Span, sketch: Merged) {
        let holds = |outer: Span, inner: Span| (outer.start..=outer.end).contains(&middle(inner));
        let shared = self.steps.iter_mut().find(|(held, _)| match self.grid {
            Some(grid) => middle(*held) / grid == middle(span) / grid,
            None => holds(*held, span) && holds(span, *held),
        });
        match shared {
            // Inputs that do not match are refused where the whole is merged.
            Some((held, sum)) => drop(sum.merge(&sketch).map(|()| {
                *held = Span { start: held.start.min(span.start), end: held.end.max(span.end) };
            })),
            None => {
                let at = self.steps.partition_point(|(held, _)| middle(*held) < middle(span));
                self.steps.insert(at, (span, sketch));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::epoch;
    use crate::time::SECOND;

    fn packets(seconds: impl Iterator<Item = u64>) -> (Vec<u64>, u64) {
        let mut timeline = Timeline::default();
        seconds.for_each(|second| timeline.add(&Merged::new(epoch(second, 1))));
        (
            timeline.steps.iter().map(|(_, step)| step.snapshot.sketch.counters.packets).collect(),
            timeline.step() / SECOND,
        )
    }

    #[test]
    fn taps_share_a_step_in_any_order() {
        assert_eq!(packets([2, 0, 1, 2, 0, 2].into_iter()), (vec![2, 1, 3], 1));
    }

    #[test]
    fn many_epochs_become_steps_of_one_length() {
        assert_eq!(packets((0..800).rev()), (vec![8; 100], 8));
    }
}
