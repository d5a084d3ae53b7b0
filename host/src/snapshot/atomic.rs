//! Files that appear whole or not at all.

use std::fs::{self, File, OpenOptions, Permissions};
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

/// What the name of a file starts with until it is complete. Only a killed process leaves one.
pub(crate) const PARTIAL_PREFIX: &str = ".vhll-partial-";

/// Whether `path` names standard output.
pub(crate) fn is_stdout(path: &Path) -> bool {
    ["-", "/dev/stdout", "/dev/fd/1", "/proc/self/fd/1"].iter().any(|name| path == Path::new(name))
}

/// Gives `path` the bytes that `fill` writes. When this returns, the file and its folder are on disk;
/// if it fails, whatever was at `path` is untouched. A symbolic link is followed. Standard output, a
/// device or a pipe cannot be replaced, so it is written in place.
pub(crate) fn write<T>(path: &Path, fill: impl FnOnce(&mut dyn Write) -> io::Result<T>) -> io::Result<T> {
    let pour = |sink: &mut dyn Write| {
        let mut sink = BufWriter::with_capacity(1 << 16, sink);
        fill(&mut sink).and_then(|value| sink.flush().map(|()| value))
    };
    if is_stdout(path) {
        return pour(&mut io::stdout().lock());
    }
    let old = fs::metadata(path).ok();
    let descriptor = ["/dev/fd", "/dev/stderr", "/proc"].iter().any(|root| path.starts_with(root));
    if descriptor || old.as_ref().is_some_and(|old| !old.is_file()) {
        return pour(&mut OpenOptions::new().append(true).open(path)?);
    }

    let path = follow_links(path);
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let handle = File::open(folder)?;
    let mut partial = (tempfile::Builder::new().prefix(PARTIAL_PREFIX))
        .permissions(Permissions::from_mode(0o666))
        .tempfile_in(folder)?;
    if let Some(old) = old {
        partial.as_file().set_permissions(old.permissions())?;
    }
    let value = pour(partial.as_file_mut())?;
    partial.as_file().sync_all()?;
    partial.persist(&path)?;
    match handle.sync_all() {
        // Some network file systems cannot sync a folder.
        Err(error) if error.kind() != io::ErrorKind::InvalidInput => Err(error),
        _ => Ok(value),
    }
}

/// Unlike `canonicalize`, this also follows a link to a file that does not exist yet.
fn follow_links(path: &Path) -> PathBuf {
    let mut path = path.to_owned();
    for _ in 0..40 {
        let Ok(target) = fs::read_link(&path) else { break };
        path.pop();
        path.push(target);
    }
    path
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failed_write_leaves_the_old_file_and_nothing_else() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("file");
        fs::write(&path, "old").unwrap();
        let outcome: io::Result<()> = write(&path, |sink| {
            sink.write_all(&[0; 1 << 20])?;
            Err(io::ErrorKind::StorageFull.into())
        });
        assert_eq!(outcome.unwrap_err().kind(), io::ErrorKind::StorageFull);
        assert_eq!(fs::read(&path).unwrap(), b"old");
        assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
    }

    #[test]
    fn links_and_permissions_survive() {
        let folder = tempfile::tempdir().unwrap();
        let [link, file] = ["link", "file"].map(|name| folder.path().join(name));
        std::os::unix::fs::symlink("file", &link).unwrap();
        write(&link, |sink| sink.write_all(b"one")).unwrap();
        fs::set_permissions(&file, Permissions::from_mode(0o640)).unwrap();
        write(&link, |sink| sink.write_all(b"two")).unwrap();
        assert!(link.is_symlink());
        assert_eq!(fs::read(&file).unwrap(), b"two");
        assert_eq!(fs::metadata(&file).unwrap().permissions().mode() & 0o777, 0o640);
    }
}
