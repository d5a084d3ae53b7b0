//! Alerts and clears, posted in order by a thread of their own.

mod form;
mod post;

use std::collections::{BTreeMap, VecDeque};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use serde_json::Value;
use url::Url;

use super::{Figure, Sink};
use crate::Usage;
use crate::record::Statistic;
use crate::time::{POLL, Stop};
use crate::watch::event::Event;
use crate::watch::trouble::Trouble;
pub use form::Form;
use post::{Failure, Poster};

/// The most posts that wait. One more displaces the oldest.
const QUEUE: usize = 10_000;
/// The first and the longest pause before another try.
const PAUSES: [Duration; 2] = [Duration::from_millis(250), Duration::from_secs(30)];
/// Alertmanager resolves an alert that is not repeated, by default after five minutes.
const REPEAT: Duration = Duration::from_secs(60);
/// A watch that has ended waits so long for each post, and one that was told to stop so long for all.
const FAREWELL: [Duration; 2] = [Duration::from_secs(45), Duration::from_secs(5)];

const POSTED: Figure = Figure("webhook_posts_total", "Events that a webhook has accepted.");
const FAILURES: Figure = Figure("webhook_failures_total", "Attempts to post that failed.");
const DROPPED: Figure = Figure("webhook_dropped_total", "Events that a webhook never accepted.");

#[derive(Default)]
struct State {
    queue: VecDeque<String>,
    /// Whether an event has left the queue and is still being tried.
    busy: bool,
    /// For Alertmanager: the alerts that are firing, by question and flow.
    firing: BTreeMap<(String, String), Value>,
    /// Posts, failures and drops since the last report.
    counts: [u64; 3],
}

#[derive(Default)]
struct Shared {
    state: Mutex<State>,
    more: Condvar,
}

impl Shared {
    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

pub struct Webhook {
    shared: Arc<Shared>,
    form: Form,
    server: String,
    stop: Stop,
    dropped: u64,
    overflow: Trouble,
}

impl Webhook {
    /// With no `form`, the URL decides. No message repeats the URL.
    pub fn start(url: &str, form: Option<Form>, stop: Stop) -> Result<Self, Usage> {
        let url = Url::parse(url).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
        let url =
            url.ok_or_else(|| Usage::of("--webhook takes a URL that starts with http:// or https://"))?;
        let (form, poster) = (form.unwrap_or(Form::of(&url)), Poster::new(url));
        let (shared, server) = (Arc::new(Shared::default()), poster.server());
        let theirs = shared.clone();
        std::thread::spawn(move || deliver(&theirs, &poster));
        Ok(Self { shared, form, server, stop, dropped: 0, overflow: Trouble::default() })
    }
}

fn deliver(shared: &Shared, poster: &Poster) {
    let (mut trouble, mut repeated, server) = (Trouble::default(), Instant::now(), poster.server());
    loop {
        let left = REPEAT.saturating_sub(repeated.elapsed());
        let waited = shared.more.wait_timeout_while(shared.state(), left, |state| state.queue.is_empty());
        let mut state = waited.unwrap_or_else(PoisonError::into_inner).0;
        if repeated.elapsed() >= REPEAT {
            let firing = Value::from_iter(state.firing.values().cloned());
            drop(state);
            repeated = Instant::now();
            if firing[0].is_object() && poster.post(&firing.to_string()).is_err() {
                shared.state().counts[1] += 1;
            }
            continue;
        }
        let Some(body) = state.queue.pop_front() else { continue };
        state.busy = true;
        drop(state);

        let mut pause = PAUSES[0];
        let posted = loop {
            let Err(failure) = poster.post(&body) else { break true };
            shared.state().counts[1] += 1;
            match failure {
                Failure::Passing(why, asked) => {
                    trouble.report(&why, format_args!("the webhook at {server} fails: {why}; trying again"));
                    std::thread::sleep(pause.mul_f64(rand::random_range(0.75..1.0)).max(asked));
                    pause = (2 * pause).min(PAUSES[1]);
                }
                Failure::Final(why) => {
                    trouble.report(&why, format_args!("the webhook at {server} refuses events: {why}"));
                    break false;
                }
            }
        };
        if posted {
            trouble.end(&format!("the webhook at {server} takes events again"));
        }
        let state = &mut *shared.state();
        state.busy = false;
        state.counts[if posted { 0 } else { 2 }] += 1;
    }
}

impl Sink for Webhook {
    fn take(&mut self, event: &Event) {
        let repeats = self.form == Form::Alertmanager;
        match *event {
            Event::Resumed { question, flow } if repeats => {
                self.shared
                    .state()
                    .firing
                    .insert((question.into(), flow.into()), form::identity(question, flow));
            }
            Event::Change(change) => {
                let (key, state) =
                    ((change.question.clone(), change.flow.clone()), &mut *self.shared.state());
                state.firing.remove(&key);
                state.firing.extend((repeats && change.starts).then(|| (key, form::alert(change))));
                if state.queue.len() == QUEUE {
                    state.queue.pop_front();
                    state.counts[2] += 1;
                    let server = &self.server;
                    self.overflow
                        .report("", format_args!("{QUEUE} events wait for {server}; dropping the oldest"));
                } else if state.queue.is_empty() {
                    self.overflow.end(&format!("{} has caught up", self.server));
                }
                state.queue.push_back(self.form.body(change).to_string());
                self.shared.more.notify_one();
            }
            _ => {}
        }
    }

    fn flush(&mut self) -> Vec<Statistic> {
        let counts = std::mem::take(&mut self.shared.state().counts);
        self.dropped += counts[2];
        [POSTED, FAILURES, DROPPED].iter().zip(counts).map(|(figure, count)| figure.of(count)).collect()
    }

    fn finish(&mut self) -> anyhow::Result<()> {
        let waiting = || {
            let state = self.shared.state();
            state.queue.len() + usize::from(state.busy)
        };
        let (mut left, mut progressed, mut hurried) = (waiting(), Instant::now(), None);
        while left > 0 && progressed.elapsed() < FAREWELL[0] {
            if self.stop.asked() && hurried.get_or_insert_with(Instant::now).elapsed() > FAREWELL[1] {
                break;
            }
            std::thread::sleep(POLL);
            if std::mem::replace(&mut left, waiting()) != left {
                progressed = Instant::now();
            }
        }
        self.flush();
        let lost = self.dropped + left as u64;
        anyhow::ensure!(lost == 0, "{lost} events never reached the webhook at {}", self.server);
        Ok(())
    }
}
