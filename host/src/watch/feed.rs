//! Epochs from files, pipes and live sources.
//!
//! The inputs are read on a thread that is never joined, since it may wait on a pipe for ever. A second
//! thread keeps time and ends the count, and the caller's judges.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;

use vhll_refmodel::{Filter, Settings};

use super::Watcher;
use super::trouble::warn;
use crate::count::Epochs;
use crate::input::{AnySource, Error, Input, source};
use crate::load::Loader;
use crate::snapshot::names::Names;
use crate::time::{POLL, Stop};

/// Where records come from.
pub enum Inputs {
    /// Read in turn. A snapshot or a table is one epoch, which the loader makes.
    Files(Vec<PathBuf>, Box<Loader>),
    /// An interface or a socket, with its name.
    Live(String, Box<dyn AnySource>),
}

/// What the threads share.
struct Feed {
    epochs: Epochs,
    filters: Vec<Filter>,
    /// `--lateness`, if it was given.
    lateness: Option<u64>,
    /// Whether records are awaited as they happen, so that the wall clock counts too.
    live: AtomicBool,
    done: AtomicBool,
}

/// Watches the inputs until they end or a stop is asked for.
pub fn watch(mut watcher: Watcher, inputs: Inputs, lateness: Option<u64>, stop: &Stop) -> anyhow::Result<()> {
    if matches!(inputs, Inputs::Live(..)) {
        watcher.resume();
    }
    let sketches = Vec::from_iter(watcher.sketches().iter().map(|it| (it.shape, it.settings, it.window)));
    let (epochs, closed) = Epochs::new(&sketches, watcher.options.epoch);
    let filters = sketches.iter().map(|(_, settings, _)| settings.filter).collect();
    let feed = Arc::new(Feed { epochs, filters, lateness, live: false.into(), done: false.into() });
    let ((sender, finished), mut keys) = (mpsc::channel(), (sketches[0].1, Names::default()));
    let reader = feed.clone();
    thread::spawn(move || {
        sender.send(match inputs {
            Inputs::Files(paths, mut loader) => {
                paths.iter().take_while(|_| !reader.done.load(Relaxed)).try_for_each(|path| {
                    reader
                        .read(path, &mut loader, &mut keys)
                        .map_err(|error| error.named(&source::label(path)))
                })
            }
            Inputs::Live(label, mut source) => {
                reader.live.store(true, Relaxed);
                reader.drain(&label, &mut *source).map_err(|error| error.named(&label))
            }
        })
    });

    let outcome = thread::scope(|scope| {
        let feed = &feed;
        let keeper = scope.spawn(move || {
            let outcome = loop {
                match finished.recv_timeout(POLL) {
                    Ok(outcome) => break outcome,
                    Err(RecvTimeoutError::Disconnected) => {
                        break Err(anyhow::anyhow!("the reader has failed"));
                    }
                    Err(_) if stop.asked() || feed.done.load(Relaxed) => break Ok(()),
                    Err(_) if feed.live.load(Relaxed) => feed.epochs.tick(),
                    Err(_) => {}
                }
            };
            // Whatever ended the watch, the records so far are judged and stored.
            feed.done.store(true, Relaxed);
            feed.epochs.finish(stop.asked());
            outcome
        });
        for epoch in closed {
            if !watcher.is_counted_out() {
                watcher.take(&epoch);
            }
            feed.done.fetch_or(watcher.is_done(), Relaxed);
        }
        keeper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    });
    let finished = watcher.finish("are lost");
    outcome.and(finished)
}

impl Feed {
    /// `keys` are what the first sketch has counted so far.
    fn read(&self, path: &Path, loader: &mut Loader, keys: &mut (Settings, Names)) -> Result<(), Error> {
        let (label, lone) = (source::label(path), self.filters.len() == 1);
        let file = if path == Path::new("-") { Path::new("/dev/stdin") } else { path };
        // tcpdump writes not even a header until its buffer fills, and epochs must close meanwhile.
        self.live.store(file.metadata().is_ok_and(|file| !file.is_file()), Relaxed);
        match loader.open(source::open(path)?)? {
            Input::Records(mut source)
                if source.about().timed && (lone || source.about().table.is_none()) =>
            {
                if lone {
                    let (shape, settings, names) = loader.counting(source.about())?;
                    if (&settings, &names) != (&keys.0, &keys.1) {
                        self.epochs.rekey(shape, settings, &names);
                        *keys = (settings, names);
                    }
                }
                self.drain(&label, &mut *source)
            }
            whole if lone => {
                self.live.store(false, Relaxed);
                let snapshot = loader.sketch(whole, &|warning| warn(format_args!("{label}: {warning}")))?;
                self.epochs.insert(&snapshot);
                Ok(())
            }
            _ => Err(Error::Options(
                "a snapshot or a file of pairs gives one sketch, and these questions need several; \
                 ask one simple question of it, as --preset ddos or --flow and --element do"
                    .into(),
            )),
        }
    }

    fn drain(&self, label: &str, source: &mut dyn AnySource) -> Result<(), Error> {
        let about = source.about();
        let lacking = || about.lacks.iter().filter(|(filter, _)| self.filters.contains(filter));
        if self.filters.iter().any(|&filter| filter != Filter::Answer && about.check(filter).is_ok()) {
            lacking().for_each(|(filter, why)| {
                warn(format_args!("{label}: questions of the filter {filter} miss records: {why}"))
            });
        } else {
            self.filters.iter().try_for_each(|&filter| about.check(filter))?;
        }
        self.epochs.begin(label, self.lateness.unwrap_or(about.lateness));
        source.drain(&self.epochs)?.iter().for_each(|warning| warn(format_args!("{label}: {warning}")));
        Ok(())
    }
}
