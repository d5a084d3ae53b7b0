//! A PCI function with the core in BAR 0.

use anyhow::Result;

use crate::card::Board;

/// The words of configuration space that are not zero.
const IDENTITY: u32 = 0;
const COMMAND: u32 = 1;
const CLASS: u32 = 2;
const BAR: u32 = 4;

/// "vH", under the vendor number of QEMU's own virtual devices.
const IDENTITY_VALUE: u32 = 0x7648_1234;
/// A signal-processing controller, for which no stock driver asks.
const CLASS_VALUE: u32 = 0x1180_0000;
const MEMORY_SPACE: u32 = 2;
const BUS_MASTER: u32 = 4;

pub struct Function {
    board: Board,
    command: u32,
    bar: u32,
}

/// The low `bytes` bytes of a word.
fn mask(bytes: u32) -> u32 {
    u32::MAX >> (32 - 8 * bytes.clamp(1, 4))
}

impl Function {
    pub fn new(board: Board) -> Self {
        Self { board, command: 0, bar: 0 }
    }

    /// The core has resets of its own, and keeps counting through a reboot.
    pub fn reset(&mut self) {
        (self.command, self.bar) = (0, 0);
    }

    pub fn read_config(&self, address: u32, bytes: u32) -> u32 {
        let word = match address / 4 {
            IDENTITY => IDENTITY_VALUE,
            COMMAND => self.command,
            CLASS => CLASS_VALUE,
            BAR => self.bar,
            _ => 0,
        };
        word >> (8 * (address % 4)) & mask(bytes)
    }

    pub fn write_config(&mut self, address: u32, value: u32, bytes: u32) {
        let (register, writable) = match address / 4 {
            COMMAND => (&mut self.command, MEMORY_SPACE | BUS_MASTER),
            BAR => (&mut self.bar, !(self.board.bar_bytes() as u32 - 1)),
            _ => return,
        };
        let shift = 8 * (address % 4);
        let written = writable & mask(bytes) << shift;
        *register = *register & !written | value << shift & written;
    }

    /// The core's offset, if the function answers this access. As on a card, only whole words reach it.
    fn decode(&self, address: u64, bytes: u32) -> Option<u64> {
        let is_served = self.command & MEMORY_SPACE != 0 && bytes == 4 && address.is_multiple_of(4);
        address.checked_sub(self.bar.into()).filter(|_| is_served)
    }

    pub fn read(&mut self, address: u64, bytes: u32) -> Result<u64> {
        let Some(offset) = self.decode(address, bytes) else { return Ok(u64::MAX) };
        Ok(self.board.read_register(offset)?.map_or(u64::MAX, u64::from))
    }

    pub fn write(&mut self, address: u64, value: u64, bytes: u32) -> Result<()> {
        self.decode(address, bytes).map_or(Ok(()), |offset| self.board.write_register(offset, value as u32))
    }
}
