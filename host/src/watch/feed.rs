//! Epochs from files and pipes, cut by the packets' timestamps, or by the clock while a pipe is quiet.

use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use vhll_refmodel::Sketch;

use super::clock::{self, POLL, SECOND, Stop};
use super::{Watcher, warn};
use crate::cli::options::input_error;
use crate::input::source::{self, Content};
use crate::input::{Capture, Frame};
use crate::load::Loader;
use crate::snapshot::{Snapshot, Span};

/// After so long without a packet, a pipe's epochs close by the clock.
const QUIET: Duration = Duration::from_millis(300);
/// A packet up to this much older than the open epoch is counted in it; an older one sets time back.
const LATE: u64 = 2 * SECOND;
/// A silence has at most so many epochs of its own, and then one for all the rest.
const EMPTY_EPOCHS: u32 = 100;

/// The watcher and the open epoch. The thread that reads and the one that keeps time share it.
struct Feed {
    watcher: Watcher,
    open: Option<(Span, Sketch)>,
    frames: u64,
    /// The latest time that a packet has shown.
    latest: Option<u64>,
    /// An empty sketch, while packets are awaited from a pipe.
    live: Option<Arc<Sketch>>,
    ended: bool,
}

fn lock(feed: &Mutex<Feed>) -> MutexGuard<'_, Feed> {
    feed.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Watches the inputs in turn, until they end or a stop is asked for.
pub fn watch(watcher: Watcher, paths: Vec<PathBuf>, mut request: Loader, stop: &Stop) -> anyhow::Result<()> {
    let feed = Feed { watcher, open: None, frames: 0, latest: None, live: None, ended: false };
    let feed = Arc::new(Mutex::new(feed));
    let (sender, finished) = mpsc::channel();
    // Not joined: it may be blocked on a pipe for ever.
    std::thread::spawn({
        let (feed, stop) = (feed.clone(), stop.clone());
        move || {
            sender.send(paths.iter().try_for_each(|path| {
                read(&feed, path, &mut request, &stop).map_err(|error| match error.downcast() {
                    Ok(error) => input_error(&source::label(path), error),
                    Err(error) => error.context(source::label(path)),
                })
            }))
        }
    });

    let (mut frames, mut since) = (0, Instant::now());
    let outcome = loop {
        match finished.recv_timeout(POLL) {
            Err(RecvTimeoutError::Timeout) => {}
            outcome => break outcome?,
        }
        let mut feed = lock(&feed);
        if stop.asked() || feed.watcher.is_done() {
            break Ok(());
        }
        if feed.frames != frames || feed.live.is_none() {
            (frames, since) = (feed.frames, Instant::now());
        } else if since.elapsed() >= QUIET
            && let Some(blank) = feed.live.clone()
        {
            let time = feed.time(since);
            if let Err(error) = feed.advance(time, &blank) {
                break Err(error);
            }
        }
    };

    // Whatever ended the watch, the packets so far are judged and stored.
    let mut feed = lock(&feed);
    feed.ended = true;
    if stop.asked() {
        let time = feed.time(since);
        if let Some((span, _)) = &mut feed.open {
            span.end = time.clamp(span.start, span.end);
        }
    }
    feed.close()?;
    outcome.and(feed.watcher.finish("are lost"))
}

fn read(feed: &Mutex<Feed>, path: &Path, request: &mut Loader, stop: &Stop) -> anyhow::Result<()> {
    let blank = request.settings.sketch(&request.shape).map(Arc::new).map_err(crate::input::Error::from);
    let file = if path == Path::new("-") { Path::new("/dev/stdin") } else { path };
    let piped = file.metadata().is_ok_and(|file| !file.is_file());
    {
        let mut feed = lock(feed);
        if feed.is_over(stop) {
            return Ok(());
        }
        feed.live = blank.as_ref().ok().filter(|_| piped).cloned();
    }
    let (content, reader) = source::identify(source::open(path)?)?;
    let warnings = if content == Content::Capture {
        let (blank, mut capture) = (blank?, Capture::new(reader)?.decap(request.read.decap));
        while let Some(frame) = capture.next_frame()? {
            let mut feed = lock(feed);
            if feed.is_over(stop) {
                break;
            }
            feed.add_frame(frame, &blank)?;
        }
        capture.warnings()
    } else {
        lock(feed).live = None;
        let input = request.open(reader)?;
        let epoch =
            request.sketch(input, &|warning| warn(format_args!("{}: {warning}", source::label(path))))?;
        lock(feed).add_epoch(epoch)?;
        Vec::new()
    };
    warnings.iter().for_each(|warning| warn(format_args!("{}: {warning}", source::label(path))));
    Ok(())
}

impl Feed {
    fn is_over(&self, stop: &Stop) -> bool {
        self.ended || stop.asked() || self.watcher.is_done()
    }

    /// The packets' time now, given when the last one arrived.
    fn time(&self, arrived: Instant) -> u64 {
        self.latest.map_or_else(clock::now, |latest| latest.saturating_add(clock::nanos(arrived.elapsed())))
    }

    fn add_frame(&mut self, frame: Frame, blank: &Sketch) -> anyhow::Result<()> {
        let start = self.open.as_ref().map(|(span, _)| span.start);
        let time = frame.time.or(start).unwrap_or_else(clock::now);
        if start.is_some_and(|start| time.saturating_add(LATE) < start) {
            if self.frames > 0 {
                warn(format_args!("the packets' time goes back to {}", clock::format(time)));
                self.close()?;
            }
            (self.open, self.latest) = (None, None);
        }
        self.advance(time, blank)?;
        self.latest = self.latest.max(Some(time));
        self.frames += 1;
        if let Some((_, sketch)) = &mut self.open {
            sketch.add_frame(frame.bytes, false);
        }
        Ok(())
    }

    /// A snapshot or a file of pairs is one epoch. Without times of its own it follows the last.
    fn add_epoch(&mut self, mut epoch: Snapshot) -> anyhow::Result<()> {
        if self.ended {
            return Ok(());
        }
        self.close()?;
        let next = self.epoch_at(self.latest.unwrap_or_else(clock::now));
        self.latest = Some(epoch.span.get_or_insert(next).end);
        self.hand_over(&epoch)
    }

    fn epoch_at(&self, time: u64) -> Span {
        let epoch = self.watcher.options.epoch;
        Span { start: time - time % epoch, end: clock::next_boundary(time, epoch) }
    }

    /// Closes epochs until the open one ends after `time`.
    fn advance(&mut self, time: u64, blank: &Sketch) -> anyhow::Result<()> {
        for closed in 0.. {
            let next = match &self.open {
                None => self.epoch_at(time),
                Some((span, _)) if time < span.end || span.end == u64::MAX => break,
                Some((span, _)) if closed < EMPTY_EPOCHS => self.epoch_at(span.end),
                Some((span, _)) => {
                    let end = self.epoch_at(time).start.max(self.epoch_at(span.end).end);
                    Span { start: span.end, end }
                }
            };
            self.close()?;
            self.open = Some((next, blank.clone()));
        }
        Ok(())
    }

    fn close(&mut self) -> anyhow::Result<()> {
        let Some((span, sketch)) = self.open.take() else { return Ok(()) };
        self.hand_over(&Snapshot { span: Some(span), ..Snapshot::new(sketch) })
    }

    fn hand_over(&mut self, epoch: &Snapshot) -> anyhow::Result<()> {
        if !self.watcher.is_counted_out() {
            self.watcher.store(epoch, false)?;
            self.watcher.judge(epoch);
        }
        Ok(())
    }
}
