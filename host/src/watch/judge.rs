//! One question's windows, and the verdict on them.

use vhll_refmodel::{Field, Filter, Key, Select};

use super::alerts::{Alerts, Evidence};
use super::event::{Change, Findings, Flow};
use super::question::{Question, answering_flow};
use super::window::Window;
use crate::estimate::{Estimate, Estimates, Estimator};
use crate::snapshot::Span;

pub struct Judge {
    pub question: Question,
    /// The question's own, and then that of its answers.
    pub windows: Vec<Window>,
    pub alerts: Alerts,
    estimator: Estimator,
    /// Whether the last verdict may no longer hold.
    pub stale: bool,
    findings: Option<Findings>,
    /// Whether a crowded pool has had its one warning.
    advised: bool,
}

impl Judge {
    pub fn new(question: Question, epoch: u64, estimator: Estimator) -> Self {
        let windows = question
            .sketches()
            .into_iter()
            .map(|sketch| Window::new(sketch.window, epoch, sketch.shape, sketch.settings));
        Self {
            windows: windows.collect(),
            question,
            alerts: Alerts::default(),
            estimator,
            stale: true,
            findings: None,
            advised: false,
        }
    }

    /// Judges the windows, which end with `span`, and ranks the `largest` flows if that is given. Gives
    /// the changes, and a warning if the load is too high for the threshold.
    pub fn assess(
        &mut self,
        span: Span,
        whole: bool,
        largest: Option<usize>,
    ) -> (Vec<(Key, Change)>, Option<String>) {
        if !std::mem::replace(&mut self.stale, !whole) {
            return (Vec::new(), None);
        }
        let (window, estimates) = (self.windows[0].snapshot(), self.windows[0].estimates(self.estimator));
        let answered = answers(&self.windows, self.estimator);
        let evidence = Evidence { window, estimates: &estimates, answered: &answered, time: span.end, whole };
        let changes = self.alerts.judge(&self.question, &evidence);
        self.findings = largest.map(|largest| {
            let flow = |(key, estimate)| Flow {
                name: window.flow_name(&key),
                estimate,
                alerting: self.alerts.is_active(&key),
            };
            Findings {
                distinct_pairs: estimates.distinct_pairs(),
                health: estimates.health(),
                largest: estimates.largest(largest).into_iter().map(flow).collect(),
                alerts: self.alerts.len(),
                floor: window.sketch.shape().is_narrow().then_some(window.sketch.settings().floor),
            }
        });
        let advice = if self.advised { None } else { estimates.advice(self.question.rules.lowest() as f64) };
        self.advised |= advice.is_some();
        (changes, advice)
    }

    /// What the last verdict found, if it ranked the largest flows.
    pub fn findings(&self) -> Option<&Findings> {
        self.findings.as_ref()
    }

    /// Whether the traffic seems to go one way only; `None` while there is too little to tell, or if the
    /// question would not suffer from it. On a tap that sees both ways, some busy host gets its answers.
    pub fn looks_one_way(&self, judges: &[Self]) -> Option<bool> {
        const HOSTS: usize = 32;
        const PACKETS: u64 = 100;
        let [probes, replies] = &self.windows[..] else { return None };
        let counted = |window: &Window| window.snapshot().sketch.counters.counted;
        if self.question.settings.filter != Filter::Probe || counted(probes) < PACKETS {
            return None;
        }
        let (hosts, answered) =
            (probes.estimates(self.estimator).largest(HOSTS), answers(&self.windows, self.estimator));
        let is_answered = |(flow, size): &(Key, Estimate)| {
            answered(flow)
                .is_some_and(|answered| answered.low >= 1.0 && answered.estimate >= size.estimate / 2.0)
        };
        // A few hosts that get no answer over TCP are just scanners.
        let telling = hosts.len() == HOSTS || counted(replies) >= PACKETS;
        // A scan of closed UDP ports gets ICMP errors, which are no answers but do come back.
        let is_deaf = |(flow, _): &(Key, Estimate)| !judges.iter().any(|it| it.saw_sent_to(probes, flow));
        if hosts.iter().any(is_answered) {
            return Some(false);
        }
        (telling && hosts.iter().any(is_deaf)).then_some(true)
    }

    /// Whether this question counts all packets by destination, and has some to a flow of `probes`.
    fn saw_sent_to(&self, probes: &Window, flow: &Key) -> bool {
        let own = &self.windows[0];
        let settings = own.snapshot().sketch.settings();
        settings.filter == Filter::All
            && settings.flow.fields().eq([Field::Dst])
            && answering_flow(keys(probes), keys(own), flow)
                .is_some_and(|flow| own.estimates(self.estimator).flow(&flow).low >= 1.0)
    }
}

/// The fields and the key bits of a window's flows.
fn keys(window: &Window) -> (Select, u32) {
    let sketch = &window.snapshot().sketch;
    (sketch.settings().flow, sketch.shape().key_bits())
}

/// How many of a flow's elements answered, if there is a window of answers.
fn answers(windows: &[Window], estimator: Estimator) -> impl Fn(&Key) -> Option<Estimate> {
    let probes = keys(&windows[0]);
    let answers: Option<(_, Estimates)> =
        windows.get(1).map(|window| (keys(window), window.estimates(estimator)));
    move |flow| {
        let (answers, estimates) = answers.as_ref()?;
        Some(estimates.flow(&answering_flow(probes, *answers, flow)?))
    }
}
