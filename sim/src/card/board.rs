//! What each access to the card's files does to the core.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::Result;
use libc::{EFAULT, EINTR, EINVAL, EIO, EPROTO, ETIMEDOUT};
use serde_json::json;
use vhll::device::{Driver, Transport};
use vhll::tool::tell;
use vhll_refmodel::regmap::{CONTROL, FROZEN, READY, STATUS, SWAP, live_settings, next_settings};
use vhll_refmodel::{Settings, readout};

use super::faults::{Command, Faults, Glitch};
use super::files::{Access, Node, Presence};
use super::replay::{Pace, Replay};
use crate::Core;

/// What a system call returns: a result, or an errno.
type Answer<T> = std::result::Result<T, i32>;

pub struct Board {
    core: Core,
    /// What a host last asked for, for each sketch. A reset does not change it.
    settings: Vec<Settings>,
    replay: Replay,
    faults: Faults,
    pub presence: Presence,
    /// Replies that a `hang` holds back.
    hanging: Vec<Box<dyn FnOnce()>>,
    accesses: u64,
    /// Accesses with which the real driver would have touched memory that is not its own.
    strays: u64,
    /// The control file's text, as of the last read from its start.
    shown: String,
    stop: Arc<AtomicBool>,
}

impl Board {
    /// Sets every sketch up as a host would, so that a reader finds these settings and keeps them.
    pub fn new(mut core: Core, settings: Settings, replay: Replay, stop: Arc<AtomicBool>) -> Result<Self> {
        let settings = vec![settings; core.config.sketches as usize];
        let mut driver = Driver::new(&mut core)?;
        let now = std::time::UNIX_EPOCH.elapsed().unwrap_or_default();
        driver.swap_all(&settings, now.as_nanos() as u64)?;
        driver.release()?;
        core.wait_until_ready()?;
        let (faults, presence, hanging, shown) = Default::default();
        Ok(Self { core, settings, replay, faults, presence, hanging, accesses: 0, strays: 0, shown, stop })
    }

    /// The size of the BAR that holds the core's registers.
    pub fn bar_bytes(&self) -> u64 {
        1 << self.core.config.address_bits
    }

    pub fn obey(&mut self, command: Command) -> Result<()> {
        self.faults.arm(command);
        match command {
            Command::Reset => self.core.reset(true, true),
            Command::Rewind => self.replay.rewind()?,
            Command::Vanish => self.presence.set(false),
            Command::Clear => {
                self.presence.set(true);
                self.hanging.drain(..).for_each(|reply| reply());
            }
            _ => {}
        }
        Ok(())
    }

    /// Answers an access. An error is the card's own, and ends it.
    pub fn serve(&mut self, access: Access) -> Result<()> {
        let (inode, reply): (_, Box<dyn FnOnce()>) = match access {
            Access::Read { inode, offset, size, reply } => {
                let answer = match self.admit(inode, offset) {
                    Ok(node) => self.read(node, offset, size)?,
                    Err(errno) => Err(errno),
                };
                let reply = move || match answer {
                    Ok(bytes) => reply.data(&bytes[..size.min(bytes.len())]),
                    Err(errno) => reply.error(errno),
                };
                (inode, Box::new(reply))
            }
            Access::Write { inode, offset, bytes, reply } => {
                let answer = match self.admit(inode, offset) {
                    Ok(node) => self.write(node, offset, &bytes)?,
                    Err(errno) => Err(errno),
                };
                let reply = move || match answer {
                    Ok(written) => reply.written(written as u32),
                    Err(errno) => reply.error(errno),
                };
                (inode, Box::new(reply))
            }
        };
        if self.presence.node(inode) != Some(Node::Control) && self.faults.hangs() {
            self.hanging.push(reply)
        } else {
            reply()
        }
        Ok(())
    }

    fn admit(&mut self, inode: u64, offset: u64) -> Answer<Node> {
        let node = self.presence.node(inode);
        if node == Some(Node::Control) {
            return Ok(Node::Control);
        }
        self.accesses += 1;
        let stray = match node {
            None => "a file was used after its card's removal",
            Some(Node::User) if offset >= self.bar_bytes() => "an access was past the end of the BAR",
            Some(_) if self.faults.strikes(Glitch::Eintr) => return Err(EINTR),
            Some(node) => return Ok(node),
        };
        self.strays += 1;
        tell(&format!(
            "warning: {stray}; XDMA's driver would have touched kernel memory that is not its own"
        ));
        Err(EFAULT)
    }

    fn read(&mut self, node: Node, offset: u64, size: usize) -> Result<Answer<Vec<u8>>> {
        Ok(match node {
            Node::Control => {
                // A reader that comes back for the rest gets the rest of the same text.
                if offset == 0 {
                    self.shown = self.state();
                }
                Ok(self.shown.bytes().skip(offset as usize).collect())
            }
            Node::User if !offset.is_multiple_of(4) => Err(EPROTO),
            Node::User => Ok(self.read_register(offset)?.unwrap_or(u32::MAX).to_le_bytes().into()),
            Node::C2h => self.transfer(offset, size),
        })
    }

    fn write(&mut self, node: Node, offset: u64, bytes: &[u8]) -> Result<Answer<usize>> {
        Ok(match (node, bytes.first_chunk()) {
            (Node::Control, _) => self.control(&String::from_utf8_lossy(bytes))?.map(|()| bytes.len()),
            (Node::User, _) if !offset.is_multiple_of(4) => Err(EPROTO),
            (Node::User, Some(&word)) => {
                Ok(self.write_register(offset, u32::from_le_bytes(word)).map(|()| 4)?)
            }
            (Node::User | Node::C2h, _) => Err(EINVAL),
        })
    }

