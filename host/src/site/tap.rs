//! The sink that publishes a watcher's epochs. They go through a spool, so a broker that is slow or away
//! delays no verdict.

use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use anyhow::Context;
use tokio::sync::Notify;

use super::broker::{BROKER_UP, Broker, Link};
use super::message;
use super::spool::Spool;
use crate::count::Epoch;
use crate::record::Statistic;
use crate::snapshot::SparseSnapshot;
use crate::time::{POLL, Stop};
use crate::watch::Event;
use crate::watch::question::{Question, check_name};
use crate::watch::sink::{Figure, Sink};
use crate::watch::trouble::{Trouble, warn};

/// The spool's folder in the store.
const SPOOL: &str = ".vhll-watch-spool";
/// About so many bytes are sent before their acknowledgements are awaited.
const IN_FLIGHT: u64 = 1 << 20;
/// How long a tap that is told to stop waits for the broker.
const FAREWELL: Duration = Duration::from_secs(3);

const PUBLISHED: Figure = Figure("published_epochs_total", "Epochs that the broker has acknowledged.");
const SPOOLED: Figure = Figure("spooled_epochs", "Epochs that wait for the broker.");
const DROPPED: Figure = Figure("dropped_epochs_total", "Epochs that the broker never got.");

/// What the epochs are made from, which decides how long the tap may wait for the broker.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Supply {
    /// Reading pauses while the spool is full, and the tap ends once the spool is empty.
    Files,
    /// Reading never pauses, but the tap ends once the spool is empty.
    Pipe,
    /// The tap never waits for long.
    Live,
}

struct State {
    spool: Spool,
    up: bool,
    /// Since the last report.
    published: u64,
    dropped: u64,
    refusal: Option<anyhow::Error>,
}

struct Shared {
    state: Mutex<State>,
    more: Notify,
}

impl Shared {
    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Publishes every epoch of every question.
pub struct Tap {
    shared: Arc<Shared>,
    /// The name of each, and its number of sketches.
    questions: Vec<(String, usize)>,
    supply: Supply,
    stop: Stop,
    dropped: u64,
    dropping: Trouble,
}

impl Tap {
    /// Starts to publish as the tap `name`, beginning with what the spool in `store` holds.
    pub fn start(
        broker: Broker,
        name: String,
        questions: &[Question],
        store: Option<&Path>,
        (supply, stop): (Supply, Stop),
    ) -> anyhow::Result<Self> {
        let spool = Spool::open(store.map(|store| store.join(SPOOL)).as_deref());
        let spool = spool.with_context(|| format!("cannot use {SPOOL} in the store"))?;
        let state = Mutex::new(State { spool, up: false, published: 0, dropped: 0, refusal: None });
        let shared = Arc::new(Shared { state, more: Notify::new() });
        let theirs = shared.clone();
        std::thread::spawn(move || {
            let work = async |link: &Link, works: &mut dyn FnMut()| loop {
                if let Err(error) =
                    publish(&theirs, link, |question| broker.subject(question, &name), works).await
                {
                    break error;
                }
            };
            let refusal = broker.serve("spooling and trying again", work, || theirs.state().up = false);
            theirs.state().refusal = Some(refusal);
        });
        let questions = questions.iter().map(|it| (it.name.clone(), it.sketches().len())).collect();
        Ok(Self { shared, questions, supply, stop, dropped: 0, dropping: Trouble::default() })
    }

