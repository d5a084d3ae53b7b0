//! The character devices of AMD's XDMA driver.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;

use super::spec::{cannot_open, open_locked};
use super::{Error, Transport};

/// A multiple of any engine's address alignment.
const ALIGNMENT: usize = 4096;

pub(super) struct Xdma {
    user: File,
    base: u64,
    c2h: Option<File>,
    bounce: Vec<u8>,
}

impl Xdma {
    pub fn open(prefix: &str, base: u32, dma: bool) -> Result<Self, Error> {
        let user = open_locked(
            &PathBuf::from(format!("{prefix}_user")),
            "load the driver (`modprobe xdma`) and check that the design has its AXI4-Lite BAR, or start \
             a virtual card with `vhll-sim card`",
        )?;
        let path = PathBuf::from(format!("{prefix}_c2h_0"));
        let advice = "enable a card-to-host channel in the design, or add ,dma=off to read through the BAR";
        let c2h =
            dma.then(|| File::open(&path)).transpose().map_err(|error| cannot_open(&path, &error, advice))?;
        Ok(Self { user, base: base.into(), c2h, bounce: Vec::new() })
    }
}

/// The driver moves one word a call, so a part of one cannot be made up by another call.
fn whole_word(moved: usize) -> io::Result<()> {
    if moved == 4 { Ok(()) } else { Err(io::Error::other(format!("{moved} bytes moved, not 4"))) }
}

impl Transport for Xdma {
    fn read(&mut self, offset: u32) -> io::Result<u32> {
        let mut word = [0; 4];
        whole_word(self.user.read_at(&mut word, self.base + u64::from(offset))?)?;
        Ok(u32::from_le_bytes(word))
    }

    fn write(&mut self, offset: u32, value: u32) -> io::Result<()> {
        whole_word(self.user.write_at(&value.to_le_bytes(), self.base + u64::from(offset))?)
    }

    fn dma(&mut self, offset: u32, buffer: &mut [u8]) -> io::Result<usize> {
        let c2h = self.c2h.as_ref().ok_or(io::ErrorKind::Unsupported)?;
        // The engine refuses a buffer whose low address bits differ from the card address's.
        self.bounce.resize(self.bounce.len().max(buffer.len() + ALIGNMENT), 0);
        let start = (offset as usize).wrapping_sub(self.bounce.as_ptr().addr()) % ALIGNMENT;
        let bounce = &mut self.bounce[start..][..buffer.len()];
        let moved = c2h.read_at(bounce, offset.into())?;
        buffer[..moved].copy_from_slice(&bounce[..moved]);
        Ok(moved)
    }
}
