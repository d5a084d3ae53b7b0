//! Merging the taps' sketches, in time that follows their traffic.

use vhll_refmodel::describe;

use super::waiting::Share;
use crate::count::Counter;
use crate::snapshot::names::Names;
use crate::snapshot::{Span, SparseSnapshot};
use crate::watch::question::{Planned, Question};

struct Lane {
    sketch: Planned,
    counter: Counter,
    /// How the first tap named its flows.
    names: Option<Names>,
}

/// The lanes of each question.
pub struct Merger(Vec<Vec<Lane>>);

impl Merger {
    pub fn new(questions: &[Question]) -> Self {
        let lane = |sketch: Planned| Lane {
            counter: Counter::of_epochs(sketch.shape, sketch.settings),
            names: None,
            sketch,
        };
        Self(questions.iter().map(|question| question.sketches().into_iter().map(lane).collect()).collect())
    }

    /// Says why a tap's parts cannot be those of a question. It never names a seed.
    pub fn check(&mut self, question: usize, parts: &[SparseSnapshot]) -> Result<(), String> {
        let lanes = &mut self.0[question];
        if parts.len() != lanes.len() {
            let name = &lanes[0].sketch.name;
            return Err(format!("{name} has {} sketches there and {} here", parts.len(), lanes.len()));
        }
        for (Lane { sketch, names, .. }, SparseSnapshot { delta, names: theirs, .. }) in
            lanes.iter_mut().zip(parts)
        {
            if (delta.shape(), delta.settings()) != (sketch.shape, &sketch.settings) {
                let both = describe(delta.shape(), delta.settings())
                    .into_iter()
                    .zip(describe(sketch.shape, &sketch.settings));
                let differences = both.filter(|(there, here)| there != here).map(
                    |((option, there), (_, here))| match option {
                        "seed" => "another seed".into(),
                        _ => format!("--{option} {there} there and {here} here"),
                    },
                );
                return Err(format!("{} has {}", sketch.name, Vec::from_iter(differences).join(", and ")));
            }
            if delta.counters.counted > 0 {
                let first =
                    names.get_or_insert_with(|| Names { flows: Default::default(), ..theirs.clone() });
                first
                    .difference(theirs)
                    .map_or(Ok(()), |why| Err(format!("of it and another tap, {why}")))?;
            }
        }
        Ok(())
    }

    /// A part for each sketch of each question. The shares have been checked.
    pub fn merge(&mut self, shares: &[Share], span: Span) -> Vec<SparseSnapshot> {
        let close = |(question, lanes): (usize, &mut Vec<Lane>)| {
            let of_lane = |(at, lane): (usize, &mut Lane)| {
                let parts =
                    shares.iter().filter(|share| share.question == question).map(|share| &share.parts[at]);
                SparseSnapshot { span: Some(span), ..lane.counter.merge(parts) }
            };
            Vec::from_iter(lanes.iter_mut().enumerate().map(of_lane))
        };
        self.0.iter_mut().enumerate().flat_map(close).collect()
    }
}
