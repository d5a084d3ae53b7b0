//! The core's protocol: swap, read, release.

use std::io;
use std::time::Duration;

use vhll_refmodel::readout::{self, Epoch};
use vhll_refmodel::regmap::*;
use vhll_refmodel::{Settings, Shape, Sketch};

use super::{Error, Transport};

/// How often an access may fail in a row, and how often a damaged image is read.
const ATTEMPTS: u32 = 8;
/// The most that one DMA transfer asks for, so that a failure costs little.
const TRANSFER_BYTES: usize = 1 << 20;
/// Pauses double from the first to the second.
const PAUSES: (Duration, Duration) = (Duration::from_micros(1), Duration::from_millis(10));

/// Reads epochs from one core.
///
/// Call [`frozen`](Self::frozen) first, in case an earlier reader left a bank behind. From then on
/// an epoch is [`swap`](Self::swap), storing the result, and [`release`](Self::release).
pub struct Driver<T> {
    transport: T,
    shape: Shape,
    timeout: Duration,
    /// Whether the core is known to have swapped, so that `FRESH` can only mean a reset.
    swapped: bool,
}

impl<T: Transport> Driver<T> {
    /// Checks the core's identity and version, and learns its shape.
    pub fn new(transport: T) -> Result<Self, Error> {
        let mut driver =
            Self { transport, shape: Shape::default(), timeout: Duration::from_secs(5), swapped: false };
        driver.shape = driver.identify()?;
        driver.status()?;
        Ok(driver)
    }

    /// Bounds each wait for the core, as a sum of [`Transport::pause`]s. The default is 5 seconds.
    pub fn set_timeout(&mut self, timeout: Duration) {
        self.timeout = timeout;
    }

    /// The core's shape.
    pub fn shape(&self) -> Shape {
        self.shape
    }

    /// The transport, for a simulator to feed its core between calls.
    pub fn transport(&mut self) -> &mut T {
        &mut self.transport
    }

    /// The settings of the epoch being counted; `None` if no host has swapped since the last reset,
    /// in which case the core counts under [`Settings::default`].
    pub fn settings(&mut self) -> Result<Option<Settings>, Error> {
        self.settle()?;
        let words = self.read_words(LIVE_SETTINGS)?;
        Ok((self.status()? & FRESH == 0).then(|| Settings::from_words(words)))
    }

    /// The bank that is frozen, if any, with its checksum verified. It stays frozen.
    pub fn frozen(&mut self) -> Result<Option<(Sketch, Epoch)>, Error> {
        if self.settle()? & FROZEN == 0 {
            return Ok(None);
        }
        self.read_bank().map(Some)
    }

    /// Closes the live epoch and returns it, under the settings that it was counted with. The next
    /// epoch opens under `next`; `stamp` is the time, in nanoseconds since 1970. The closed bank
    /// stays frozen until [`release`](Self::release).
    pub fn swap(&mut self, next: &Settings, stamp: u64) -> Result<(Sketch, Epoch), Error> {
        next.check(self.shape).map_err(Error::Settings)?;
        if self.settle()? & FROZEN != 0 {
            return Err(Error::Unreleased);
        }
        self.write_checked(NEXT_SETTINGS, next.to_words())?;
        self.write_checked(STAMP, [stamp as u32, (stamp >> 32) as u32])?;
        self.wait("accept a swap", Some(SWAP), |status| status & READY == 0)?;
        self.wait("freeze the bank", None, |status| status & FROZEN != 0)?;
        self.read_bank()
    }

    /// Lets the core clear the frozen bank, if there is one. Call it once the epoch is safely stored.
    pub fn release(&mut self) -> Result<(), Error> {
        if self.settle()? & FROZEN == 0 {
            return Ok(());
        }
        self.wait("release the bank", Some(RELEASE), |status| status & FROZEN == 0).map(drop)
    }

    fn identify(&mut self) -> Result<Shape, Error> {
        let foreign = |why: String| Err(Error::Foreign(why));
        match self.read_live(ID)? {
            ID_VALUE => {}
            id => {
                return foreign(format!(
                    "no vhll core answers: its ID reads {id:#010x}, not {ID_VALUE:#010x}; check the \
                     bitstream, the BAR and the offset"
                ));
            }
        }
        let version = self.read_live(VERSION)?;
        if version & MAJOR != VERSION_VALUE & MAJOR {
            return foreign(format!(
                "the core is version {}.{}, and this driver knows {}.x: use the vhll of the release \
                 that generated the core",
                version >> 16,
                version & MINOR,
                VERSION_VALUE >> 16
            ));
        }
        let [registers, per_flow, slots, key_bits, bytes] =
            [REGISTERS, PER_FLOW, SLOTS, KEY_BITS, IMAGE_BYTES].map(|offset| self.read_live(offset));
        let (registers, bytes) = (registers?, bytes?);
        match Shape::new(registers, per_flow?, slots?, key_bits?) {
            Ok(shape) if shape.registers() == registers && readout::image_bytes(shape) == bytes => Ok(shape),
            Ok(_) => foreign(format!("the core's image of {bytes} bytes does not suit its shape")),
            Err(error) => foreign(format!("the core reports a shape that cannot be: {error}")),
        }
    }

    fn status(&mut self) -> Result<u32, Error> {
        let status = self.read_live(STATUS)?;
        let swapped = status & FRESH == 0;
        if std::mem::replace(&mut self.swapped, swapped) && !swapped {
            // A new bitstream looks like a reset, and may have another shape.
            self.shape = self.identify()?;
            return Err(Error::Reset);
        }
        Ok(status)
    }

