//! The options that several subcommands share.

use std::io::{self, IsTerminal};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use anyhow::Context;
use encoding_rs::Encoding;
pub use vhll_refmodel::cli::ShapeArgs;
use vhll_refmodel::cli::count;
use vhll_refmodel::{Filter, Settings, Shape, Sketch};

use super::Usage;
pub use super::results::{ReportArgs, TopArgs};
use crate::input::load::Request;
use crate::input::text::TextOptions;
use crate::input::{self, Capture, Exact, source};
use crate::report::{self, text::warn};
use crate::snapshot::{Snapshot, atomic};

/// An input's error under the input's name; a wrong call if the options are at fault.
pub fn input_error(name: &str, error: input::Error) -> anyhow::Error {
    match error {
        input::Error::Options(why) => Usage(format!("{name}: {why}")).into(),
        error => anyhow::Error::new(error).context(name.to_owned()),
    }
}

/// The run-time settings, as far as the user chose them.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "What is counted")]
pub struct SettingsArgs {
    /// What names a flow: a comma list of src, dst, sport, dport and proto, with prefixes as in
    /// src/24/64; in a file of pairs, columns by name or number [default: src, or column 1]
    #[arg(long, value_name = "FIELDS")]
    pub flow: Option<String>,
    /// What is counted for each flow, written as --flow is [default: dst, or column 2]
    #[arg(long, value_name = "FIELDS")]
    pub element: Option<String>,
    /// Which packets count: all, syn (attempts to connect), probe, tcp-probe, answer or ping
    /// [default: all]
    #[arg(long)]
    pub filter: Option<Filter>,
    /// The seed of the hashes; only sketches with one seed merge [default: 0 for a file]
    #[arg(long, value_name = "N", value_parser = count::<u32>)]
    pub seed: Option<u32>,
    /// The highest rank that narrow registers do not store; only sketches with one floor merge
    /// [default: 0]
    #[arg(long, value_name = "RANK")]
    pub floor: Option<u8>,
}

impl SettingsArgs {
    /// `base`, changed where the user chose.
    pub fn apply(&self, base: Settings) -> Result<Settings, Usage> {
        self.request().apply(base).map_err(|error| Usage(error.to_string()))
    }

    /// The settings for packets, with defaults for what was not chosen, if they suit the shape.
    pub fn settings(&self, shape: Shape) -> Result<Settings, Usage> {
        let settings = self.apply(Settings::default())?;
        settings.check(shape).map(|()| settings).map_err(|error| Usage(error.to_string()))
    }

    /// An empty sketch for packets.
    pub fn sketch(&self, shape: &ShapeArgs) -> Result<Sketch, Usage> {
        let shape = shape.shape().map_err(|error| Usage(error.to_string()))?;
        Ok(Sketch::new(shape, self.settings(shape)?))
    }

    fn request(&self) -> Request {
        let Self { flow, element, filter, seed, floor } = self.clone();
        Request { flow, element, filter, seed, floor, ..Request::default() }
    }
}

/// How captures are read.
#[derive(Clone, Copy, Debug, Default, clap::Args)]
#[command(next_help_heading = "Captures")]
pub struct CaptureArgs {
    /// Count what is inside GRE, ERSPAN, VXLAN and Geneve tunnels
    #[arg(long)]
    pub decap: bool,
}

impl CaptureArgs {
    /// Opens a capture. On a pipe, this waits for its first bytes.
    pub fn open(&self, path: &Path) -> anyhow::Result<Capture> {
        let capture = Capture::open(path).map_err(|error| input_error(&source::label(path), error))?;
        Ok(capture.decap(self.decap))
    }
}

/// Prints what the user should know once a capture has been read into `snapshot`.
pub fn warn_about(path: &Path, capture: &Capture, snapshot: &Snapshot) {
    capture.warnings().iter().for_each(|warning| warn(&format!("{}: {warning}", source::label(path))));
    report::skip_warning(snapshot).inspect(|warning| warn(warning));
}

/// How text files are read.
#[derive(Clone, Copy, Debug, Default, clap::Args)]
#[command(next_help_heading = "Files of pairs (these are found out unless given)")]
pub(crate) struct TextArgs {
    /// What separates the columns: one character, tab or space
    #[arg(long, value_name = "CHAR", value_parser = delimiter)]
    delimiter: Option<u8>,
    /// The first row names the columns
    #[arg(long, conflicts_with = "no_header")]
    header: bool,
    /// The first row is data
    #[arg(long)]
    no_header: bool,
    /// The text's encoding, such as windows-1252 or shift_jis, if it is neither UTF-8 nor UTF-16
    #[arg(long, value_name = "NAME", value_parser = encoding)]
    encoding: Option<&'static Encoding>,
    /// Quotation marks are ordinary characters
    #[arg(long)]
    no_quotes: bool,
}

fn delimiter(text: &str) -> Result<u8, &'static str> {
    match text.as_bytes() {
        b"tab" | b"\\t" => Ok(b'\t'),
        b"space" => Ok(b' '),
        &[byte] if !b"\"\r\n".contains(&byte) => Ok(byte),
        _ => Err("write one ASCII character other than a quote, or tab, or space"),
    }
}

