//! The character devices of AMD's XDMA driver.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;

use memmap2::MmapOptions;

use super::node::{Node, cannot_open};
use super::{Error, Transport};

/// A multiple of any engine's address alignment.
const ALIGNMENT: usize = 4096;

/// The driver checks neither that an offset is inside the BAR nor that the card is still there, and touches
/// kernel memory that is not its own if either fails. So both are checked before each call.
pub(super) struct Xdma {
    user: Node,
    /// Of the BAR, if it can be told.
    size: Option<u64>,
    base: u64,
    c2h: Option<File>,
    bounce: Vec<u8>,
}

/// The driver does refuse a mapping that is longer than the BAR. The virtual card's file has its size.
fn bar_size(user: &Node) -> Option<u64> {
    if user.metadata.is_file() {
        return Some(user.metadata.len()).filter(|&size| size > 0);
    }
    let fits = |&size: &usize| MmapOptions::new().len(size).map_raw(&user.file).is_ok();
    (12..32).map(|bits| 1 << bits).take_while(fits).last().map(|size| size as u64)
}

impl Xdma {
    pub fn open(prefix: &str, base: u32, dma: bool) -> Result<Self, Error> {
        let user = Node::open(
            &PathBuf::from(format!("{prefix}_user")),
            "load the driver (`modprobe xdma`) and check that the design has its AXI4-Lite BAR, or start \
             a virtual card with `vhll-sim card`",
        )?;
        let path = PathBuf::from(format!("{prefix}_c2h_0"));
        let advice = "enable a card-to-host channel in the design, or add ,dma=off to read through the BAR";
        let c2h =
            dma.then(|| File::open(&path)).transpose().map_err(|error| cannot_open(&path, &error, advice))?;
        match (bar_size(&user), u64::from(base)) {
            (Some(size), base) if base >= size => {
                Err(Error::Open(format!("offset {base:#x} is outside the BAR, which has {size:#x} bytes")))
            }
            (None, 1..) => Err(Error::Open(format!(
                "{} does not tell the BAR's size, and an offset past its end would reach the kernel's memory",
                user.path.display()
            ))),
            (size, base) => Ok(Self { user, size, base, c2h, bounce: Vec::new() }),
        }
    }

    /// Where a register is in the file, if it is safe to go there.
    fn locate(&self, offset: u32) -> io::Result<u64> {
        let at = self.base + u64::from(offset);
        if self.size.is_some_and(|size| at + 4 > size) {
            return Err(io::Error::other(format!("{at:#x} is not a word of the BAR")));
        }
        self.user.check_present().map(|()| at)
    }
}

/// The driver moves one word a call, so a part of one cannot be made up by another call.
fn whole_word(moved: usize) -> io::Result<()> {
    if moved == 4 { Ok(()) } else { Err(io::Error::other(format!("{moved} bytes moved, not 4"))) }
}

impl Transport for Xdma {
    fn read(&mut self, offset: u32) -> io::Result<u32> {
        let mut word = [0; 4];
        whole_word(self.user.file.read_at(&mut word, self.locate(offset)?)?)?;
        Ok(u32::from_le_bytes(word))
    }

    fn write(&mut self, offset: u32, value: u32) -> io::Result<()> {
        whole_word(self.user.file.write_at(&value.to_le_bytes(), self.locate(offset)?)?)
    }

    fn dma(&mut self, offset: u32, buffer: &mut [u8]) -> io::Result<usize> {
        let c2h = self.c2h.as_ref().ok_or(io::ErrorKind::Unsupported)?;
        self.user.check_present()?;
        // The engine refuses a buffer whose low address bits differ from the card address's.
        self.bounce.resize(self.bounce.len().max(buffer.len() + ALIGNMENT), 0);
        let start = (offset as usize).wrapping_sub(self.bounce.as_ptr().addr()) % ALIGNMENT;
        let bounce = &mut self.bounce[start..][..buffer.len()];
        let moved = c2h.read_at(bounce, offset.into())?;
        buffer[..moved].copy_from_slice(&bounce[..moved]);
        Ok(moved)
    }
}
