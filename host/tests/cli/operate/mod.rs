//! The driver, `read`, `watch` and the HTML report. The tests against the RTL are in `sim`.

mod card_limits;
mod disorder;
mod driver;
mod html;
mod model;
mod questions;
mod read;
pub mod running;
pub mod scans;
pub mod watch;
mod watch_card;