    fn state(&self) -> String {
        let state = json!({
            "frames": self.replay.replayed,
            "ended": self.replay.ended,
            "accesses": self.accesses,
            "strays": self.strays,
            "hanging": !self.hanging.is_empty(),
            "struck": self.faults.struck(),
        });
        format!("{state}\n")
    }

    fn control(&mut self, text: &str) -> Result<Answer<()>> {
        let words = text.split(|c: char| c == ',' || c.is_whitespace()).filter(|word| !word.is_empty());
        match words.map(str::parse).collect::<Result<Vec<Command>, _>>() {
            Ok(commands) => commands.into_iter().try_for_each(|command| self.obey(command)).map(Ok),
            Err(why) => {
                tell(&why);
                Ok(Err(EINVAL))
            }
        }
    }

    /// The offset on the core's bus, if an access reaches it.
    fn decode(&self, offset: u64) -> Option<u32> {
        (!self.faults.ones && offset < self.bar_bytes()).then_some(offset as u32)
    }

    /// Reads a word of the BAR; `None` if the read fails.
    pub fn read_register(&mut self, offset: u64) -> Result<Option<u32>> {
        let Some(offset) = self.decode(offset) else { return Ok(None) };
        let value = self.core.read_register(offset)?;
        // The clock runs only when the core is used. A checksum pass or a clearing takes a few looks
        // at STATUS, whatever the shape, so a slow machine causes no time-out.
        if offset == STATUS && value.is_some_and(|status| status & (READY | FROZEN) == 0) {
            let shape = self.core.config.shape;
            let work = readout::image_bytes(shape).max(shape.registers() / 2) as usize;
            self.core.run(self.settings.len() * work / 16 + 64);
        }
        Ok(value)
    }

    /// A PCIe write is posted, so its failure is not reported.
    pub fn write_register(&mut self, offset: u64, value: u32) -> Result<()> {
        let Some(offset) = self.decode(offset).filter(|_| !self.faults.strikes(Glitch::Lost)) else {
            return Ok(());
        };
        if (offset, value) == (CONTROL, SWAP) && self.core.read(STATUS)? & READY != 0 {
            self.before_swap()?;
        }
        self.core.write_register(offset, value, 0xf)?;
        Ok(())
    }

    fn transfer(&mut self, offset: u64, size: usize) -> Answer<Vec<u8>> {
        if !offset.is_multiple_of(4) {
            return Err(EINVAL);
        }
        if self.faults.ones || self.faults.strikes(Glitch::Eio) {
            return Err(EIO);
        }
        if self.faults.strikes(Glitch::Timeout) {
            return Err(ETIMEDOUT);
        }
        // A transfer that stops short need not do so at a word.
        let size = if size > 8 && self.faults.strikes(Glitch::Short) { size / 2 + 1 } else { size };
        let mut bytes = vec![0; size.next_multiple_of(4)];
        let moved = self.core.dma(offset.try_into().or(Err(EIO))?, &mut bytes).or(Err(EIO))?;
        bytes.truncate(moved.min(size));
        let stride = readout::image_stride(self.core.config.shape);
        if offset.is_multiple_of(stride.into()) && bytes.len() >= 4 && self.faults.strikes(Glitch::Corrupt) {
            let bit = (self.accesses as usize).wrapping_mul(0x9e37_79b9) % (8 * (bytes.len() & !3));
            bytes[bit / 8] ^= 1 << (bit % 8);
        }
        Ok(bytes)
    }

    /// Gives the epoch that is about to close its frames. A swap that only installs new settings
    /// closes an epoch that nobody asked for, and that one gets none.
    fn before_swap(&mut self) -> Result<()> {
        let (next, live) = (self.settings_at(next_settings)?, self.settings_at(live_settings)?);
        // A watcher moves the floor of narrow registers as it goes, and wants no frame twice for that.
        let has_begun = self.replay.replayed > 0;
        let is_next = |all: &[Settings]| {
            all.iter().zip(&next).all(|(&(mut one), next)| {
                one.floor = if has_begun { next.floor } else { one.floor };
                one == *next
            })
        };
        let (is_new, is_wanted) = (!is_next(&self.settings), is_next(&live));
        self.settings = next;
        if is_new {
            self.replay.rewind()?;
        }
        self.replay.start();
        let (Pace::PerEpoch(mut left), true) = (self.replay.pace, is_wanted) else { return Ok(()) };
        while left > 0 && !self.replay.ended {
            anyhow::ensure!(!self.stop.load(Ordering::Relaxed), "interrupted in the midst of an epoch");
            let frames = self.replay.take(left)?;
            left -= frames.len() as u64;
            self.send(&frames);
        }
        Ok(())
    }

    /// Each sketch's settings, from the registers at `base(sketch)`.
    fn settings_at(&mut self, base: fn(u32) -> u32) -> Result<Vec<Settings>> {
        let read = |sketch| {
            let [seed, fields, flow, element] = [0, 4, 8, 12].map(|word| self.core.read(base(sketch) + word));
            Ok(Settings::from_words([seed?, fields?, flow?, element?]))
        };
        (0..self.settings.len() as u32).map(read).collect()
    }

    /// Replays some frames by their timestamps, and says whether there may be more.
    pub fn replay_due(&mut self) -> Result<bool> {
        let frames = self.replay.due()?;
        self.send(&frames);
        Ok(!frames.is_empty())
    }

    fn send(&mut self, frames: &[Vec<u8>]) {
        for (frame, lane) in frames.iter().zip((0..self.core.taps.len()).cycle()) {
            self.core.taps[lane].frame(frame, false);
        }
        if !frames.is_empty() {
            self.core.drain();
        }
    }
}
