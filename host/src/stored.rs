//! A watcher's store, as those who read it see it.

use std::collections::BTreeMap;
use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use serde::Deserialize;

/// The latest `alert` and `clear` events, as JSON Lines.
pub(crate) const LOG: &str = ".vhll-watch-log";
/// In a store of named questions: a JSON object that gives the folder of each, or `.` for the store's own.
pub(crate) const QUESTIONS: &str = ".vhll-watch-questions";

/// The snapshots in a folder, by name.
pub(crate) fn snapshots(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let mut files = fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>()?;
    files.retain(|file| {
        let name = file.file_name().unwrap_or_default().as_encoded_bytes();
        name.ends_with(b".vhll") && !name.starts_with(b".")
    });
    files.sort();
    Ok(files)
}

/// Each named question that has epochs in a store, with its folder. Any other folder has none.
pub(crate) fn questions(store: &Path) -> Vec<(String, PathBuf)> {
    let listed = fs::read(store.join(QUESTIONS)).ok().and_then(|bytes| serde_json::from_slice(&bytes).ok());
    let mut listed: serde_json::Map<_, _> = listed.unwrap_or_default();
    if !listed.is_empty() && !listed.values().any(|folder| folder == ".") {
        listed.entry("default").or_insert(".".into());
    }
    let inside = |folder: &&str| !folder.contains('/') && *folder != "..";
    let folders = listed
        .iter()
        .filter_map(|(name, folder)| Some((name.clone(), store.join(folder.as_str().filter(inside)?))));
    folders.filter(|(_, folder)| snapshots(folder).is_ok_and(|files| !files.is_empty())).collect()
}

/// One flow's alert, as the log has it. Times are RFC 3339.
#[derive(Clone, Deserialize)]
pub(crate) struct Alert {
    event: String,
    pub question: String,
    pub time: String,
    pub flow: String,
    pub element: String,
    pub estimate: f64,
    pub low: f64,
    pub high: f64,
    pub answered: Option<f64>,
    #[serde(skip)]
    pub cleared: Option<String>,
}

/// The alerts of a store, or of one question's folder in a store, oldest first.
pub(crate) fn alerts(folder: &Path) -> Vec<Alert> {
    let (log, only) = match (fs::read(folder.join(LOG)), folder.canonicalize()) {
        (Ok(log), _) => (log, None),
        (_, Ok(own)) if own.is_dir() => {
            (fs::read(own.with_file_name(LOG)).unwrap_or_default(), own.file_name().map(ToOwned::to_owned))
        }
        _ => return Vec::new(),
    };
    let events =
        log.split(|&byte| byte == b'\n').filter_map(|line| serde_json::from_slice::<Alert>(line).ok());
    let (mut alerts, mut open) = (Vec::new(), BTreeMap::new());
    for event in events.filter(|event| only.as_ref().is_none_or(|name| *name == *event.question)) {
        let key = (event.question.clone(), event.flow.clone());
        if event.event == "alert" {
            open.insert(key, alerts.len());
            alerts.push(event);
        } else if let Some(at) = open.remove(&key) {
            alerts[at].cleared = Some(event.time);
        }
    }
    alerts
}
