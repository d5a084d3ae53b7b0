//! From any inputs to one snapshot.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use vhll_refmodel::cli::ShapeArgs;
use vhll_refmodel::{Settings, Shape};

use crate::Usage;
use crate::batch::Kernel;
use crate::count::{self, Counter, Exact};
use crate::floors::Merged;
use crate::input::progress::Progress;
use crate::input::source::{self, Reader};
use crate::input::{self, About, Error, Input, ReadOptions, refuse};
use crate::question::SettingsArgs;
use crate::report::text::warn;
use crate::snapshot::Snapshot;
use crate::snapshot::names::Names;
use crate::stored;

/// Makes inputs into snapshots, each the answer to one question.
#[derive(Default)]
pub(crate) struct Loader {
    pub shape: ShapeArgs,
    pub settings: SettingsArgs,
    pub read: ReadOptions,
    /// Whether anything but a snapshot is refused.
    pub snapshots_only: bool,
    /// The true counts so far, if they are wanted too.
    pub exact: Option<Exact>,
}

impl Loader {
    pub(crate) fn open(&self, reader: Reader) -> Result<Input, Error> {
        let (content, reader) = source::identify(reader)?;
        if self.snapshots_only && matches!(content, source::Content::Capture | source::Content::Text) {
            return refuse("this is not a vhll snapshot; `vhll sketch` makes one");
        }
        let options = ReadOptions {
            columns: [self.settings.flow.clone(), self.settings.element.clone()],
            filters: self.read.filters.iter().copied().chain(self.settings.filter).collect(),
            key_bits: self.shape.key_bits.unwrap_or(Shape::default().key_bits()),
            ..self.read.clone()
        };
        input::open(reader, &options)
    }

    /// The snapshot of one input. `warn` gets what the user should know about it.
    pub(crate) fn sketch(&mut self, input: Input, warn: &(dyn Fn(&str) + Sync)) -> Result<Snapshot, Error> {
        let mut source = match input {
            Input::Records(source) => source,
            Input::Snapshot(_) if self.exact.is_some() => {
                return Err(Usage::of(
                    "exact counts need the packets or pairs themselves, and this is a snapshot",
                )
                .into());
            }
            Input::Snapshot(snapshot) => {
                return Ok(self.settings.check(&self.shape, &snapshot).map(|()| *snapshot)?);
            }
        };
        let (shape, settings, names) = self.counting(source.about())?;
        let counter =
            Counter::new(shape, settings, Kernel::best()).with_names(names).with_exact(self.exact.take());
        let snapshot;
        (snapshot, self.exact) = count::whole(&mut *source, counter, warn)?;
        Ok(snapshot)
    }

    /// What is counted of a source, whose own columns may name the keys.
    pub(crate) fn counting(&self, about: About) -> Result<(Shape, Settings, Names), Error> {
        about.check(self.settings.filter.unwrap_or_default())?;
        let shape = self.shape.shape().map_err(Usage::of)?;
        let keys = about.table.as_ref().map(|table| [table.flow, table.element]).or(about.keys);
        let options =
            keys.map_or(self.settings.clone(), |[flow, element]| self.settings.with_keys(flow, element));
        Ok((shape, options.settings(shape)?, about.table.map(|table| table.names).unwrap_or_default()))
    }

    /// Passes the snapshot of each input to `each`, with the input's name. A folder stands for the
    /// snapshots in it. Warnings and progress go to standard error.
    fn for_each(
        &mut self,
        paths: &[PathBuf],
        mut each: impl FnMut(Snapshot, &str) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        let mut files = Vec::new();
        for path in paths {
            if path.is_dir() && path != Path::new("-") {
                let stored = epochs(path).map_err(|error| error.named(&source::label(path)))?;
                files.extend(stored.into_iter().map(|file| (file, true)));
            } else {
                files.push((path.clone(), false));
            }
        }
        let size =
            |path: &PathBuf| fs::metadata(path).ok().filter(fs::Metadata::is_file).map(|file| file.len());
        let progress = Progress::new(files.iter().map(|(path, _)| size(path)).sum());
        for (path, in_folder) in &files {
            let label = source::label(path);
            let warn = |warning: &str| progress.suspend(|| warn(&format!("{label}: {warning}")));
            let reader = match source::open(path) {
                // `watch` may be thinning the folder out.
                Err(error) if *in_folder && error.kind() == io::ErrorKind::NotFound => {
                    warn("it was removed before it could be read");
                    continue;
                }
                opened => opened.map_err(Error::from),
            };
            let input = reader.and_then(|reader| self.open(progress.watch(reader)));
            let part = input.and_then(|input| self.sketch(input, &warn));
            each(part.map_err(|error| error.named(&label))?, &label)?;
        }
        Ok(())
    }

    /// All inputs together; `each` sees every input's own snapshot. Floors that differ are refused
    /// unless the result is only `to_estimate`.
    pub(crate) fn load(
        &mut self,
        paths: &[PathBuf],
        to_estimate: bool,
        mut each: impl FnMut(&Merged),
    ) -> anyhow::Result<Merged> {
        let mut total: Option<(Merged, String)> = None;
        self.for_each(paths, |part, label| {
            let part = Merged::new(part);
            each(&part);
            let Some((total, first)) = &mut total else {
                total = Some((part, label.into()));
                return Ok(());
            };
            let merged = if to_estimate { total.merge(&part) } else { total.snapshot.merge(&part.snapshot) };
            merged.map_err(|why| anyhow::anyhow!("{first} and {label} do not match: {why}"))
        })?;
        Ok(total.ok_or(Usage::of("no input: nothing is left to read"))?.0)
    }
}

/// The snapshots in a folder, of which there must be some.
fn epochs(folder: &Path) -> Result<Vec<PathBuf>, Error> {
    match (stored::snapshots(folder)?, stored::questions(folder).first()) {
        (files, _) if !files.is_empty() => Ok(files),
        (_, Some((_, one))) => {
            refuse(format!("this store has a folder for each question: name one, such as {}", one.display()))
        }
        _ => refuse("this folder has no .vhll files"),
    }
}
