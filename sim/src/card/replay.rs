//! The frames that the card's tap sees, and when.

use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use vhll::options::{CaptureArgs, input_error};
use vhll::tool::tell;

use super::POLL;

/// The most frames that go to the core in one call.
const BATCH: usize = 1024;

/// How frames are dealt to epochs.
#[derive(Clone, Copy, Debug)]
pub enum Pace {
    /// So many just before each swap.
    PerEpoch(u64),
    /// By their timestamps, so many times as fast.
    Speed(f64),
}

type Frame = (Option<u64>, Vec<u8>);

pub struct Replay {
    path: PathBuf,
    options: CaptureArgs,
    pub pace: Pace,
    /// From a thread of its own, so that a quiet pipe does not hold up the card.
    frames: Receiver<anyhow::Result<Frame>>,
    /// A frame that is not due yet.
    next: Option<Frame>,
    /// When the replay's clock started, and the first timestamp.
    started: Option<Instant>,
    origin: Option<u64>,
    pub replayed: u64,
    pub ended: bool,
}

impl Replay {
    pub fn open(path: &Path, options: CaptureArgs, pace: Pace) -> anyhow::Result<Self> {
        let (mut capture, name) = (options.open(path)?, path.display().to_string());
        let (sender, frames) = mpsc::sync_channel(4 * BATCH);
        std::thread::spawn(move || {
            while let Some(frame) = capture.next_frame().transpose() {
                let frame = frame.map(|frame| (frame.time, frame.bytes.to_vec()));
                let failed = frame.is_err();
                if sender.send(frame.map_err(|error| input_error(&name, error))).is_err() || failed {
                    return;
                }
            }
            capture.warnings().iter().for_each(|warning| tell(&format!("warning: {name}: {warning}")));
        });
        let path = path.into();
        Ok(Self {
            path,
            options,
            pace,
            frames,
            next: None,
            started: None,
            origin: None,
            replayed: 0,
            ended: false,
        })
    }

    /// Starts over, unless the input is a pipe.
    pub fn rewind(&mut self) -> anyhow::Result<()> {
        if self.path != Path::new("-") && self.path.is_file() {
            *self = Self::open(&self.path, self.options, self.pace)?;
        }
        Ok(())
    }

    /// Starts the clock of [`Pace::Speed`], if it does not run yet.
    pub fn start(&mut self) {
        self.started.get_or_insert_with(Instant::now);
    }

    /// Up to `most` frames; fewer if the input is slow.
    pub fn take(&mut self, most: u64) -> anyhow::Result<Vec<Vec<u8>>> {
        self.batch(most.min(BATCH as u64) as usize, POLL, |_| true)
    }

    /// Some of the frames whose time has come.
    pub fn due(&mut self) -> anyhow::Result<Vec<Vec<u8>>> {
        let (Pace::Speed(speed), Some(started)) = (self.pace, self.started) else { return Ok(Vec::new()) };
        let elapsed = (started.elapsed().as_nanos() as f64 * speed) as u64;
        self.batch(BATCH, Duration::ZERO, |offset| offset <= elapsed)
    }

    fn batch(
        &mut self,
        most: usize,
        patience: Duration,
        is_due: impl Fn(u64) -> bool,
    ) -> anyhow::Result<Vec<Vec<u8>>> {
        let mut batch = Vec::new();
        while batch.len() < most {
            let (time, bytes) = match self
                .next
                .take()
                .map_or_else(|| self.frames.recv_timeout(patience), |next| Ok(Ok(next)))
            {
                Ok(frame) => frame?,
                Err(why) => {
                    self.ended = why == RecvTimeoutError::Disconnected;
                    break;
                }
            };
            if time.is_some_and(|time| !is_due(time.saturating_sub(*self.origin.get_or_insert(time)))) {
                self.next = Some((time, bytes));
                break;
            }
            batch.push(bytes);
        }
        self.replayed += batch.len() as u64;
        Ok(batch)
    }
}
