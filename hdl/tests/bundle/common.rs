//! Running the generator and other tools.

use std::path::Path;
use std::process::{Command, Output};

use tempfile::TempDir;

pub const SMALL: &str = "--registers 256 --per-flow 16 --slots 16 --key-bits 32";

/// Runs `vhll-gen` in a folder.
pub fn vhll_gen(folder: &Path, args: &str) -> Output {
    Command::new(env!("CARGO_BIN_EXE_vhll-gen"))
        .args(args.split_whitespace())
        .current_dir(folder)
        .output()
        .unwrap()
}

/// Writes a bundle into a folder.
pub fn generate(folder: &Path, options: &str) {
    let output = vhll_gen(folder, &format!("{options} -o ."));
    assert!(output.status.success() && output.stdout.is_empty(), "{options}: {}", errors(&output));
}

/// A new bundle, at a path with a space in it.
pub fn bundle(options: &str) -> TempDir {
    let folder = TempDir::with_prefix("vhll bundle").unwrap();
    generate(folder.path(), options);
    folder
}

pub fn errors(output: &Output) -> String {
    String::from_utf8_lossy(&output.stderr).into()
}

/// Runs a command line in a folder.
pub fn attempt(folder: &Path, line: &str) -> Output {
    let mut words = line.split_whitespace();
    let mut command = Command::new(words.next().unwrap());
    command.args(words).current_dir(folder).output().unwrap_or_else(|error| panic!("{line}: {error}"))
}

/// What a command prints. It must succeed without a warning.
pub fn run(folder: &Path, line: &str) -> String {
    let output = attempt(folder, line);
    let text = String::from_utf8_lossy(&output.stdout);
    assert!(output.status.success() && output.stderr.is_empty(), "{line}:\n{text}{}", errors(&output));
    text.into()
}

pub fn read(folder: &Path, path: &str) -> String {
    std::fs::read_to_string(folder.join(path)).unwrap_or_else(|error| panic!("{path}: {error}"))
}

pub fn write(folder: &Path, path: &str, text: &str) {
    std::fs::write(folder.join(path), text).unwrap();
}
