//! Writes a bundle over an earlier one. A manifest of checksums tells our files from the user's.

use std::collections::BTreeSet;
use std::fs;
use std::io::{self, ErrorKind, Write};
use std::path::{Component, Path};

use anyhow::{Context, bail};

use crate::File;

const MANIFEST: &str = ".vhll-gen";
const TITLE: &str = "# What vhll-gen wrote here, and may replace or remove: CRC-32, then path.";

/// Paths, each with the CRC-32 of a text that was written there.
type Manifest = BTreeSet<(String, u32)>;

/// Changes nothing if that would lose a file that is not as we wrote it, unless `force` is set.
pub fn write(folder: &Path, files: &[File], force: bool) -> anyhow::Result<()> {
    let new: Manifest =
        files.iter().map(|file| (file.path.clone(), crc32fast::hash(file.text.as_bytes()))).collect();
    let mut ours = load(folder)?;
    ours.extend(new.iter().cloned());
    let paths: BTreeSet<&str> = ours.iter().map(|(path, _)| path.as_str()).collect();

    let (mut present, mut foreign) = (Vec::new(), Vec::new());
    for path in paths {
        let Some(bytes) = read(&folder.join(path))? else { continue };
        present.push(folder.join(path));
        if !ours.contains(&(path.to_owned(), crc32fast::hash(&bytes))) {
            foreign.push(path);
        }
    }
    if !force && !foreign.is_empty() {
        bail!(
            "nothing was written, as these files in {} were edited or are not from vhll-gen: {}; \
             move them away, or pass --force to lose them",
            folder.display(),
            foreign.join(", ")
        );
    }

    // Both bundles are listed meanwhile, so that the next run can finish an interrupted one.
    save(folder, &ours)?;
    for path in present {
        fs::remove_file(&path).with_context(|| format!("cannot remove {}", path.display()))?;
        // This fails, as it should, until the folder is empty; the bundle's own holds the manifest.
        _ = path.parent().map(fs::remove_dir);
    }
    for file in files {
        create(&folder.join(&file.path), &file.text)?;
    }
    save(folder, &new)
}

fn read(path: &Path) -> anyhow::Result<Option<Vec<u8>>> {
    match fs::read(path) {
        Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => Ok(None),
        outcome => outcome.map(Some).with_context(|| format!("cannot read {}", path.display())),
    }
}

fn load(folder: &Path) -> anyhow::Result<Manifest> {
    let path = folder.join(MANIFEST);
    let bytes = read(&path)?.unwrap_or_default();
    let entry = |line: &str| {
        let (sum, path) = line.split_once(' ')?;
        let inside = Path::new(path).components().all(|part| matches!(part, Component::Normal(_)));
        Some((path.to_owned(), u32::from_str_radix(sum, 16).ok().filter(|_| inside)?))
    };
    let entries: Option<Manifest> = String::from_utf8_lossy(&bytes).lines().skip(1).map(entry).collect();
    entries.with_context(|| format!("{} is damaged; write to a new folder", path.display()))
}

fn save(folder: &Path, manifest: &Manifest) -> anyhow::Result<()> {
    let lines: String = manifest.iter().map(|(path, sum)| format!("{sum:08x} {path}\n")).collect();
    create(&folder.join(MANIFEST), &format!("{TITLE}\n{lines}"))
}

/// Writes a file whole or not at all. One that starts with `#!` is executable.
fn create(path: &Path, text: &str) -> anyhow::Result<()> {
    let partial = path.with_file_name(format!("{MANIFEST}.partial"));
    let attempt = || -> io::Result<()> {
        path.parent().map_or(Ok(()), fs::create_dir_all)?;
        _ = fs::remove_file(&partial);
        let mut options = fs::File::options();
        #[cfg(unix)]
        if text.starts_with("#!") {
            std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o777);
        }
        options.write(true).create_new(true).open(&partial)?.write_all(text.as_bytes())?;
        fs::rename(&partial, path)
    };
    attempt()
        .inspect_err(|_| _ = fs::remove_file(&partial))
        .with_context(|| format!("cannot write {}", path.display()))
}
