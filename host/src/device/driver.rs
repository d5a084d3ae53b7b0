//! The core's protocol: swap, read, release.

use std::io;
use std::time::Duration;

use vhll_refmodel::readout::{self, Epoch};
use vhll_refmodel::regmap::*;
use vhll_refmodel::{Filter, Settings, Shape, Sketch};

use super::{Error, Transport};

/// How often an access may fail in a row, and how often a damaged image is read.
const ATTEMPTS: u32 = 8;
/// The most that one DMA transfer asks for, so that a failure costs little.
const TRANSFER_BYTES: usize = 1 << 20;
/// The major versions of the cores that this driver reads.
const MAJORS: [u32; 2] = [1, 2];
/// Pauses double from the first to the second.
const PAUSES: (Duration, Duration) = (Duration::from_micros(1), Duration::from_millis(10));

/// Reads epochs from one core.
///
/// Call [`frozen`](Self::frozen) first, in case an earlier reader left a bank behind. From then on
/// an epoch is [`swap`](Self::swap), storing the result, and [`release`](Self::release). Those
/// methods serve the core's first sketch, and the ones that end in `_all` serve every sketch.
pub struct Driver<T> {
    transport: T,
    shape: Shape,
    sketches: u32,
    /// Whether the core is of version 1.1 or later, which added the filters beyond `syn`.
    extended: bool,
    timeout: Duration,
    /// Whether the core is known to have swapped, so that `FRESH` can only mean a reset.
    swapped: bool,
}

