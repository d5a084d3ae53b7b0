//! The frames with which a host reaches the core through its NIC's queues. The bridge's RTL and the
//! `eth:` transport both come from here; docs/bridge.md explains the protocol.
//!
//! After the two Ethernet addresses, a frame is a row of little-endian 32-bit words.

/// Where requests and replies are addressed: the "nearest bridge" group, which switches do not forward.
pub const DESTINATION: [u8; 6] = [0x01, 0x80, 0xc2, 0x00, 0x00, 0x0e];
/// The source address of every reply. It is locally administered, and spells "vHLL".
pub const REPLY_SOURCE: [u8; 6] = [0x02, 0x76, 0x48, 0x4c, 0x4c, 0x00];
/// IEEE 802's first EtherType for local use.
pub const ETHERTYPE: u16 = 0x88b5;
/// The version of this protocol.
pub const VERSION: u8 = 1;
/// Set in the operation byte of a reply.
pub const REPLY_FLAG: u8 = 0x80;

/// The words of a frame's header, by their place in the frame.
pub mod word {
    /// The EtherType, then a byte for the version and one for the operation.
    pub const KIND: usize = 3;
    /// The reader's name, which takes two words.
    pub const READER: usize = 4;
    /// The request's sequence number.
    pub const SEQUENCE: usize = 6;
    /// The byte offset of a register, or of a part of the image.
    pub const ADDRESS: usize = 7;
    /// In a request, the operation's argument. In a reply, the number of data words that follow.
    pub const VALUE: usize = 8;
}

/// The words of a header, from the frame's first byte on.
pub const HEADER_WORDS: usize = word::VALUE + 1;
/// The shortest request that is obeyed, which is Ethernet's shortest frame without its checksum.
pub const REQUEST_BYTES: usize = 60;
/// The longest request that is obeyed, for a NIC that pads to 64.
pub const MAX_REQUEST_BYTES: usize = 64;
/// The most words of the image in one reply, which then has 1,512 bytes.
pub const FRAME_WORDS: usize = 368;
/// The most words of the image that one request may ask for.
pub const MAX_IMAGE_WORDS: usize = 32 * FRAME_WORDS;
/// The data words of a reply that holds a [`State`].
pub const STATE_WORDS: usize = 9;
/// The rate of the bridge's slow clock.
pub const TICKS_PER_SECOND: u32 = 16;
/// How long a lease outlasts the last request that was obeyed.
pub const LEASE_TICKS: u32 = 3 * TICKS_PER_SECOND;

/// What a request asks for. From `Renew` on, only the owner is obeyed, and only in sequence.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Operation {
    /// Report the [`State`], and change nothing.
    Query,
    /// Become the owner, if the value equals [`State::claims`].
    Claim,
    /// Keep the lease. If bit 0 of the value is set, this port discards what it receives.
    Renew,
    /// End the lease, and stop being the owner.
    Leave,
    /// Read the register at the address.
    Read,
    /// Write the value to the register at the address.
    Write,
    /// Read as many words of the image as the value says, from the address on.
    Image,
}

/// How a request fared. It is the word after a reply's data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// It was carried out.
    Done,
    /// The core answered with a bus error.
    BusError,
    /// The reader is not the owner, or its claim came after another.
    NotOwner,
    /// A request with this sequence number or a later one has been obeyed already.
    Stale,
    /// The address or the length is not allowed.
    Invalid,
    /// The version or the operation is unknown.
    Unsupported,
}

/// A frame from the host to the bridge.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Request {
    /// What to do.
    pub operation: Operation,
    /// The name that the reader chose for itself. Replies repeat it, so it should be hard to guess.
    pub reader: u64,
    /// Rises with each request, repeats included, and wraps around.
    pub sequence: u32,
    /// A byte offset, for the operations that take one.
    pub address: u32,
    /// The operation's argument.
    pub value: u32,
}

/// The first four words of a frame.
pub const fn preamble(source: [u8; 6], operation: u8) -> [u32; 4] {
    let (to, from, [high, low]) = (DESTINATION, source, ETHERTYPE.to_be_bytes());
    [
        u32::from_le_bytes([to[0], to[1], to[2], to[3]]),
        u32::from_le_bytes([to[4], to[5], from[0], from[1]]),
        u32::from_le_bytes([from[2], from[3], from[4], from[5]]),
        u32::from_le_bytes([high, low, VERSION, operation]),
    ]
}

