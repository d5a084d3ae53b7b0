//! A PCI BAR, mapped through sysfs.

use std::fs::File;
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use memmap2::MmapRaw;
use vhll_refmodel::regmap::STATUS;

use super::spec::open_locked;
use super::{Error, Transport};

pub(super) struct Bar {
    map: MmapRaw,
    base: usize,
    path: PathBuf,
    /// Holds the lock.
    file: File,
}

impl Bar {
    /// Maps a BAR of the device whose sysfs folder is `device`; the core is `base` bytes into it.
    pub fn open(device: &Path, bar: u8, base: u32) -> Result<Self, Error> {
        let path = device.join(format!("resource{bar}"));
        let if_missing = if device.exists() {
            "the device has no such BAR: `lspci -v` lists them; choose one with ,bar=N or a shell's preset"
        } else {
            "there is no such device: `lspci -D` lists them; after loading a bitstream, rescan the bus"
        };
        let file = open_locked(&path, if_missing)?;
        let map = MmapRaw::map_raw(&file).map_err(|error| cannot_map(&path, &error))?;
        if base as usize >= map.len() {
            let size = map.len();
            return Err(Error::Open(format!(
                "offset {base:#x} is outside BAR {bar}, which has {size:#x} bytes"
            )));
        }
        Ok(Self { map, base: base as usize, path, file })
    }

    fn word(&self, offset: u32) -> io::Result<*mut u32> {
        // Removing a device takes its mapping away, and touching that is fatal. Each step of the
        // protocol starts at STATUS, so that is where to look first.
        if offset == STATUS && self.path.metadata()?.ino() != self.file.metadata()?.ino() {
            return Err(io::Error::other("the device was removed"));
        }
        let at = self.base + offset as usize;
        if !at.is_multiple_of(4) || at + 4 > self.map.len() {
            return Err(io::Error::other(format!("{at:#x} is not a word of the BAR")));
        }
        Ok(self.map.as_mut_ptr().wrapping_add(at).cast())
    }
}

fn cannot_map(path: &Path, error: &io::Error) -> Error {
    let advice = match error.raw_os_error() {
        Some(libc::EPERM) => {
            "kernel lockdown forbids mapping a BAR (see /sys/kernel/security/lockdown): boot without \
             Secure Boot or lockdown, or use a signed XDMA driver and --device xdma:"
        }
        _ => {
            "it must be a memory BAR that no driver has claimed for itself: unbind that driver, or boot \
              with iomem=relaxed"
        }
    };
    Error::Open(format!("cannot map {}: {error}; {advice}", path.display()))
}

/// One volatile 32-bit access a call: some bridges abort longer ones.
impl Transport for Bar {
    fn read(&mut self, offset: u32) -> io::Result<u32> {
        let word = self.word(offset)?;
        // SAFETY: `word` is aligned and inside the mapping, to which no reference exists.
        Ok(u32::from_le(unsafe { word.read_volatile() }))
    }

    fn write(&mut self, offset: u32, value: u32) -> io::Result<()> {
        let word = self.word(offset)?;
        // SAFETY: as for `read`, and the mapping is writable.
        unsafe { word.write_volatile(value.to_le()) };
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lockdown_is_named() {
        let error = cannot_map(Path::new("resource2"), &io::Error::from_raw_os_error(libc::EPERM));
        assert!(error.to_string().contains("lockdown"), "{error}");
    }
}
