//! Packets out of pcap and pcapng files.
//!
//! The framing is read here, not by a crate, so that a length is checked before anything is allocated
//! for it, and so that a whole block of packets can go to one thread without a copy.

pub(super) mod decap;
mod hint;
mod link;
mod packets;
mod pcap;
mod pcapng;

use std::collections::BTreeMap;
use std::io::Read;
use std::path::Path;

use super::source::{self, Buffer, Chunks, Content, Reader};
use super::{Error, refuse};
use crate::record::NO_TIME;
pub(super) use hint::Wrappers;
pub(super) use link::Layer;
use link::Link;
pub(super) use packets::Packets;

pub(super) fn is_capture(start: &[u8]) -> bool {
    start
        .first_chunk()
        .is_some_and(|magic| *magic == pcapng::SECTION || pcap::Pcap::of_magic(*magic).is_some())
}

/// A packet, as the Ethernet frame that the core would see.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Frame<'a> {
    /// Nanoseconds since 1970. A simple packet block of pcapng has no time.
    pub time: Option<u64>,
    /// The frame from its destination address on, as far as it was captured.
    pub bytes: &'a [u8],
}

/// The byte order of a file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
struct Order {
    big: bool,
}

impl Order {
    #[inline(always)]
    fn u16(self, bytes: &[u8], at: usize) -> u16 {
        let value = u16::from_le_bytes([bytes[at], bytes[at + 1]]);
        if self.big { value.swap_bytes() } else { value }
    }

    #[inline(always)]
    fn u32(self, bytes: &[u8], at: usize) -> u32 {
        let value = u32::from_le_bytes(bytes[at..at + 4].try_into().expect("the range has four bytes"));
        if self.big { value.swap_bytes() } else { value }
    }
}

/// Where a packet lies in its block.
#[derive(Clone, Copy)]
struct Record {
    time: u64,
    start: u32,
    end: u32,
    link: Link,
}

/// Whole packets, as one read gave them.
#[derive(Default)]
pub(super) struct Block {
    buffer: Buffer,
    records: Vec<Record>,
    /// Whether every packet is an Ethernet frame.
    is_ethernet: bool,
    decap: bool,
}

impl Record {
    #[inline(always)]
    fn packet<'a>(&self, block: &'a [u8]) -> &'a [u8] {
        &block[self.start as usize..self.end as usize]
    }

    fn layer<'a>(&self, block: &'a [u8]) -> Layer<'a> {
        self.link.strip(self.packet(block))
    }

    /// A frame is built in `scratch` unless the file holds it as it is.
    #[inline(always)]
    fn frame<'a>(&self, block: &'a [u8], decap: bool, scratch: &'a mut Vec<u8>) -> &'a [u8] {
        let packet = self.packet(block);
        if !decap && matches!(self.link, Link::Ethernet) {
            return packet;
        }
        let outer = self.link.strip(packet);
        if decap { decap::strip(outer) } else { outer }.frame(scratch)
    }
}

/// What a format finds in a buffer.
struct Found<'a> {
    records: &'a mut Vec<Record>,
    /// The bytes that whole headers, packets and blocks fill.
    used: usize,
    /// Whether all links so far are Ethernet.
    is_ethernet: bool,
    /// Packets of each link type that is not supported.
    foreign: &'a mut BTreeMap<u16, u64>,
}

enum Format {
    Pcap(Option<pcap::Pcap>),
    Pcapng(pcapng::Section),
}

/// The packets of a capture, in the order of the file.
pub(super) struct Blocks {
    chunks: Chunks,
    format: Option<Format>,
    decap: bool,
    offset: u64,
    packets: u64,
    foreign: BTreeMap<u16, u64>,
    cut_off: bool,
}

impl Blocks {
    pub(super) fn new(reader: Reader, decap: bool) -> Self {
        let (chunks, foreign) = (Chunks::new(reader), BTreeMap::new());
        Self { chunks, format: None, decap, offset: 0, packets: 0, foreign, cut_off: false }
    }

