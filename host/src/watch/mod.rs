//! From epochs to alerts.
//!
//! [`card`], [`feed`] or a site's collector closes an epoch and hands it to the [`Watcher`]. That stores it, lets each
//! question slide its windows over it and judge them, and tells every [`sink`].

mod alerts;
pub mod card;
mod event;
pub mod feed;
mod judge;
pub mod preset;
pub mod question;
pub mod rules;
pub mod sink;
pub mod store;
pub mod trouble;
mod watcher;
mod window;
mod witnesses;

pub use event::Event;
pub use watcher::{Options, Watcher};