    /// Each question's name, and then its snapshots.
    fn pack(&self, epoch: &Epoch) -> Vec<u8> {
        let file = |part: &SparseSnapshot| match part.span {
            Some(_) => part.to_bytes(),
            None => SparseSnapshot { span: Some(epoch.span), ..part.clone() }.to_bytes(),
        };
        let mut files = epoch.parts.iter().map(file);
        let question = |(name, sketches): &(String, usize)| {
            [name.as_bytes().to_vec(), message::join(files.by_ref().take(*sketches))]
        };
        message::join(self.questions.iter().flat_map(question))
    }
}

/// What [`Tap::pack`] made, unless a crash of the machine has damaged its file.
fn unpack(bytes: &[u8]) -> Option<Vec<(&str, &[u8])>> {
    let fields = message::fields(bytes)?;
    let (questions @ [_, ..], []) = fields.as_chunks() else { return None };
    let name = |bytes| str::from_utf8(bytes).ok().filter(|name| check_name(name).is_ok());
    questions.iter().map(|&[question, epoch]| Some((name(question)?, epoch))).collect()
}

/// Sends the oldest epochs and awaits their acknowledgements; or else waits for an epoch.
async fn publish(
    shared: &Shared,
    link: &Link,
    subject: impl Fn(&str) -> String,
    works: &mut dyn FnMut(),
) -> anyhow::Result<()> {
    let epochs = shared.state().spool.oldest(IN_FLIGHT);
    if epochs.is_empty() {
        shared.state().up = true;
        works();
        shared.more.notified().await;
    }
    let limit =
        usize::try_from(link.stream.cached_info().config.max_message_size).ok().filter(|&size| size > 0);
    let limit = link.client.max_payload().min(limit.unwrap_or(usize::MAX));
    let mut sent = Vec::new();
    for (number, bytes) in &epochs {
        let mut acknowledgements = Vec::new();
        for (question, epoch) in bytes.as_deref().and_then(unpack).unwrap_or_default() {
            for piece in message::split(epoch, limit) {
                acknowledgements.push(link.context.publish(subject(question), piece.into()).await?);
                // The client stops taking messages while thousands are unacknowledged.
                if acknowledgements.len() > 1000 {
                    acknowledgements.remove(0).await?;
                }
            }
        }
        sent.push((*number, acknowledgements));
    }
    for (number, acknowledgements) in sent {
        let readable = !acknowledgements.is_empty();
        for acknowledgement in acknowledgements {
            acknowledgement.await?;
        }
        works();
        let state = &mut *shared.state();
        state.up = true;
        *if readable { &mut state.published } else { &mut state.dropped } +=
            u64::from(state.spool.remove(number));
    }
    Ok(())
}

impl Sink for Tap {
    fn take(&mut self, event: &Event) {
        let Event::Closed(epoch) = event else { return };
        let bytes = self.pack(epoch);
        self.shared.state().spool.push(bytes);
        self.shared.more.notify_one();
        while self.supply == Supply::Files
            && self.shared.state().spool.is_full()
            && !self.is_closed()
            && !self.stop.asked()
        {
            std::thread::sleep(POLL);
        }
        let state = &mut *self.shared.state();
        state.dropped += state.spool.trim();
    }

    fn wants_tables(&self) -> bool {
        true
    }

    fn flush(&mut self) -> Vec<Statistic> {
        let state = &mut *self.shared.state();
        let (published, dropped) = (std::mem::take(&mut state.published), std::mem::take(&mut state.dropped));
        self.dropped += dropped;
        if dropped > 0 {
            self.dropping
                .report("", "the spool is full or damaged, so its oldest epochs are dropped unpublished");
        } else if published > 0 {
            self.dropping.end(&format!("epochs are published again; {} have been dropped", self.dropped));
        }
        let spooled = SPOOLED.of(state.spool.len() as u64);
        vec![BROKER_UP.of(state.up.into()), PUBLISHED.of(published), spooled, DROPPED.of(dropped)]
    }

    fn is_closed(&self) -> bool {
        self.shared.state().refusal.is_some()
    }

    fn finish(&mut self) -> anyhow::Result<()> {
        let mut hurried = None;
        while self.shared.state().spool.len() > 0 && !self.is_closed() {
            if (self.supply == Supply::Live || self.stop.asked())
                && hurried.get_or_insert_with(Instant::now).elapsed() > FAREWELL
            {
                break;
            }
            std::thread::sleep(POLL);
        }
        self.flush();
        let state = &mut *self.shared.state();
        if let Some(refusal) = state.refusal.take() {
            return Err(refusal);
        }
        match state.spool.len() as u64 {
            0 => {}
            left if state.spool.is_on_disk() => {
                warn(format_args!("{left} epochs wait in the store, and the next tap there publishes them"))
            }
            left => self.dropped += left,
        }
        anyhow::ensure!(self.dropped == 0, "{} epochs were dropped before the broker had them", self.dropped);
        Ok(())
    }
}