    /// Waits for at least one packet, and for no more. False at the end.
    pub(super) fn fill(&mut self, block: &mut Block) -> Result<bool, Error> {
        block.records.clear();
        block.decap = self.decap;
        self.chunks.begin(&mut block.buffer);
        loop {
            let bytes = block.buffer.bytes();
            let mut found =
                Found { records: &mut block.records, used: 0, is_ethernet: true, foreign: &mut self.foreign };
            if self.format.is_none() && bytes.len() >= 4 {
                let pcapng = bytes.starts_with(&pcapng::SECTION);
                self.format =
                    Some(if pcapng { Format::Pcapng(Default::default()) } else { Format::Pcap(None) });
            }
            let outcome = match &mut self.format {
                Some(Format::Pcap(header)) => pcap::walk(header, bytes, &mut found),
                Some(Format::Pcapng(section)) => section.walk(bytes, &mut found),
                None => Ok(()),
            };
            let used;
            (used, block.is_ethernet) = (found.used, found.is_ethernet);
            self.offset += used as u64;
            if !block.records.is_empty() {
                // A fault after these packets is met again by the next call.
                self.packets += block.records.len() as u64;
                self.chunks.end(&mut block.buffer, used);
                return Ok(true);
            }
            match outcome {
                Err(why) if self.offset == 0 => return refuse(why),
                Err(why) => {
                    return refuse(format!("at byte {}, after {} packets: {why}", self.offset, self.packets));
                }
                Ok(()) if used > 0 => {
                    self.chunks.end(&mut block.buffer, used);
                    self.chunks.begin(&mut block.buffer);
                }
                Ok(()) => {}
            }
            if !self.chunks.extend(&mut block.buffer)? {
                return self.finish(!block.buffer.bytes().is_empty()).map(|()| false);
            }
        }
    }

    fn finish(&mut self, leftover: bool) -> Result<(), Error> {
        self.cut_off |= leftover || self.chunks.cut_off;
        match self.foreign.keys().next() {
            _ if self.offset == 0 => refuse("the capture is cut off in its header"),
            Some(&link) if self.foreign.values().sum::<u64>() == self.packets => {
                refuse(link::unsupported(link))
            }
            _ => Ok(()),
        }
    }

    pub(super) fn warnings(&self) -> Vec<String> {
        let foreign = (self.foreign.iter()).map(|(&link, count)| {
            format!("{count} packets are skipped as not_ip: {}", link::unsupported(link))
        });
        let cut =
            format!("the capture is cut off; the {} whole packets before the cut are counted", self.packets);
        foreign.chain(self.cut_off.then_some(cut)).collect()
    }
}

/// A pcap or pcapng stream, compressed or not. Each packet is handed over as soon as it has arrived.
pub struct Capture {
    blocks: Blocks,
    block: Block,
    next: usize,
    scratch: Vec<u8>,
}

impl Capture {
    /// Opens a file, or standard input for `-`.
    pub fn open(path: &Path) -> Result<Self, Error> {
        Self::new(source::open(path)?)
    }

    /// Waits for the first bytes of `reader`, and refuses it if it is not a capture.
    pub fn new(reader: impl Read + Send + 'static) -> Result<Self, Error> {
        match source::identify(Box::new(reader))? {
            (Content::Capture, reader) => Ok(Self {
                blocks: Blocks::new(reader, false),
                block: Block::default(),
                next: 0,
                scratch: Vec::new(),
            }),
            (Content::Empty, _) => refuse("it is empty"),
            (Content::Snapshot, _) => {
                refuse("this is a snapshot, and packets are needed: give a pcap or pcapng capture")
            }
            (Content::Text, _) => refuse("this is not a pcap or pcapng capture, and packets are needed"),
        }
    }

    /// Sets whether tunnels and tags such as GRE, VXLAN and VN-Tag are stripped. At first they are not.
    #[must_use]
    pub fn decap(mut self, decap: bool) -> Self {
        (self.blocks.decap, self.block.decap) = (decap, decap);
        self
    }

    /// The next packet, or `None` at the end, which may be in mid-packet: see [`Capture::warnings`].
    pub fn next_frame(&mut self) -> Result<Option<Frame<'_>>, Error> {
        if self.next >= self.block.records.len() {
            self.next = 0;
            if !self.blocks.fill(&mut self.block)? {
                return Ok(None);
            }
        }
        let record = self.block.records[self.next];
        self.next += 1;
        let bytes = record.frame(self.block.buffer.bytes(), self.block.decap, &mut self.scratch);
        Ok(Some(Frame { time: (record.time != NO_TIME).then_some(record.time), bytes }))
    }

    /// What the user should know of the packets so far: that the file was cut off, or that one of
    /// several interfaces has a link type that is not supported.
    pub fn warnings(&self) -> Vec<String> {
        self.blocks.warnings()
    }
}
