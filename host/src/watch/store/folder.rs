//! A folder of epochs, each stored once, of which the oldest make way.

use std::collections::BTreeMap;
use std::fs::{self, File, TryLockError};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::time::UNIX_EPOCH;

use anyhow::{Context, bail};
use vhll_refmodel::cli::count;

use crate::snapshot::{self, SparseSnapshot, format};
use crate::time::{self, MILLISECOND};

/// Each file is written under this name first. Only one watcher has the folder, so one name will do,
/// and what a killed one leaves is gone with the next write.
const PARTIAL: &str = ".vhll-watch-partial";

/// The retention limit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Keep {
    Epochs(u64),
    Bytes(u64),
    Nanos(u64),
}

impl FromStr for Keep {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let keep = match text.trim().chars().last() {
            Some('B') => text.parse::<bytesize::ByteSize>().ok().map(|size| Self::Bytes(size.as_u64())),
            // 5M could be epochs, bytes, minutes or months.
            Some('M' | 'G' | 'i') => None,
            _ => (count(text).ok().map(Self::Epochs))
                .or_else(|| humantime::parse_duration(text).ok().map(|age| Self::Nanos(time::nanos(age)))),
        };
        (keep.filter(|keep| !matches!(keep, Self::Epochs(0) | Self::Bytes(0) | Self::Nanos(0))))
            .ok_or("write a number of epochs (1000), an age (24h) or a size (10GB), above 0")
    }
}

/// A file's name, as in `epoch-20260131T120000.000Z.vhll`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Name {
    /// When the epoch closed, in whole milliseconds.
    end: u64,
    /// Tells apart epochs that closed at the same time.
    copy: u32,
    /// It was counted under other settings, so `*.vhll` must not match it.
    other: bool,
}

impl Name {
    fn text(self) -> String {
        let copy = if self.copy == 0 { String::new() } else { format!("_{}", self.copy) };
        let time = time::format_compact(self.end);
        format!("epoch-{time}{copy}.vhll{}", if self.other { ".other" } else { "" })
    }

    fn parse(text: &str) -> Option<Self> {
        let (time, rest) =
            text.strip_prefix("epoch-")?.split_at_checked(20).filter(|(time, _)| time.is_ascii())?;
        let time =
            format!("{}-{}-{}:{}:{}", &time[..4], &time[4..6], &time[6..11], &time[11..13], &time[13..]);
        let end = time::nanos(humantime::parse_rfc3339(&time).ok()?.duration_since(UNIX_EPOCH).ok()?);
        let copy = rest.strip_prefix('_').map_or(Some(0), |rest| rest.split('.').next()?.parse().ok())?;
        Some(Self { end, copy, other: rest.ends_with(".other") }).filter(|name| name.text() == text)
    }
}

pub struct Folder {
    path: PathBuf,
    /// Holds the lock.
    folder: File,
    keep: Keep,
    /// Our own files and their sizes: those with our kind of name and a snapshot's first bytes.
    files: BTreeMap<Name, u64>,
    bytes: u64,
    /// The file that was last stored, which a clock set back can make the oldest.
    latest: Option<Name>,
}

impl Folder {
    pub fn open(path: &Path, keep: Keep) -> anyhow::Result<Self> {
        let open = || {
            fs::create_dir_all(path)?;
            let folder = File::open(path)?;
            if let Err(TryLockError::WouldBlock) = folder.try_lock() {
                bail!("another `vhll watch` is storing there; give each its own folder");
            }
            let mut files = BTreeMap::new();
            for entry in fs::read_dir(path)? {
                let entry = entry?;
                let name = entry.file_name().to_str().and_then(Name::parse);
                files.extend(name.and_then(|name| Some((name, snapshot_size(&entry.path())?))));
            }
            let store =
                Self { path: path.into(), folder, keep, bytes: files.values().sum(), files, latest: None };
            match store.create_partial() {
                // A full disk may pass; a folder that we may not write to will not.
                Err(error) if !is_full(&error) => Err(error.into()),
                _ => {
                    store.remove_partial();
                    Ok(store)
                }
            }
        };
        open().with_context(|| format!("cannot use {} as the store", path.display()))
    }