fn encoding(name: &str) -> Result<&'static Encoding, &'static str> {
    let label = |name: &str| Encoding::for_label_no_replacement(name.as_bytes());
    (label(name).or_else(|| label(&name.replace(['-', '_'], ""))))
        .ok_or("use a name that browsers know, such as windows-1252, latin2, macintosh, shift_jis or gbk")
}

impl TextArgs {
    pub(crate) fn options(&self) -> TextOptions {
        let Self { delimiter, header, no_header, encoding, no_quotes } = *self;
        TextOptions { delimiter, header: (header || no_header).then_some(header), encoding, no_quotes }
    }
}

/// All that decides how inputs become a snapshot.
#[derive(Clone, Debug, Default, clap::Args)]
pub struct SourceArgs {
    /// What is counted.
    #[command(flatten)]
    pub settings: SettingsArgs,
    /// The sizes of the tables.
    #[command(flatten)]
    pub shape: ShapeArgs,
    /// How captures are read.
    #[command(flatten)]
    pub capture: CaptureArgs,
    #[command(flatten)]
    pub(crate) text: TextArgs,
}

impl SourceArgs {
    /// The snapshot of all inputs together. Warnings and progress go to standard error.
    pub fn load(&self, paths: &[PathBuf]) -> anyhow::Result<Snapshot> {
        self.load_each(paths, |_| ())
    }

    /// As [`SourceArgs::load`]; `each` sees every input's own snapshot before it is merged.
    pub(crate) fn load_each(
        &self,
        paths: &[PathBuf],
        each: impl FnMut(&Snapshot),
    ) -> anyhow::Result<Snapshot> {
        load(&self.request(), paths, None, each)
    }

    /// As [`SourceArgs::load`], with the true counts too.
    pub(crate) fn load_exact(&self, paths: &[PathBuf]) -> anyhow::Result<(Snapshot, Exact)> {
        let exact = Mutex::default();
        let snapshot = load(&self.request(), paths, Some(&exact), |_| ())?;
        Ok((snapshot, exact.into_inner().unwrap_or_else(PoisonError::into_inner)))
    }

    pub(super) fn request(&self) -> Request {
        Request {
            shape: self.shape,
            decap: self.capture.decap,
            text: self.text.options(),
            ..self.settings.request()
        }
    }
}

/// The merger of snapshots, and of nothing else.
pub(crate) fn load_snapshots(paths: &[PathBuf]) -> anyhow::Result<Snapshot> {
    load(&Request { snapshots_only: true, ..Request::default() }, paths, None, |_| ())
}

fn load(
    request: &Request,
    paths: &[PathBuf],
    exact: Option<&Mutex<Exact>>,
    each: impl FnMut(&Snapshot),
) -> anyhow::Result<Snapshot> {
    check_stdin(paths)?;
    let snapshot =
        request.load(paths, exact, each, warn).map_err(|(name, error)| input_error(&name, error))?;
    if !request.snapshots_only {
        report::skip_warning(&snapshot).inspect(|warning| warn(warning));
    }
    Ok(snapshot)
}

pub(crate) fn check_stdin<'a>(paths: impl IntoIterator<Item = &'a PathBuf>) -> Result<(), Usage> {
    match paths.into_iter().filter(|path| *path == Path::new("-")).count() {
        0 | 1 => Ok(()),
        _ => Err(Usage("standard input (-) can be read only once".into())),
    }
}

/// Refuses, before any work is done, an output for a snapshot that is a terminal, has no folder, or
/// would replace an input that is not itself a snapshot.
pub fn check_output(output: &Path, inputs: &[PathBuf]) -> anyhow::Result<()> {
    if atomic::is_stdout(output) {
        let refusal = "a snapshot is binary, and standard output is a terminal: redirect it, or name a file";
        return if io::stdout().is_terminal() { Err(Usage(refusal.into()).into()) } else { Ok(()) };
    }
    let name = output.display();
    anyhow::ensure!(!output.is_dir(), "cannot write {name}: it is a folder");
    let folder = output.parent().filter(|folder| !folder.as_os_str().is_empty());
    anyhow::ensure!(folder.is_none_or(Path::is_dir), "cannot write {name}: its folder does not exist");
    let identity = |path: &Path| {
        let path = if path == Path::new("-") { Path::new("/dev/stdin") } else { path };
        path.metadata().ok().filter(|file| file.is_file()).map(|file| (file.dev(), file.ino()))
    };
    let target = identity(output);
    if target.is_some() && inputs.iter().any(|input| identity(input) == target) {
        let content = source::open(output).map_err(input::Error::from).and_then(source::identify);
        if !matches!(content, Ok((source::Content::Snapshot, _))) {
            return Err(Usage(format!(
                "{name} is an input, and the snapshot would replace it: choose another name"
            ))
            .into());
        }
    }
    Ok(())
}

/// Saves a snapshot, and names the file if that fails.
pub fn save(snapshot: &Snapshot, output: &Path) -> anyhow::Result<()> {
    snapshot.save(output).with_context(|| format!("cannot write {}", output.display()))
}
