//! Where events go.

mod metrics;
mod serve;
mod terminal;
mod webhook;

use super::event::Event;
use crate::record::Statistic;
pub use metrics::Metrics;
pub use terminal::{Format, Kind, Terminal};
pub use webhook::{Form, Webhook};

/// Takes a watcher's events. No method but [`Sink::finish`] may wait for anything slow, since that would
/// delay the next epoch.
pub trait Sink {
    fn take(&mut self, event: &Event);

    /// Whether it uses [`Event::Closed`]. Narrow registers are laid out only if one does.
    fn wants_tables(&self) -> bool {
        false
    }

    /// Whether it uses [`Event::Epoch`]. The largest flows are ranked only if one does.
    fn wants_epochs(&self) -> bool {
        false
    }

    /// The events of an epoch are complete. Gives what the sink has counted about itself since the last call.
    fn flush(&mut self) -> Vec<Statistic> {
        Vec::new()
    }

    /// Whether the watch has lost its purpose, as when the reader of its output has gone.
    fn is_closed(&self) -> bool {
        false
    }

    /// The watch is over. Fails if events were lost.
    fn finish(&mut self) -> anyhow::Result<()> {
        Ok(())
    }
}

/// A figure that the watcher keeps about itself: its name, as in [`Statistic`], and its help.
pub struct Figure(pub &'static str, pub &'static str);

impl Figure {
    pub fn of(&self, value: u64) -> Statistic {
        Statistic { name: self.0, help: self.1, label: None, value }
    }
}

pub const CARD_UP: Figure = Figure("card_up", "Whether the card answered the last attempt.");
pub const CARD_RESETS: Figure =
    Figure("card_resets_total", "Resets of the card, each of which wiped an epoch.");
pub const READ_ERRORS: Figure = Figure("read_errors_total", "Attempts to read the card that failed.");
pub const STORE_ERRORS: Figure = Figure("store_errors_total", "Attempts to write to the store that failed.");
