//! From any inputs to one snapshot.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use vhll_refmodel::cli::ShapeArgs;

use crate::Usage;
use crate::batch::Kernel;
use crate::count::{self, Counter, Exact};
use crate::input::progress::Progress;
use crate::input::source::{self, Reader};
use crate::input::{self, Error, Input, ReadOptions, refuse};
use crate::question::SettingsArgs;
use crate::report::text::warn;
use crate::snapshot::Snapshot;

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
            filters: self.settings.filter.iter().chain(&self.read.filters).copied().collect(),
            key_bits: self.shape.key_bits.unwrap_or(vhll_refmodel::Shape::default().key_bits()),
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
        let about = source.about();
        about.check(self.settings.filter.unwrap_or_default())?;
        let shape = self.shape.shape().map_err(Usage::of)?;
        let (settings, names) = match (about.table, about.keys) {
            (None, Some([flow, element])) => {
                (self.settings.with_keys(flow, element).settings(shape)?, Default::default())
            }
            (Some(table), _) => {
                (self.settings.with_keys(table.flow, table.element).settings(shape)?, table.names)
            }
            (None, None) => (self.settings.settings(shape)?, Default::default()),
        };
        let counter =
            Counter::new(shape, settings, Kernel::best()).with_names(names).with_exact(self.exact.take());
        let snapshot;
        (snapshot, self.exact) = count::whole(&mut *source, counter, warn)?;
        Ok(snapshot)
    }

    /// Passes the snapshot of each input to `each`, with the input's name. A folder stands for the
    /// snapshots in it. Warnings and progress go to standard error.
    pub(crate) fn for_each(
        &mut self,
        paths: &[PathBuf],
        mut each: impl FnMut(Snapshot, &str) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        let mut files = Vec::new();
        for path in paths {
            if path.is_dir() && path != Path::new("-") {
                let stored = stored(path).map_err(|error| error.named(&source::label(path)))?;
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

    /// The snapshot of all inputs. `each` sees every input's own.
    pub(crate) fn load(
        &mut self,
        paths: &[PathBuf],
        mut each: impl FnMut(&Snapshot),
    ) -> anyhow::Result<Snapshot> {
        let mut total: Option<(Snapshot, String)> = None;
        self.for_each(paths, |part, label| {
            each(&part);
            match &mut total {
                None => total = Some((part, label.into())),
                Some((total, first)) => {
                    total
                        .merge(&part)
                        .map_err(|why| anyhow::anyhow!("{first} and {label} do not match: {why}"))?;
                }
            }
            Ok(())
        })?;
        Ok(total.ok_or(Usage::of("no input: nothing is left to read"))?.0)
    }
}

/// The snapshots in a folder, by name.
fn stored(folder: &Path) -> Result<Vec<PathBuf>, Error> {
    let mut files = fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>()?;
    files.retain(|file| {
        let name = file.file_name().unwrap_or_default().as_encoded_bytes();
        name.ends_with(b".vhll") && !name.starts_with(b".")
    });
    files.sort();
    if files.is_empty() { refuse("this folder has no .vhll files") } else { Ok(files) }
}