impl Request {
    /// The frame, from an interface with the address `source`.
    pub fn frame(&self, source: [u8; 6]) -> [u8; REQUEST_BYTES] {
        let mut words = [0; REQUEST_BYTES / 4];
        words[..=word::KIND].copy_from_slice(&preamble(source, self.operation as u8));
        words[word::READER] = self.reader as u32;
        words[word::READER + 1] = (self.reader >> 32) as u32;
        words[word::SEQUENCE] = self.sequence;
        words[word::ADDRESS] = self.address;
        words[word::VALUE] = self.value;
        std::array::from_fn(|byte| words[byte / 4].to_le_bytes()[byte % 4])
    }
}

/// A frame from the bridge to the host.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Reply<'a> {
    /// As in the request.
    pub reader: u64,
    /// As in the request.
    pub sequence: u32,
    /// As in the request; for the image, the offset of this frame's part.
    pub address: u32,
    /// A part of the image for an [`Operation::Image`] that was obeyed, and a [`State`] otherwise.
    pub data: &'a [u8],
    /// How the request fared. A status of a later version reads as [`Status::Unsupported`].
    pub status: Status,
}

fn word_at(bytes: &[u8], index: usize) -> Option<u32> {
    bytes.as_chunks().0.get(index).copied().map(u32::from_le_bytes)
}

fn long_at(bytes: &[u8], index: usize) -> Option<u64> {
    Some(u64::from(word_at(bytes, index)?) | u64::from(word_at(bytes, index + 1)?) << 32)
}

/// Whether the bridge takes a frame out of the traffic.
pub fn is_control(frame: &[u8]) -> bool {
    frame.starts_with(&DESTINATION) && frame.get(12..14) == Some(&ETHERTYPE.to_be_bytes())
}

impl<'a> Reply<'a> {
    /// `None` unless the frame is a whole reply.
    pub fn parse(frame: &'a [u8]) -> Option<Self> {
        use Status::*;
        let [.., operation] = word_at(frame, word::KIND)?.to_le_bytes();
        if !is_control(frame) || operation & REPLY_FLAG == 0 {
            return None;
        }
        let end = HEADER_WORDS.checked_add(word_at(frame, word::VALUE)? as usize)?;
        let code = word_at(frame, end)?;
        let known = [Done, BusError, NotOwner, Stale, Invalid];
        Some(Self {
            reader: long_at(frame, word::READER)?,
            sequence: word_at(frame, word::SEQUENCE)?,
            address: word_at(frame, word::ADDRESS)?,
            data: &frame[4 * HEADER_WORDS..4 * end],
            status: known.into_iter().find(|status| *status as u32 == code).unwrap_or(Unsupported),
        })
    }
}

/// The bridge's state after a request, in the order of its words. The counters are those of the port
/// that the request came through; they start at a reset, and wrap around.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct State {
    /// The register, after an [`Operation::Read`] that was obeyed. Otherwise the request's value.
    pub value: u32,
    /// The last reader whose claim succeeded.
    pub owner: u64,
    /// The sequence number of the last request that was obeyed.
    pub sequence: u32,
    /// The claims that have succeeded since the reset.
    pub claims: u32,
    /// The ticks left of the lease; 0 once it has lapsed or ended.
    pub lease: u32,
    /// Frames of this protocol that came from the wire, and were dropped.
    pub forged: u32,
    /// Frames from the wire that were dropped because the owner asked for that.
    pub discarded: u32,
    /// Frames of this protocol from the host that were too short, too long or marked bad.
    pub malformed: u32,
}

impl State {
    /// `None` if the data is too short.
    pub fn parse(data: &[u8]) -> Option<Self> {
        let at = |index| word_at(data, index);
        Some(Self {
            value: at(0)?,
            owner: long_at(data, 1)?,
            sequence: at(3)?,
            claims: at(4)?,
            lease: at(5)?,
            forged: at(6)?,
            discarded: at(7)?,
            malformed: at(8)?,
        })
    }
}
