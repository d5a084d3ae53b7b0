//! The file that holds a card's registers.

use std::fs::{File, Metadata, TryLockError};
use std::io::{self, ErrorKind};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use super::Error;

/// An open, locked file. The kernel drops the lock when the reader dies, however it dies.
pub(super) struct Node {
    pub file: File,
    pub path: PathBuf,
    /// As it was when opened.
    pub metadata: Metadata,
}

impl Node {
    pub fn open(path: &Path, if_missing: &str) -> Result<Self, Error> {
        let failed = |error| cannot_open(path, &error, if_missing);
        let file = File::options().read(true).write(true).open(path).map_err(failed)?;
        match file.try_lock() {
            Ok(()) => Ok(Self { metadata: file.metadata().map_err(failed)?, file, path: path.into() }),
            Err(TryLockError::WouldBlock) => Err(Error::Open(format!(
                "another reader has locked the card, and each epoch can go to only one; `fuser -v {}` names it",
                path.display()
            ))),
            Err(TryLockError::Error(error)) => {
                Err(Error::Open(format!("cannot lock {}: {error}", path.display())))
            }
        }
    }

    /// Fails if the file is gone, or another has taken its name. It does not touch the open file.
    pub fn check_present(&self) -> io::Result<()> {
        match self.path.metadata() {
            Ok(now) if (now.dev(), now.ino()) == (self.metadata.dev(), self.metadata.ino()) => Ok(()),
            Err(error) if error.kind() != ErrorKind::NotFound => Err(error),
            _ => Err(io::Error::other("the device was removed")),
        }
    }
}

/// The error for a device file, with what to do about it.
pub(super) fn cannot_open(path: &Path, error: &io::Error, if_missing: &str) -> Error {
    let advice = match error.kind() {
        ErrorKind::NotFound => if_missing,
        ErrorKind::PermissionDenied => "run as root, or give your user this file with a udev rule",
        ErrorKind::NotConnected => "the virtual card has died: start `vhll-sim card` again",
        _ => "check that the card is present and its driver loaded; `dmesg` may say more",
    };
    Error::Open(format!("cannot open {}: {error}; {advice}", path.display()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_refused_file_says_what_to_do() {
        let error = cannot_open(Path::new("/dev/xdma0_user"), &ErrorKind::PermissionDenied.into(), "");
        assert!(error.to_string().contains("udev rule"), "{error}");
    }
}