    /// Folders an epoch that closed at `end`, and says whether it is new. No file is ever replaced.
    pub fn put(&mut self, bytes: &[u8], end: u64, other: bool) -> anyhow::Result<bool> {
        let mut name = Name { end: end - end % MILLISECOND, copy: 0, other };
        let context = |name: Name| format!("cannot store {}", self.path.join(name.text()).display());
        loop {
            // A restart may have changed which settings are the other ones.
            let names = [other, !other].map(|other| self.path.join(Name { other, ..name }.text()));
            if names
                .iter()
                .any(|path| snapshot_size(path).is_some() && fs::read(path).is_ok_and(|old| old == bytes))
            {
                // Whoever wrote it may have died before the folder was on disk.
                return self.sync().map(|()| false).with_context(|| context(name));
            }
            if names.iter().all(|path| path.symlink_metadata().is_err()) {
                break;
            }
            name.copy += 1;
        }
        let context = context(name);
        let written = self.write(&name.text(), bytes);
        if written.is_ok() {
            self.bytes += bytes.len() as u64;
            self.bytes -= self.files.insert(name, bytes.len() as u64).unwrap_or(0);
        }
        // Also after a failure: a limit that was lowered is a way out of a full disk.
        self.prune(name);
        written.map(|()| true).context(context)
    }

    /// The times at which the stored epochs closed, oldest first, and their files.
    pub fn epochs(&self) -> impl DoubleEndedIterator<Item = (u64, PathBuf)> {
        self.files.keys().filter(|name| !name.other).map(|name| (name.end, self.path.join(name.text())))
    }

    /// The newest epoch that can be read.
    pub fn newest(&self) -> Option<SparseSnapshot> {
        self.epochs().rev().find_map(|(_, path)| load(&path).ok())
    }

    /// Replaces a file that is no epoch.
    pub fn save(&mut self, name: &str, bytes: &[u8]) -> anyhow::Result<()> {
        self.write(name, bytes).with_context(|| format!("cannot store {}", self.path.join(name).display()))
    }

    /// What [`Folder::save`] wrote; nothing, if it never did.
    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path.join(name)).unwrap_or_default()
    }

    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    fn write(&mut self, name: &str, bytes: &[u8]) -> io::Result<()> {
        let written = self.create_partial().and_then(|mut file| {
            file.write_all(bytes)?;
            file.sync_all()?;
            fs::rename(self.path.join(PARTIAL), self.path.join(name))
        });
        written.inspect_err(|_| self.remove_partial())?;
        self.sync()
    }

    fn create_partial(&self) -> io::Result<File> {
        self.remove_partial();
        File::create_new(self.path.join(PARTIAL))
    }

    fn remove_partial(&self) {
        let _ = fs::remove_file(self.path.join(PARTIAL));
    }

    fn sync(&self) -> io::Result<()> {
        // Some network file systems cannot sync a folder.
        self.folder.sync_all().or_else(|error| match error.kind() {
            io::ErrorKind::InvalidInput => Ok(()),
            _ => Err(error),
        })
    }

    /// Removes the files that are past the limit, as seen from `latest`.
    fn prune(&mut self, latest: Name) {
        self.latest = Some(latest);
        while self.oldest_spare().is_some_and(|end| match self.keep {
            Keep::Epochs(most) => self.files.len() as u64 > most,
            Keep::Bytes(most) => self.bytes > most,
            Keep::Nanos(age) => latest.end.saturating_sub(end) >= age,
        }) {
            self.remove_oldest();
        }
    }

    fn oldest(&self) -> Option<Name> {
        self.files.keys().copied().find(|&name| Some(name) != self.latest)
    }

    /// When the epoch closed that [`Folder::remove_oldest`] would remove.
    pub fn oldest_spare(&self) -> Option<u64> {
        self.oldest().map(|name| name.end)
    }

    /// Removes the oldest file, but never the one that was last stored.
    pub fn remove_oldest(&mut self) {
        let Some((name, size)) = self.oldest().and_then(|name| self.files.remove_entry(&name)) else {
            return;
        };
        let path = self.path.join(name.text());
        if snapshot_size(&path).is_some()
            && let Err(error) = fs::remove_file(&path)
        {
            crate::watch::trouble::warn(format_args!("cannot remove {}: {error}", path.display()));
        }
        self.bytes -= size;
    }
}