impl<T: Transport> Driver<T> {
    /// Checks the core's identity and version, and learns its shape.
    pub fn new(transport: T) -> Result<Self, Error> {
        let mut driver = Self {
            transport,
            shape: Shape::default(),
            sketches: 1,
            extended: false,
            timeout: Duration::from_secs(5),
            swapped: false,
        };
        driver.identify()?;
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

    /// How many sketches the core has, each of that shape.
    pub fn sketches(&self) -> usize {
        self.sketches as usize
    }

    /// Whether the core has a filter. One of version 1.0 has only `all` and `syn`.
    pub fn has_filter(&self, filter: Filter) -> bool {
        self.extended || filter.code() == 0
    }

    /// The transport, for a simulator to feed its core between calls.
    pub fn transport(&mut self) -> &mut T {
        &mut self.transport
    }

    /// The settings of the epoch being counted; `None` if no host has swapped since the last reset,
    /// in which case the core counts under [`Settings::default`].
    pub fn settings(&mut self) -> Result<Option<Settings>, Error> {
        Ok(self.settings_all()?.map(|all| all[0]))
    }

    /// As [`settings`](Self::settings), for each sketch.
    pub fn settings_all(&mut self) -> Result<Option<Vec<Settings>>, Error> {
        self.settle()?;
        let all =
            (0..self.sketches).map(|sketch| self.read_words(live_settings(sketch)).map(Settings::from_words));
        let all = all.collect::<Result<_, _>>()?;
        Ok((self.status()? & FRESH == 0).then_some(all))
    }

    /// The bank that is frozen, if any, with its checksum verified. It stays frozen.
    pub fn frozen(&mut self) -> Result<Option<(Sketch, Epoch)>, Error> {
        (self.settle()? & FROZEN != 0).then(|| self.read_bank(0)).transpose()
    }

    /// As [`frozen`](Self::frozen), for each sketch.
    pub fn frozen_all(&mut self) -> Result<Option<Vec<(Sketch, Epoch)>>, Error> {
        (self.settle()? & FROZEN != 0).then(|| self.read_banks()).transpose()
    }

    /// Closes the live epoch and returns it, under the settings that it was counted with. The next
    /// epoch opens under `next`; `stamp` is the time, in nanoseconds since 1970. The closed bank
    /// stays frozen until [`release`](Self::release).
    pub fn swap(&mut self, next: &Settings, stamp: u64) -> Result<(Sketch, Epoch), Error> {
        self.freeze(&[*next], stamp)?;
        self.read_bank(0)
    }

    /// As [`swap`](Self::swap), for each sketch: one swap closes them all at the same frame. Sketches
    /// for which `next` has no settings keep those that they were last given.
    pub fn swap_all(&mut self, next: &[Settings], stamp: u64) -> Result<Vec<(Sketch, Epoch)>, Error> {
        self.freeze(next, stamp)?;
        self.read_banks()
    }

    fn freeze(&mut self, next: &[Settings], stamp: u64) -> Result<(), Error> {
        let refuse = |why: String| Err(Error::Settings(vhll_refmodel::Error::Settings(why)));
        if next.len() > self.sketches() {
            let (asked, has) = (next.len(), self.sketches);
            return refuse(format!(
                "{asked} sketches are needed, and the core has {has}: generate it with `vhll-gen --sketches {asked}`"
            ));
        }
        for settings in next {
            settings.check(self.shape).map_err(Error::Settings)?;
            if !self.has_filter(settings.filter) {
                return refuse(format!(
                    "the core is version 1.0, which has the filters all and syn, but not {}: generate it again with this release's vhll-gen",
                    settings.filter
                ));
            }
        }
        if self.settle()? & FROZEN != 0 {
            return Err(Error::Unreleased);
        }
        for (sketch, settings) in (0..).zip(next) {
            self.write_checked(next_settings(sketch), settings.to_words())?;
        }
        self.write_checked(STAMP, [stamp as u32, (stamp >> 32) as u32])?;
        self.wait("accept a swap", Some(SWAP), |status| status & READY == 0)?;
        self.wait("freeze the bank", None, |status| status & FROZEN != 0).map(drop)
    }

    /// Lets the core clear the frozen bank, if there is one. Call it once the epoch is safely stored.
    pub fn release(&mut self) -> Result<(), Error> {
        if self.settle()? & FROZEN == 0 {
            return Ok(());
        }
        self.wait("release the bank", Some(RELEASE), |status| status & FROZEN == 0).map(drop)
    }

    fn identify(&mut self) -> Result<(), Error> {
        let foreign = |why: String| Err(Error::Foreign(why));
        match self.read_live(ID)? {
            ID_VALUE => {}
            0 => {
                return foreign(
                    "no vhll core answers: its ID reads as zero, as a failed read does through Corundum; check \
                     the bitstream, the BAR and the offset, and read a bridged OpenNIC bundle with eth:"
                        .into(),
                );
            }
            id => {
                return foreign(format!(
                    "no vhll core answers: its ID reads {id:#010x}, not {ID_VALUE:#010x}; check the \
                     bitstream, the BAR and the offset"
                ));
            }
        }
        let version = self.read_live(VERSION)?;
        if !MAJORS.contains(&field(MAJOR, version)) {
            return foreign(format!(
                "the core is version {}.{}, and this driver knows {}.x and {}.x: use the vhll of the release \
                 that generated the core",
                field(MAJOR, version),
                version & MINOR,
                MAJORS[0],
                MAJORS[1]
            ));
        }
        let [registers, per_flow, slots, key_bits, bytes] =
            [REGISTERS, PER_FLOW, SLOTS, KEY_BITS, IMAGE_BYTES].map(|offset| self.read_live(offset));
        let (registers, bytes) = (registers?, bytes?);
        let mut shape = Shape::new(registers, per_flow?, slots?, key_bits?);
        let extended = version >= VERSION_VALUE;
        let sketches = if extended { self.read_live(SKETCHES)?.max(1) } else { 1 };
        if field(MAJOR, version) == 2 {
            let (encoding, cap) = (self.read_live(ENCODING)?, self.read_live(CAP)?);
            let (bits, step) = (field(REGISTER_BITS, encoding), field(STEP, encoding));
            shape = shape
                .and_then(|shape| shape.with_register_bits(bits, step)?.with_cap((cap != 0).then_some(cap)));
        }
        match shape {
            _ if sketches > MAX_SKETCHES => foreign(format!("the core reports {sketches} sketches")),
            Ok(shape) if shape.registers() == registers && readout::image_bytes(shape) == bytes => {
                (self.shape, self.sketches, self.extended) = (shape, sketches, extended);
                Ok(())
            }
            Ok(_) => foreign(format!("the core's image of {bytes} bytes does not suit its shape")),
            Err(error) => foreign(format!(
                "the core is version {}.{}, and reports a shape that cannot be: {error}",
                field(MAJOR, version),
                version & MINOR
            )),
        }
    }

    fn status(&mut self) -> Result<u32, Error> {
        let status = self.read_live(STATUS)?;
        let swapped = status & FRESH == 0;
        if std::mem::replace(&mut self.swapped, swapped) && !swapped {
            // A new bitstream looks like a reset, and may have another shape.
            self.identify()?;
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

    fn read_banks(&mut self) -> Result<Vec<(Sketch, Epoch)>, Error> {
        (0..self.sketches).map(|sketch| self.read_bank(sketch)).collect()
    }

    fn read_bank(&mut self, sketch: u32) -> Result<(Sketch, Epoch), Error> {
        let base = sketch * readout::image_stride(self.shape);
        let mut image = vec![0; readout::image_bytes(self.shape) as usize];
        let mut attempt = 1;
        loop {
            let bank = self.read_image(base, &mut image).map(|()| readout::unpack(self.shape, &image));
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

    fn read_image(&mut self, base: u32, image: &mut [u8]) -> Result<(), Error> {
        let mut done = 0;
        while done < image.len() {
            let end = image.len().min(done + TRANSFER_BYTES);
            let part = &mut image[done..end];
            let offset = base + done as u32;
            let moved = self.retry("read the bank by DMA at", offset, |transport| {
                match transport.dma(offset, part) {
                    Ok(0..4) => Err(io::Error::other("the transfer moved nothing")),
                    // A word that came in part is asked for again, which keeps the next offset aligned.
                    Ok(bytes) => Ok(Some(bytes.min(part.len()) & !3)),
                    Err(error) if error.kind() == io::ErrorKind::Unsupported => Ok(None),
                    Err(error) => Err(error),
                }
            })?;
            match moved {
                Some(bytes) => done += bytes,
                None => return self.read_window(base, image),
            }
        }
        Ok(())
    }

    fn read_window(&mut self, base: u32, image: &mut [u8]) -> Result<(), Error> {
        let window = self.read_live(WINDOW)?;
        if !window.is_power_of_two() || window <= COUNTERS {
            return Err(Error::Foreign(format!("the core reports a window of {window} bytes")));
        }
        // The stride and the window are powers of two, so an image starts a page or fits in one.
        let start = window + base % window;
        for (page, bytes) in (base / window..).zip(image.chunks_mut(window as usize)) {
            self.write_checked(PAGE, [page])?;
            for (word, offset) in bytes.as_chunks_mut().0.iter_mut().zip((start..).step_by(4)) {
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

    /// Reads a register that never holds all ones. `STATUS` is zero for a clock at most, as a reset begins.
    fn read_live(&mut self, offset: u32) -> Result<u32, Error> {
        let mut value = 0;
        for attempt in 0..ATTEMPTS {
            value = self.read(offset)?;
            if value != u32::MAX && (offset, value) != (STATUS, 0) {
                return Ok(value);
            }
            self.back_off(attempt);
        }
        Err(match value {
            0 => Error::Access(
                "the card reads as zeros, which is how Corundum reports a failed read: the core is held in \
                 reset, or the bitstream was replaced"
                    .into(),
            ),
            _ => Error::Gone,
        })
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
