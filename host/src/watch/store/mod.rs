//! Keeping every sketch's epochs on disk, with the alerts.
//!
//! A lone question that needs no name has the store's own folder, and each other sketch has a folder
//! in it. This is no
//! [`super::sink::Sink`], because a card's bank may be released only once the store has it.

mod folder;

use std::collections::{BTreeMap, VecDeque};
use std::path::Path;

use serde_json::Value;

use super::question::{ANSWERS, Planned};
use super::trouble::{Trouble, warn};
use crate::count::Epoch;
use crate::record::Statistic;
use crate::snapshot::{Snapshot, SparseSnapshot};
use crate::stored::{LOG, QUESTIONS};
use folder::Folder;
pub use folder::Keep;

/// The flows that are alerting, in the folder of their question.
const ALERTS: &str = ".vhll-watch-alerts";
/// The log keeps so many of the latest alerts and clears.
const LOG_LINES: usize = 2000;

/// What a folder could not take yet.
struct Waiting {
    folder: usize,
    epochs: Snapshot,
    end: u64,
    other: bool,
}

pub struct Store {
    /// The store's own comes first.
    folders: Vec<Folder>,
    /// The folder of each sketch.
    homes: Vec<usize>,
    keep: Keep,
    backlog: Vec<Waiting>,
    log: VecDeque<String>,
    /// Small files that are to be written, by folder and name.
    notes: BTreeMap<(usize, &'static str), String>,
    trouble: Trouble,
    errors: u64,
}

impl Store {
    /// `plain` says that there is one sketch, of a question that needs no name.
    pub fn open(path: &Path, keep: Keep, sketches: &[Planned], plain: bool) -> anyhow::Result<Self> {
        let mut folders = vec![Folder::open(path, keep)?];
        // A sketch stays where an earlier watcher had it, even one that asked nothing else.
        let mut lone = folders[0].newest().map(|newest| *newest.delta.settings());
        let mut homes = Vec::new();
        for Planned { name, settings, .. } in sketches {
            let same = |old: &mut vhll_refmodel::Settings| {
                (old.flow, old.element, old.filter) == (settings.flow, settings.element, settings.filter)
            };
            let own = path.join(name);
            if !own.is_dir() && (plain || lone.take_if(same).is_some()) {
                homes.push(0);
            } else {
                homes.push(folders.len());
                folders.push(Folder::open(&own, keep)?);
            }
        }
        let mut notes = BTreeMap::new();
        if !plain {
            let mut listed: serde_json::Map<_, _> =
                serde_json::from_slice(&folders[0].read(QUESTIONS)).unwrap_or_default();
            for (Planned { name, .. }, &home) in
                sketches.iter().zip(&homes).filter(|(it, _)| !it.name.ends_with(ANSWERS))
            {
                listed.insert(name.clone(), if home == 0 { "." } else { name }.into());
            }
            notes.insert((0, QUESTIONS), format!("{}\n", Value::from(listed)));
        }
        let log = String::from_utf8_lossy(&folders[0].read(LOG)).lines().map(String::from).collect();
        Ok(Self {
            folders,
            homes,
            keep,
            backlog: Vec::new(),
            log,
            notes,
            trouble: Trouble::default(),
            errors: 0,
        })
    }

    /// Stores an epoch, and says whether any of it is new. What cannot be stored waits in memory.
    pub fn put(&mut self, epoch: &Epoch) -> bool {
        let parts = self.homes.clone().into_iter().zip(&epoch.parts);
        parts.fold(false, |new, (folder, part)| self.put_part(folder, part, epoch.span.end, false) | new)
    }

    /// As [`Store::put`], for one sketch alone.
    pub fn put_one(&mut self, sketch: usize, part: &SparseSnapshot, end: u64) {
        self.put_part(self.homes[sketch], part, end, false);
    }

    /// As [`Store::put`], for what a card had counted under other settings than ours.
    pub fn put_other(&mut self, part: &SparseSnapshot, end: u64) -> bool {
        self.put_part(0, part, end, true)
    }

    fn put_part(&mut self, folder: usize, part: &SparseSnapshot, end: u64, other: bool) -> bool {
        if self.catch_up()
            && let Some(new) = self.write(folder, &file(part), end, other)
        {
            return new;
        }
        let epochs = part.to_snapshot();
        let earlier =
            self.backlog.iter_mut().rfind(|waiting| (waiting.folder, waiting.other) == (folder, other));
        if earlier.is_none_or(|waiting| waiting.epochs.merge(&epochs).map(|()| waiting.end = end).is_err()) {
            self.backlog.push(Waiting { folder, epochs, end, other });
        }
        true
    }

