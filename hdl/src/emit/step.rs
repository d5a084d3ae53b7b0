//! The statements of an `always` block.

use std::collections::HashSet;

use super::net::{Bit, Value};

/// A statement. Of several assignments to one variable, the last that runs wins.
#[derive(Clone)]
pub enum Step {
    Assign(usize, Value),
    If(Bit, Vec<Step>, Vec<Step>),
    /// A subject, and an arm for each of its values. The last arm takes whatever is left.
    Case(Value, Vec<(Option<Value>, Vec<Step>)>),
    Comment(String),
}

impl Step {
    /// The first variable that it assigns.
    pub fn target(&self) -> Option<usize> {
        match self {
            Self::Assign(var, _) => Some(*var),
            Self::If(_, then, otherwise) => then.iter().chain(otherwise).find_map(Self::target),
            Self::Case(_, arms) => arms.iter().flat_map(|(_, steps)| steps).find_map(Self::target),
            Self::Comment(_) => None,
        }
    }
}

/// Only what decides the variables that `wanted` accepts.
pub fn only(steps: &[Step], wanted: &dyn Fn(usize) -> bool) -> Vec<Step> {
    prune(steps, wanted, &mut HashSet::new())
}

/// Works backwards. `settled` has the variables that a later step is sure to assign.
fn prune(steps: &[Step], wanted: &dyn Fn(usize) -> bool, settled: &mut HashSet<usize>) -> Vec<Step> {
    let mut kept = Vec::new();
    // Whether nothing is left of what stands between here and the next comment.
    let mut orphaned = true;
    for step in steps.iter().rev() {
        let before = kept.len();
        let mut branches = |branches: Vec<&Vec<Step>>| {
            let mut sets = vec![settled.clone(); branches.len()];
            let pruned = branches.iter().zip(&mut sets).map(|(steps, set)| prune(steps, wanted, set));
            let pruned: Vec<_> = pruned.collect();
            *settled = sets.into_iter().reduce(|a, b| &a & &b).unwrap_or_default();
            Some(pruned).filter(|pruned| pruned.iter().any(|steps| !steps.is_empty()))
        };
        kept.extend(match step {
            Step::Assign(var, _) => (wanted(*var) && settled.insert(*var)).then(|| step.clone()),
            Step::If(condition, then, otherwise) => branches(vec![then, otherwise])
                .map(|mut pruned| Step::If(*condition, pruned.remove(0), pruned.remove(0))),
            Step::Case(subject, arms) => {
                branches(arms.iter().map(|(_, steps)| steps).collect()).map(|pruned| {
                    Step::Case(
                        subject.clone(),
                        arms.iter().map(|(value, _)| value.clone()).zip(pruned).collect(),
                    )
                })
            }
            // A comment stays if something that it is about does.
            Step::Comment(_) => (!orphaned).then(|| step.clone()),
        });
        orphaned = matches!(step, Step::Comment(_)) || (orphaned && kept.len() == before);
    }
    kept.reverse();
    kept
}