pub fn load(path: &Path) -> Result<SparseSnapshot, snapshot::Error> {
    SparseSnapshot::read(io::BufReader::new(File::open(path)?))
}

fn is_full(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded)
}

/// The size of a plain file that starts as a snapshot does.
fn snapshot_size(path: &Path) -> Option<u64> {
    let size = path.symlink_metadata().ok().filter(fs::Metadata::is_file)?.len();
    let mut start = [0; 8];
    File::open(path).ok()?.read_exact(&mut start).ok()?;
    format::is_snapshot(&start).then_some(size)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::epoch;
    use crate::time::SECOND;

    fn seconds(store: &Folder) -> Vec<u64> {
        store.epochs().inspect(|(_, path)| assert!(path.exists())).map(|(end, _)| end / SECOND).collect()
    }

    #[test]
    fn limits_read_as_people_write_them() {
        assert_eq!("10k".parse(), Ok(Keep::Epochs(10_000)));
        assert_eq!("5m".parse(), Ok(Keep::Nanos(300 * SECOND)));
        assert_eq!("2MiB".parse(), Ok(Keep::Bytes(2 << 20)));
        for text in ["5M", "10G", "0", "0s", "", "-1", "lots"] {
            assert!(text.parse::<Keep>().is_err(), "{text}");
        }
    }

    #[test]
    fn each_limit_keeps_the_newest() {
        let size = epoch(0, 1).to_bytes().len() as u64;
        for keep in [Keep::Epochs(3), Keep::Bytes(3 * size + 1), Keep::Nanos(3 * SECOND)] {
            let folder = tempfile::tempdir().unwrap();
            for second in 1..=8 {
                let mut store = Folder::open(folder.path(), keep).unwrap();
                assert!(store.put(&epoch(second, 1).to_bytes(), second * SECOND, false).unwrap());
                assert_eq!(seconds(&store), Vec::from_iter(second.max(3) - 2..=second), "{keep:?}");
            }
            assert_eq!(fs::read_dir(&folder).unwrap().count(), 3);
        }
    }

    #[test]
    fn an_epoch_is_stored_once_and_replaces_none() {
        let folder = tempfile::tempdir().unwrap();
        let mut store = Folder::open(folder.path(), Keep::Epochs(9)).unwrap();
        let puts = [(1, false), (1, false), (2, false), (2, true), (1, false)];
        let new = puts.map(|(pairs, other)| store.put(&epoch(0, pairs).to_bytes(), SECOND, other).unwrap());
        assert_eq!(new, [true, false, true, false, false]);
        assert!(folder.path().join("epoch-19700101T000001.000Z_1.vhll").exists());
        assert_eq!(seconds(&store), [1, 1]);
    }

    #[test]
    fn a_clock_set_back_does_not_remove_the_epoch_just_stored() {
        let folder = tempfile::tempdir().unwrap();
        let mut store = Folder::open(folder.path(), Keep::Epochs(1)).unwrap();
        for second in [9, 2] {
            store.put(&epoch(second, 1).to_bytes(), second * SECOND, false).unwrap();
        }
        assert_eq!(seconds(&store), [2]);
    }
}
