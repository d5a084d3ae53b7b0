//! How far a collector has come, so that its successor neither loses a message nor counts one twice.
//!
//! It is saved before an epoch is stored. A successor builds that same epoch again, and the store, which
//! keeps no file twice, adds whatever part of it is missing.

use serde::{Deserialize, Serialize};

use crate::watch::store::Store;

const FILE: &str = ".vhll-watch-site";

/// The taps' epochs that had come by one message, and ended by one time.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Mark {
    pub sequence: u64,
    pub end: u64,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Checkpoint {
    /// When the stream was created.
    pub stream: u64,
    /// The first message that is waiting, or whose repeat could still count.
    pub from: u64,
    /// What the store has.
    pub stored: Option<Mark>,
    /// What it is about to have.
    pub storing: Mark,
}

impl Checkpoint {
    pub fn load(store: &Store) -> Option<Self> {
        serde_json::from_slice(&store.note(FILE)).ok()
    }

    /// While earlier epochs wait for a full disk, the old checkpoint stays, and a successor reads them again.
    pub fn save(&self, store: &mut Store) {
        if store.catch_up() {
            store.save_note(FILE, serde_json::json!(self).to_string());
        }
    }
}
