//! Time as nanoseconds since 1970, and the signals that end a watch.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use signal_hook::consts::{SIGINT, SIGTERM};

use crate::snapshot::Span;

pub const MILLISECOND: u64 = 1_000_000;
pub const SECOND: u64 = 1_000 * MILLISECOND;
/// The longest that a stop or a quiet link goes unnoticed.
pub const POLL: Duration = Duration::from_millis(20);

pub fn nanos(duration: Duration) -> u64 {
    duration.as_nanos().try_into().unwrap_or(u64::MAX)
}

pub fn now() -> u64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, nanos)
}

/// The first multiple of `epoch` after `time`.
pub fn next_boundary(time: u64, epoch: u64) -> u64 {
    (time - time % epoch).saturating_add(epoch)
}

/// The epoch of that length which holds `time`.
pub fn epoch_at(time: u64, epoch: u64) -> Span {
    Span { start: time - time % epoch, end: next_boundary(time, epoch) }
}

/// As in `2026-01-31T12:00:00.000Z`.
pub fn format(time: u64) -> String {
    humantime::format_rfc3339_millis(UNIX_EPOCH + Duration::from_nanos(time)).to_string()
}

/// As in `20260131T120000.000Z`, for a file's name.
pub fn format_compact(time: u64) -> String {
    format(time).replace(['-', ':'], "")
}

/// A request to finish.
#[derive(Clone, Default)]
pub struct Stop(Arc<AtomicBool>);

impl Stop {
    /// The first SIGTERM or SIGINT asks; a second ends the process at once.
    pub fn on_signals() -> io::Result<Self> {
        let stop = Self::default();
        for signal in [SIGTERM, SIGINT] {
            signal_hook::flag::register_conditional_shutdown(signal, 1, stop.0.clone())?;
            signal_hook::flag::register(signal, stop.0.clone())?;
        }
        Ok(stop)
    }

    pub fn asked(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }

    /// Sleeps for `duration`, or until a stop is asked for.
    pub fn sleep(&self, duration: Duration) {
        let start = std::time::Instant::now();
        while let Some(left) = duration.checked_sub(start.elapsed()).filter(|_| !self.asked()) {
            std::thread::sleep(left.min(POLL));
        }
    }
}
