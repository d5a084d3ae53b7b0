//! From any inputs to one snapshot.

use std::fs;
use std::io::{self, BufReader};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use vhll_refmodel::cli::ShapeArgs;
use vhll_refmodel::parse::packet;
use vhll_refmodel::{Filter, Select, Settings, Shape, Sketch};

use super::capture::{Block, Blocks};
use super::progress::Progress;
use super::source::{self, Content, Reader};
use super::text::{self, TextOptions};
use super::{Error, Exact, refuse, workers};
use crate::batch::{Frames, Kernel};
use crate::snapshot::{Snapshot, Span};

/// What to count, as far as the user chose it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Request {
    pub shape: ShapeArgs,
    pub flow: Option<String>,
    pub element: Option<String>,
    pub filter: Option<Filter>,
    pub seed: Option<u32>,
    pub floor: Option<u8>,
    pub decap: bool,
    pub text: TextOptions,
    /// Whether anything but a snapshot is refused.
    pub snapshots_only: bool,
}

fn wrong(why: impl ToString) -> Error {
    Error::Options(why.to_string())
}

impl Request {
    /// `base`, changed where the user chose. The flow and the element are packet fields.
    pub(crate) fn apply(&self, mut base: Settings) -> Result<Settings, Error> {
        for (option, list, select) in
            [("flow", &self.flow, &mut base.flow), ("element", &self.element, &mut base.element)]
        {
            if let Some(list) = list {
                *select = list.parse().map_err(|error| wrong(format!("--{option}: {error}")))?;
            }
        }
        (base.seed, base.filter) = (self.seed.unwrap_or(base.seed), self.filter.unwrap_or(base.filter));
        base.floor = self.floor.unwrap_or(base.floor);
        Ok(base)
    }

    pub(crate) fn with_keys(&self, flow: Select, element: Select) -> Result<(Shape, Settings), Error> {
        let (shape, mut settings) = (self.shape.shape().map_err(wrong)?, Settings::default());
        (settings.flow, settings.element) = (flow, element);
        (settings.seed, settings.filter) =
            (self.seed.unwrap_or(settings.seed), self.filter.unwrap_or(settings.filter));
        settings.floor = self.floor.unwrap_or(0);
        settings.check(shape).map_err(wrong)?;
        Ok((shape, settings))
    }

    /// Refuses a snapshot that was made in another way than the user asks for.
    fn check(&self, snapshot: &Snapshot) -> Result<(), Error> {
        let (shape, settings, [flow, element]) =
            (snapshot.sketch.shape(), snapshot.sketch.settings(), snapshot.roles());
        let number = |asked: Option<u32>, made: u32| (asked.map(|asked| asked.to_string()), made.to_string());
        let list = |asked: &Option<String>, made: String| {
            (
                asked
                    .as_ref()
                    .map(|list| list.parse::<Select>().map_or(list.clone(), |select| select.to_string())),
                made,
            )
        };
        let rounded = |registers: u32| registers / shape.per_flow() * shape.per_flow() == shape.registers();
        let options = [
            ("registers", number(self.shape.registers.filter(|&asked| !rounded(asked)), shape.registers())),
            ("per-flow", number(self.shape.per_flow, shape.per_flow())),
            ("slots", number(self.shape.slots, shape.slots())),
            ("key-bits", number(self.shape.key_bits, shape.key_bits())),
            ("seed", number(self.seed, settings.seed)),
            ("flow", list(&self.flow, flow)),
            ("element", list(&self.element, element)),
            ("filter", (self.filter.map(|filter| filter.to_string()), settings.filter.to_string())),
        ];
        for (option, (asked, made)) in options {
            if let Some(asked) = asked.filter(|asked| !asked.eq_ignore_ascii_case(&made)) {
                return Err(wrong(format!(
                    "--{option} {asked} contradicts the snapshot, whose {option} is {made}; leave it out, or sketch the input again"
                )));
            }
        }
        Ok(())
    }

