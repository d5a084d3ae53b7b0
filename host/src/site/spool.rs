//! The epochs that the broker has not acknowledged yet: in files, which outlive the tap, or in memory.

use std::collections::VecDeque;
use std::fs;
use std::io;
use std::path::{Path, PathBuf};

/// The most bytes that wait in memory, and in files.
const LIMITS: [u64; 2] = [64 << 20, 1 << 30];
/// The least that a file takes of a disk.
const BLOCK: u64 = 4096;

struct Entry {
    number: u64,
    size: u64,
    /// `None` if they are in a file.
    bytes: Option<Vec<u8>>,
}

pub struct Spool {
    folder: Option<PathBuf>,
    entries: VecDeque<Entry>,
    next: u64,
    /// In memory, and in files.
    sizes: [u64; 2],
    limits: [u64; 2],
}

impl Spool {
    /// Takes up what an earlier tap left in `folder`.
    pub fn open(folder: Option<&Path>) -> io::Result<Self> {
        let mut entries = Vec::new();
        if let Some(folder) = folder {
            fs::create_dir_all(folder)?;
            for file in fs::read_dir(folder)? {
                let file = file?;
                if let Some(number) = file.file_name().to_str().and_then(|name| name.parse::<u64>().ok()) {
                    entries.push(Entry { number, size: file.metadata()?.len().max(BLOCK), bytes: None });
                }
            }
        }
        entries.sort_by_key(|entry| entry.number);
        Ok(Self {
            folder: folder.map(Path::to_owned),
            next: entries.last().map_or(0, |last| last.number.wrapping_add(1)),
            sizes: [0, entries.iter().map(|entry| entry.size).sum()],
            entries: entries.into(),
            limits: LIMITS,
        })
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// Whether all that waits would outlive the process.
    pub fn is_on_disk(&self) -> bool {
        self.sizes[0] == 0
    }

    pub fn is_full(&self) -> bool {
        self.entries.len() > 1 && self.sizes.iter().zip(self.limits).any(|(&size, limit)| size > limit)
    }

    fn path(&self, number: u64) -> Option<PathBuf> {
        Some(self.folder.as_ref()?.join(number.to_string()))
    }

    /// An epoch that no file can take stays in memory.
    pub fn push(&mut self, bytes: Vec<u8>) {
        let (number, size) = (self.next, bytes.len() as u64);
        let filed = self.path(number).is_some_and(|path| {
            let partial = path.with_file_name("partial");
            fs::write(&partial, &bytes).and_then(|()| fs::rename(partial, path)).is_ok()
        });
        let size = if filed { size.max(BLOCK) } else { size };
        self.sizes[usize::from(filed)] += size;
        self.entries.push_back(Entry { number, size, bytes: (!filed).then_some(bytes) });
        self.next = number.wrapping_add(1);
    }

    /// Drops the oldest epochs until the rest fit, and counts them.
    pub fn trim(&mut self) -> u64 {
        let mut dropped = 0;
        while self.is_full() {
            dropped += u64::from(self.remove(self.entries[0].number));
        }
        dropped
    }

    /// The oldest epochs with their numbers, up to about so many bytes. A file that cannot be read is `None`.
    pub fn oldest(&self, mut room: u64) -> Vec<(u64, Option<Vec<u8>>)> {
        let fits = |entry: &&Entry| {
            let left = room.saturating_sub(entry.size.max(BLOCK));
            std::mem::replace(&mut room, left) > 0
        };
        let read = |entry: &Entry| entry.bytes.clone().or_else(|| fs::read(self.path(entry.number)?).ok());
        self.entries.iter().take_while(fits).map(|entry| (entry.number, read(entry))).collect()
    }

    /// Removes the oldest epoch if it has that number, and says whether it did.
    pub fn remove(&mut self, number: u64) -> bool {
        if self.entries.front().is_none_or(|oldest| oldest.number != number) {
            return false;
        }
        let Some(Entry { size, bytes, .. }) = self.entries.pop_front() else { return false };
        self.sizes[usize::from(bytes.is_none())] -= size;
        // A file that stays is sent again by the next tap, and the collector ignores repeats.
        _ = self.path(number).filter(|_| bytes.is_none()).map(fs::remove_file);
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_oldest_make_way_and_files_outlive_the_spool() {
        let folder = tempfile::tempdir().unwrap();
        for place in [None, Some(folder.path())] {
            let mut spool = Spool { limits: [3 * BLOCK; 2], ..Spool::open(place).unwrap() };
            (0..12).for_each(|byte| spool.push(vec![byte; BLOCK as usize]));
            assert_eq!(spool.trim(), 9);
            assert!(!spool.remove(8) && spool.remove(9));
            assert_eq!(spool.is_on_disk(), place.is_some());
            assert_eq!(spool.oldest(1), [(10, Some(vec![10; BLOCK as usize]))]);
        }
        let mut spool = Spool::open(Some(folder.path())).unwrap();
        spool.push(vec![12]);
        let left = spool.oldest(1 << 20).into_iter().map(|(number, bytes)| (number, bytes.unwrap()[0]));
        assert_eq!(Vec::from_iter(left), [(10, 10), (11, 11), (12, 12)]);
    }
}