    /// Tries what waits again, and says whether every epoch so far is stored.
    pub fn catch_up(&mut self) -> bool {
        while let Some(Waiting { folder, epochs, end, other }) = self.backlog.first() {
            if self.write(*folder, &epochs.to_bytes(), *end, *other).is_none() {
                return false;
            }
            self.backlog.remove(0);
        }
        true
    }

    pub fn is_behind(&self) -> bool {
        !self.backlog.is_empty()
    }

    /// Says whether the file is new; `None` if it could not be written.
    fn write(&mut self, folder: usize, bytes: &[u8], end: u64, other: bool) -> Option<bool> {
        let outcome = self.folders[folder].put(bytes, end, other);
        // Each folder keeps its own count and age, but they share the bytes.
        while matches!(self.keep, Keep::Bytes(most) if self.folders.iter().map(Folder::bytes).sum::<u64>() > most)
        {
            let ages = self.folders.iter_mut().filter_map(|folder| Some((folder.oldest_spare()?, folder)));
            let Some((_, folder)) = ages.min_by_key(|(end, _)| *end) else { break };
            folder.remove_oldest();
        }
        match &outcome {
            Ok(_) => self.trouble.end("the store takes epochs again"),
            Err(error) => self.failed(error),
        }
        outcome.ok()
    }

    fn failed(&mut self, error: &anyhow::Error) {
        self.errors += 1;
        self.trouble.report(error.root_cause(), format_args!("{error:#}; holding on and trying again"));
    }

    /// The writes that failed since the last call.
    pub fn errors(&mut self) -> Statistic {
        super::sink::STORE_ERRORS.of(std::mem::take(&mut self.errors))
    }

    /// A sketch's newest epoch that can be read.
    pub fn newest(&self, sketch: usize) -> Option<SparseSnapshot> {
        self.folders[self.homes[sketch]].newest()
    }

    /// The newest epoch of any sketch; or else one that a watcher of another question left.
    pub fn any_newest(&self) -> Option<SparseSnapshot> {
        self.homes.iter().chain([&0]).find_map(|&folder| self.folders[folder].newest())
    }

    /// A sketch's epochs that closed at the times that `wanted` accepts, oldest first. One that cannot
    /// be read is left out, with a warning.
    pub fn recent(
        &self,
        sketch: usize,
        wanted: &dyn Fn(u64) -> bool,
    ) -> impl Iterator<Item = SparseSnapshot> + use<> {
        let files: Vec<_> =
            self.folders[self.homes[sketch]].epochs().filter(|(end, _)| wanted(*end)).collect();
        files.into_iter().filter_map(|(_, path)| {
            let part = folder::load(&path);
            part.inspect_err(|error| {
                warn(format_args!("the window goes without {}: {error}", path.display()))
            })
            .ok()
        })
    }

    pub fn load_alerts(&self, sketch: usize) -> Value {
        serde_json::from_slice(&self.folders[self.homes[sketch]].read(ALERTS)).unwrap_or_default()
    }

    /// Sets the flows that are alerting, to be written by [`Store::save_notes`].
    pub fn note_alerts(&mut self, sketch: usize, alerts: Value) {
        self.notes.insert((self.homes[sketch], ALERTS), format!("{alerts}\n"));
    }

    /// Adds alerts and clears to the log, likewise. A capture that is watched again adds none.
    pub fn log(&mut self, events: impl Iterator<Item = Value>) {
        for line in events.map(|event| event.to_string()) {
            if !self.log.contains(&line) {
                self.log.push_back(line);
                self.log.drain(..self.log.len().saturating_sub(LOG_LINES));
            }
        }
        self.notes.insert((0, LOG), self.log.iter().flat_map(|line| [line, "\n"]).collect());
    }

    /// What [`Store::save_note`] wrote; nothing, if it never did.
    pub fn note(&self, name: &str) -> Vec<u8> {
        self.folders[0].read(name)
    }

    /// Replaces a small file in the store's own folder.
    pub fn save_note(&mut self, name: &'static str, text: String) {
        self.notes.insert((0, name), text);
        self.save_notes();
    }

    /// Writes the alerts and the log, if they have changed or could not be written before.
    pub fn save_notes(&mut self) {
        for ((folder, name), text) in std::mem::take(&mut self.notes) {
            if let Err(error) = self.folders[folder].save(name, text.as_bytes()) {
                self.failed(&error);
                self.notes.insert((folder, name), text);
            }
        }
    }
}

/// The bytes of an epoch's file. Tables are laid out only if format 1 needs them, or they are well filled.
fn file(part: &SparseSnapshot) -> Vec<u8> {
    let (shape, delta) = (part.delta.shape(), &part.delta);
    let version_1 = shape.is_classic() && delta.settings().filter.code() == 0;
    let filled = delta.registers.len() > shape.registers() as usize / 16;
    if version_1 || filled { part.to_snapshot().to_bytes() } else { part.to_bytes() }
}