    /// Waits out a checksum pass or a clearing.
    fn settle(&mut self) -> Result<u32, Error> {
        self.wait("become ready", None, |status| status & (READY | FROZEN) != 0)
    }

    /// Polls `STATUS`, writing `command` before each look. A repeat is harmless, since the core
    /// refuses it if the first arrived after all.
    fn wait(&mut self, what: &str, command: Option<u32>, done: impl Fn(u32) -> bool) -> Result<u32, Error> {
        let (mut waited, mut pause) = (Duration::ZERO, PAUSES.0);
        loop {
            if let Some(command) = command {
                self.write(CONTROL, command)?;
            }
            let status = self.status()?;
            if done(status) {
                return Ok(status);
            }
            if waited >= self.timeout {
                return Err(Error::Timeout(format!(
                    "the core did not {what} within {} (STATUS is {status:#x}); check that the packet \
                     clock runs and that its reset is released",
                    humantime::format_duration(self.timeout)
                )));
            }
            self.transport.pause(pause);
            waited += pause;
            pause = PAUSES.1.min(2 * pause);
        }
    }

    fn read_bank(&mut self) -> Result<(Sketch, Epoch), Error> {
        let mut image = vec![0; readout::image_bytes(self.shape) as usize];
        let mut attempt = 1;
        loop {
            let bank = self.read_image(&mut image).map(|()| readout::unpack(self.shape, &image));
            if let Ok(Ok(bank)) = bank {
                return Ok(bank);
            }
            // A reset or a lost card explains a failed transfer better than its own error does.
            self.status()?;
            if let (Err(damage), ATTEMPTS) = (bank?, attempt) {
                return Err(Error::Damaged(format!(
                    "the bank was damaged in each of {ATTEMPTS} reads, and stays frozen: {damage}"
                )));
            }
            self.back_off(attempt);
            attempt += 1;
        }
    }

    fn read_image(&mut self, image: &mut [u8]) -> Result<(), Error> {
        let mut done = 0;
        while done < image.len() {
            let end = image.len().min(done + TRANSFER_BYTES);
            let part = &mut image[done..end];
            let moved = self.retry("read the bank by DMA at", done as u32, |transport| {
                match transport.dma(done as u32, part) {
                    Ok(0..4) => Err(io::Error::other("the transfer moved nothing")),
                    // A word that came in part is asked for again, which keeps the next offset aligned.
                    Ok(bytes) => Ok(Some(bytes.min(part.len()) & !3)),
                    Err(error) if error.kind() == io::ErrorKind::Unsupported => Ok(None),
                    Err(error) => Err(error),
                }
            })?;
            match moved {
                Some(bytes) => done += bytes,
                None => return self.read_window(image),
            }
        }
        Ok(())
    }

    fn read_window(&mut self, image: &mut [u8]) -> Result<(), Error> {
        let window = self.read_live(WINDOW)?;
        if !window.is_power_of_two() || window <= COUNTERS {
            return Err(Error::Foreign(format!("the core reports a window of {window} bytes")));
        }
        for (page, bytes) in (0..).zip(image.chunks_mut(window as usize)) {
            self.write_checked(PAGE, [page])?;
            for (word, offset) in bytes.as_chunks_mut().0.iter_mut().zip((window..).step_by(4)) {
                *word = self.read(offset)?.to_le_bytes();
            }
        }
        Ok(())
    }

    /// Writes registers and reads them back, since a posted write fails without a word.
    fn write_checked<const N: usize>(&mut self, base: u32, words: [u32; N]) -> Result<(), Error> {
        for _ in 0..ATTEMPTS {
            for (word, offset) in words.into_iter().zip((base..).step_by(4)) {
                self.write(offset, word)?;
            }
            if self.read_words(base)? == words {
                return Ok(());
            }
            self.status()?;
        }
        Err(Error::Access(format!("the register at {base:#x} does not keep what is written to it")))
    }

    fn read_words<const N: usize>(&mut self, base: u32) -> Result<[u32; N], Error> {
        let mut words = [0; N];
        for (word, offset) in words.iter_mut().zip((base..).step_by(4)) {
            *word = self.read(offset)?;
        }
        Ok(words)
    }

    /// Reads a register that never holds all ones.
    fn read_live(&mut self, offset: u32) -> Result<u32, Error> {
        for attempt in 0..ATTEMPTS {
            match self.read(offset)? {
                u32::MAX => self.back_off(attempt),
                value => return Ok(value),
            }
        }
        Err(Error::Gone)
    }

    fn read(&mut self, offset: u32) -> Result<u32, Error> {
        self.retry("read the register at", offset, |transport| transport.read(offset))
    }

    fn write(&mut self, offset: u32, value: u32) -> Result<(), Error> {
        self.retry("write the register at", offset, |transport| transport.write(offset, value))
    }

    fn retry<R>(
        &mut self,
        what: &str,
        offset: u32,
        mut access: impl FnMut(&mut T) -> io::Result<R>,
    ) -> Result<R, Error> {
        let mut attempt = 1;
        loop {
            match access(&mut self.transport) {
                Ok(result) => return Ok(result),
                Err(error) if attempt == ATTEMPTS => {
                    return Err(Error::Access(format!(
                        "cannot {what} {offset:#x} in {ATTEMPTS} attempts: {error}"
                    )));
                }
                Err(_) => self.back_off(attempt),
            }
            attempt += 1;
        }
    }

    fn back_off(&mut self, attempt: u32) {
        self.transport.pause(PAUSES.1.min(PAUSES.0 * 4u32.pow(attempt)));
    }
}
