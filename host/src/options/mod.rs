//! Groups of `clap` options, for any command that reads inputs or lists flows as `vhll` does.

mod presets;
pub(crate) mod results;

use std::io::{self, IsTerminal};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anyhow::Context;
use encoding_rs::Encoding;
pub use vhll_refmodel::cli::ShapeArgs;

pub use self::presets::PresetArgs;
pub use self::results::{ReportArgs, TopArgs};
use crate::Usage;
use crate::count::Exact;
use crate::floors::Merged;
use crate::input::text::TextOptions;
use crate::input::{self, Capture, ReadOptions, source};
use crate::load::Loader;
pub use crate::question::SettingsArgs;
use crate::report::{self, text::warn};
use crate::snapshot::{Snapshot, atomic};

/// An input's error under the input's name; a wrong call if the options are at fault.
pub fn input_error(name: &str, error: input::Error) -> anyhow::Error {
    error.named(name)
}

/// How captures are read.
#[derive(Clone, Copy, Debug, Default, clap::Args)]
#[command(next_help_heading = "Captures")]
pub struct CaptureArgs {
    /// Count what is inside tunnels, mirrors' wrappers and flow exports (GRE, VXLAN, TZSP, GTP-U, NetFlow and others)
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
        Ok(load(&mut self.loader(), paths, false, |_| ())?.snapshot)
    }

    /// As [`SourceArgs::load`], for estimates alone, so that floors may differ. `each` sees every
    /// input's own snapshot before it is merged.
    pub(crate) fn load_each(&self, paths: &[PathBuf], each: impl FnMut(&Merged)) -> anyhow::Result<Merged> {
        load(&mut self.loader(), paths, true, each)
    }

    /// As [`SourceArgs::load`], with the true counts too.
    pub(crate) fn load_exact(&self, paths: &[PathBuf]) -> anyhow::Result<(Snapshot, Exact)> {
        let mut loader = Loader { exact: Some(Exact::default()), ..self.loader() };
        Ok((load(&mut loader, paths, false, |_| ())?.snapshot, loader.exact.unwrap_or_default()))
    }

    pub(crate) fn loader(&self) -> Loader {
        let read =
            ReadOptions { decap: self.capture.decap, text: self.text.options(), ..ReadOptions::default() };
        Loader { shape: self.shape, settings: self.settings.clone(), read, ..Loader::default() }
    }
}

/// The merger of snapshots, and of nothing else.
pub(crate) fn load_snapshots(paths: &[PathBuf]) -> anyhow::Result<Snapshot> {
    Ok(load(&mut Loader { snapshots_only: true, ..Loader::default() }, paths, false, |_| ())?.snapshot)
}

fn load(
    loader: &mut Loader,
    paths: &[PathBuf],
    to_estimate: bool,
    each: impl FnMut(&Merged),
) -> anyhow::Result<Merged> {
    check_stdin(paths)?;
    let all = loader.load(paths, to_estimate, each)?;
    if !loader.snapshots_only {
        report::skip_warning(&all.snapshot).inspect(|warning| warn(warning));
    }
    Ok(all)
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