    /// The snapshot of one input, and what the user should know about it.
    pub(crate) fn sketch(
        &self,
        reader: Reader,
        exact: Option<&Mutex<Exact>>,
    ) -> Result<(Snapshot, Vec<String>), Error> {
        match source::identify(reader)? {
            (Content::Empty, _) => refuse("it is empty"),
            (Content::Snapshot, _) if exact.is_some() => {
                Err(wrong("exact counts need the packets or pairs themselves, and this is a snapshot"))
            }
            (Content::Snapshot, reader) => {
                let snapshot = Snapshot::read(BufReader::new(reader)).or_else(refuse)?;
                self.check(&snapshot).map(|()| (snapshot, Vec::new()))
            }
            _ if self.snapshots_only => refuse("this is not a vhll snapshot; `vhll sketch` makes one"),
            (Content::Capture, reader) => self.sketch_capture(reader, exact),
            (Content::Text, reader) => text::sketch(reader, self, exact),
        }
    }

    fn sketch_capture(
        &self,
        reader: Reader,
        exact: Option<&Mutex<Exact>>,
    ) -> Result<(Snapshot, Vec<String>), Error> {
        let asked = self.apply(Settings::default())?;
        let (shape, settings) = self.with_keys(asked.flow, asked.element)?;
        let mut blocks = Blocks::new(reader, self.decap);
        let new = || (Frames::new(Sketch::new(shape, settings), Kernel::best()), None);
        let work = |(frames, span): &mut (Box<Frames>, Option<Span>), block: &Block| {
            block.for_each(
                #[inline(always)]
                |frame| frames.add(frame),
            );
            *span = Span::cover(*span, block.span());
            if let Some(exact) = exact {
                let mut exact = exact.lock().unwrap_or_else(PoisonError::into_inner);
                block.for_each(|frame| {
                    if let Ok((flow, element)) =
                        packet(frame).and_then(|packet| settings.keys(&packet, shape))
                    {
                        exact.add(flow, element);
                    }
                });
            }
            Ok(())
        };
        let workers = workers::spread(workers::count(shape), |block| blocks.fill(block), new, work)?;
        let mut parts =
            workers.into_iter().map(|(frames, span)| Snapshot { span, ..Snapshot::new(frames.finish()) });
        let mut total = parts.next().expect("there is always a worker");
        parts.try_for_each(|part| total.merge(&part)).or_else(refuse)?;
        Ok((total, blocks.warnings()))
    }

    /// The snapshot of all inputs. `each` sees every input's own, and `warn` what the user should know.
    /// A folder stands for the snapshots in it. A failure comes with the name of its input.
    pub(crate) fn load(
        &self,
        paths: &[PathBuf],
        exact: Option<&Mutex<Exact>>,
        mut each: impl FnMut(&Snapshot),
        warn: impl Fn(&str),
    ) -> Result<Snapshot, (String, Error)> {
        let mut files = Vec::new();
        for path in paths {
            match path.is_dir() && path != Path::new("-") {
                true => files.extend(
                    stored(path)
                        .map_err(|error| (source::label(path), error))?
                        .into_iter()
                        .map(|file| (file, true)),
                ),
                false => files.push((path.clone(), false)),
            }
        }
        let size =
            |path: &PathBuf| fs::metadata(path).ok().filter(fs::Metadata::is_file).map(|file| file.len());
        let progress = Progress::new(files.iter().map(|(path, _)| size(path)).sum());
        let mut total: Option<(Snapshot, String)> = None;
        for (path, in_folder) in &files {
            let label = source::label(path);
            let warn = |warning: &str| progress.suspend(|| warn(&format!("{label}: {warning}")));
            let outcome = match source::open(path) {
                // `watch` may be thinning the folder out.
                Err(error) if *in_folder && error.kind() == io::ErrorKind::NotFound => {
                    warn("it was removed before it could be read");
                    continue;
                }
                opened => {
                    opened.map_err(Error::from).and_then(|reader| self.sketch(progress.watch(reader), exact))
                }
            };
            let (part, warnings) = outcome.map_err(|error| (label.clone(), error))?;
            warnings.iter().for_each(|warning| warn(warning));
            each(&part);
            match &mut total {
                None => total = Some((part, label)),
                Some((total, first)) => total.merge(&part).map_err(|why| {
                    (format!("{first} and {label} do not match"), Error::Content(why.to_string()))
                })?,
            }
        }
        total.map(|(total, _)| total).ok_or_else(|| ("no input".into(), wrong("nothing is left to read")))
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
