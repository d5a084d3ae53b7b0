//! Which flows are alerting, so that each is announced once when it starts and once when it ends.

use std::collections::BTreeMap;

use serde_json::{Value, json};
use vhll_refmodel::Key;

use super::rules::Rules;
use crate::estimate::{Estimate, Estimates};
use crate::snapshot::Snapshot;

/// A flow that starts or stops alerting.
pub struct Change {
    pub starts: bool,
    pub flow: String,
    pub estimate: Estimate,
    /// `None` for a flow that is now allowed.
    pub threshold: Option<u64>,
}

#[derive(Default)]
pub struct Alerts {
    /// With its name, since text is forgotten once it leaves the sample.
    active: BTreeMap<Key, String>,
}

/// An alert starts on the interval's low end and ends on its high end, so that a flow that sits at
/// the threshold does not flap. On a crowded pool the high end may never come down, hence the half.
fn has_ended(estimate: &Estimate, threshold: f64) -> bool {
    estimate.high < threshold || estimate.estimate < threshold / 2.0
}

impl Alerts {
    pub fn len(&self) -> usize {
        self.active.len()
    }

    pub fn is_active(&self, flow: &Key) -> bool {
        self.active.contains_key(flow)
    }

    /// Judges a window. One that ends with a part of an epoch can start alerts, but not end them.
    pub fn judge(
        &mut self,
        window: &Snapshot,
        estimates: &Estimates,
        rules: &Rules,
        whole: bool,
    ) -> Vec<Change> {
        let mut changes = Vec::new();
        self.active.retain(|key, name| {
            let (estimate, threshold) = (estimates.flow(key), rules.threshold(window, key));
            let ends = threshold.is_none_or(|threshold| whole && has_ended(&estimate, threshold as f64));
            if ends {
                changes.push(Change { starts: false, flow: name.clone(), estimate, threshold });
            }
            !ends
        });
        for (key, estimate) in estimates.top(None, Some(rules.lowest() as f64)) {
            let threshold = rules.threshold(window, &key);
            if threshold.is_some_and(|threshold| estimate.low >= threshold as f64) && !self.is_active(&key) {
                let flow = window.flow_name(&key);
                self.active.insert(key, flow.clone());
                changes.push(Change { starts: true, flow, estimate, threshold });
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
