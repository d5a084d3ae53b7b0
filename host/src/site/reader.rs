//! Reads a site's stream in order, on a thread of its own, and decodes its epochs.

use std::sync::mpsc::{self, Receiver, SyncSender};
use std::time::Duration;

use anyhow::anyhow;
use async_nats::jetstream::consumer::{AckPolicy, DeliverPolicy, pull};
use futures_util::StreamExt;

use super::broker::{Broker, Link};
use super::message::{Assembler, Whole};

/// The most messages, and bytes, that are asked for at once.
const BATCH: (u64, usize) = (1000, 8 << 20);
const MISSING: &str = "a message went missing on its way";

/// A place in a stream. The time of its creation tells a stream from an earlier one of its name.
#[derive(Clone, Copy, Default)]
pub struct Position {
    pub stream: u64,
    pub sequence: u64,
}

pub enum News {
    /// Reading starts, or goes on, here. So many messages have expired unread, and so many are waiting.
    Opened {
        at: Position,
        expired: u64,
        waiting: u64,
    },
    Message(Delivery),
    Lost,
    Refused(anyhow::Error),
}

pub struct Delivery {
    pub sequence: u64,
    /// When the broker got it, by the broker's clock.
    pub heard: u64,
    /// The messages behind it.
    pub waiting: u64,
    /// Where the first epoch starts that still lacks a piece.
    pub unfinished: Option<u64>,
    /// Its tap, its question, and the epoch that it completes or what is wrong with it.
    pub epoch: Option<(String, usize, Result<Whole, String>)>,
}

struct Reader {
    broker: Broker,
    questions: Vec<String>,
    next: Position,
    assembler: Assembler,
    sender: SyncSender<News>,
}

/// Reads from `start` if the site still has that stream, and else from the beginning.
pub fn spawn(broker: Broker, questions: Vec<String>, start: Position) -> Receiver<News> {
    let (sender, receiver) = mpsc::sync_channel(64);
    let mut reader = Reader {
        broker: broker.clone(),
        questions,
        next: start,
        assembler: Assembler::default(),
        sender: sender.clone(),
    };
    std::thread::spawn(move || {
        let work = async |link: &Link, works: &mut dyn FnMut()| {
            let Err(error) = reader.read(link, works).await;
            error
        };
        let refusal = broker.serve("trying again", work, || drop(sender.send(News::Lost)));
        _ = sender.send(News::Refused(refusal));
    });
    receiver
}

fn nanos(time: async_nats::datetime::DateTime) -> u64 {
    time.unix_timestamp_nanos().try_into().unwrap_or(0)
}

impl Reader {
    /// The collector keeps its own place, so the consumer needs neither a name nor acknowledgements.
    async fn read(
        &mut self,
        link: &Link,
        works: &mut dyn FnMut(),
    ) -> anyhow::Result<std::convert::Infallible> {
        let info = link.stream.cached_info();
        let (stream, first) = (nanos(info.created), info.state.first_sequence.max(1));
        if stream != self.next.stream || self.next.sequence > info.state.last_sequence + 1 {
            (self.next, self.assembler) = (Position { stream, sequence: first }, Assembler::default());
        }
        let expired = first.saturating_sub(self.next.sequence);
        self.next.sequence += expired;
        let question = if let [lone] = &self.questions[..] { lone } else { "*" };
        let config = pull::Config {
            filter_subject: self.broker.subject(question, "*"),
            deliver_policy: DeliverPolicy::ByStartSequence { start_sequence: self.next.sequence },
            ack_policy: AckPolicy::None,
            inactive_threshold: Duration::from_secs(60),
            memory_storage: true,
            num_replicas: 1,
            ..Default::default()
        };
        let consumer = link.stream.create_consumer(config).await?;
        works();
        self.send(News::Opened { at: self.next, expired, waiting: consumer.cached_info().num_pending }).await;

        let room = BATCH.1.max(2 * link.client.max_payload());
        let (mut count, mut waiting) = (0, consumer.cached_info().num_pending);
        loop {
            // A batch has a time limit, so it is taken whole before the collector can hold it up. It asks
            // for no more than is there, or for the next message alone.
            let batch = consumer.batch().max_messages(waiting.clamp(1, BATCH.0) as usize).max_bytes(room);
            let batch = batch.expires(Duration::from_secs(2)).messages().await?;
            // One that is full by its bytes ends with an error.
            let messages: Vec<_> = batch.filter_map(async |message| message.ok()).collect().await;
            for message in &messages {
                let info = message.info().map_err(|error| anyhow!(error))?;
                (count, waiting) = (count + 1, info.pending);
                anyhow::ensure!(info.consumer_sequence == count, MISSING);
                let (sequence, heard) = (info.stream_sequence, nanos(info.published));
                let epoch = self.epoch(&message.subject, &message.payload, sequence, heard);
                let unfinished = self.assembler.first_unfinished();
                self.send(News::Message(Delivery { sequence, heard, waiting, unfinished, epoch })).await;
                self.next.sequence = sequence + 1;
            }
            if messages.is_empty() {
                // Silence may also mean that the last messages were lost, or that the stream is gone.
                let info = link.stream.consumer_info(&consumer.cached_info().name).await?;
                anyhow::ensure!(info.delivered.consumer_sequence == count, MISSING);
                waiting = info.num_pending;
            }
        }
    }

    fn epoch(
        &mut self,
        subject: &str,
        bytes: &[u8],
        sequence: u64,
        heard: u64,
    ) -> Option<(String, usize, Result<Whole, String>)> {
        let mut words = subject.rsplit('.');
        let (tap, question) = words.next().zip(words.next())?;
        let question = self.questions.iter().position(|name| name == question)?;
        Some((tap.into(), question, self.assembler.take(subject, bytes, sequence, heard).transpose()?))
    }

    async fn send(&self, news: News) {
        if self.sender.send(news).is_err() {
            // The collector has finished, and the process is about to.
            std::future::pending().await
        }
    }
}
