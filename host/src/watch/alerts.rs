//! Which flows are alerting, so that each is announced once when it starts and once when it ends.

use std::collections::BTreeMap;

use serde_json::{Value, json};
use vhll_refmodel::Key;

use super::event::Change;
use super::question::Question;
use crate::estimate::{Estimate, Estimates};
use crate::snapshot::Snapshot;

#[derive(Default)]
pub struct Alerts {
    /// With its name, since text is forgotten once it leaves the sample.
    active: BTreeMap<Key, String>,
}

/// A question's window, ready to be judged.
#[derive(Clone, Copy)]
pub struct Evidence<'a> {
    pub window: &'a Snapshot,
    pub estimates: &'a Estimates<'a>,
    /// How many of a flow's elements answered, if the question asks that.
    pub answered: &'a dyn Fn(&Key) -> Option<Estimate>,
    /// When the window ends.
    pub time: u64,
    /// Whether its last epoch is whole. A part of one can start alerts, but not end them.
    pub whole: bool,
}

/// An alert ends on the interval's high end, so that a flow that sits at the threshold does not flap.
/// On a crowded pool the high end may never come down, hence the half.
fn has_ended(size: &Estimate, threshold: f64) -> bool {
    size.high < threshold || size.estimate < threshold / 2.0
}

/// Fewer than half of the elements answered, and it is past doubt that not all did.
fn is_unanswered(size: &Estimate, answered: &Estimate) -> bool {
    answered.estimate < size.estimate / 2.0 && answered.high < size.estimate
}

/// Well past the half, again so that an alert does not flap.
fn is_answered(size: &Estimate, answered: &Estimate) -> bool {
    answered.estimate >= 0.75 * size.estimate && answered.low >= size.estimate / 2.0
}

impl Alerts {
    pub fn len(&self) -> usize {
        self.active.len()
    }

    pub fn names(&self) -> impl Iterator<Item = &String> {
        self.active.values()
    }

    pub fn is_active(&self, flow: &Key) -> bool {
        self.active.contains_key(flow)
    }

    /// The flows that start or stop alerting.
    pub fn judge(&mut self, question: &Question, evidence: &Evidence) -> Vec<(Key, Change)> {
        let (Evidence { window, estimates, answered, time, whole }, rules) = (*evidence, &question.rules);
        let change = |starts, flow, estimate, threshold, answered| {
            let (question, [_, element]) = (question.name.clone(), window.roles());
            Change { question, time, starts, flow, element, estimate, threshold, answered, taps: None }
        };
        let mut changes = Vec::new();
        self.active.retain(|key, name| {
            let (size, threshold, answered) =
                (estimates.flow(key), rules.threshold(window, key), answered(key));
            let excused = answered.is_some_and(|answered| is_answered(&size, &answered));
            let ends =
                threshold.is_none_or(|threshold| whole && (excused || has_ended(&size, threshold as f64)));
            if ends {
                changes.push((*key, change(false, name.clone(), size, threshold, answered)));
            }
            !ends
        });
        for (key, size) in estimates.top(None, Some(rules.lowest() as f64)) {
            let threshold = rules.threshold(window, &key);
            if self.is_active(&key)
                || !threshold.is_some_and(|threshold| question.trigger.fires(&size, threshold as f64))
            {
                continue;
            }
            let answered = answered(&key);
            if answered.is_none_or(|answered| is_unanswered(&size, &answered)) {
                let flow = window.flow_name(&key);
                self.active.insert(key, flow.clone());
                changes.push((key, change(true, flow, size, threshold, answered)));
            }
        }
        changes
    }

    /// What a successor needs in order not to announce these flows again.
    pub fn to_json(&self, window: &Snapshot) -> Value {
        json!({ "question": question(window), "flows": self.active.values().collect::<Vec<_>>() })
    }

    /// Takes up what [`Alerts::to_json`] saved, if it was about the same question.
    pub fn from_json(saved: &Value, window: &Snapshot) -> Self {
        let flows = saved["flows"].as_array().filter(|_| saved["question"] == question(window));
        let names = flows.into_iter().flatten().filter_map(Value::as_str);
        Self { active: names.filter_map(|name| Some((window.flow_key(name).ok()?, name.into()))).collect() }
    }
}

fn question(window: &Snapshot) -> String {
    let settings = window.sketch.settings();
    format!("{} per {} of {}", settings.element, settings.flow, settings.filter)
}
