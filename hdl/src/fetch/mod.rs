//! Carries a burst of the image from the packet clock to the bus clock.
//!
//! ```text
//! Command  -> Drainer -- BurstRequest -> Filler <- Stream
//! Response <-    |    <--- Progress ----   |
//!                +-------- Buffer <--------+
//! ```
//!
//! The buffer holds the longest burst, so a stalled bus never holds up the readout, and a stopped
//! packet clock costs the bus only a time-out. Without a request the packet side comes to rest by
//! itself: a reset there cannot break a transfer, only turn its words into errors.

mod buffer;
mod drainer;
mod filler;

use crate::parts::*;
use crate::readout::Stream;
use crate::sync::Synchronizer;
use buffer::Buffer;
use drainer::Drainer;
use filler::Filler;

/// A word's address, wide enough for eight of the largest image.
pub type Address = Bits<27>;

/// One clock of `start` begins a burst. The next must wait for this one's last beat to be taken.
#[derive(LogicStruct, Clone, Copy, Debug, Default, PartialEq)]
pub struct Command {
    pub start: Bit,
    /// Answer with errors.
    pub refuse: Bit,
    pub address: Address,
    /// Beats, less one.
    pub length: Bits<8>,
}

/// A beat, steady until `ready`. An error's word is zero.
#[derive(LogicStruct, Clone, Copy, Debug, Default, PartialEq)]
pub struct Response {
    pub valid: Bit,
    pub last: Bit,
    pub error: Bit,
    pub word: Word,
}

#[derive(LogicStruct, Clone, Copy, Debug, Default, PartialEq)]
struct BurstRequest {
    request: Bit,
    address: Address,
    length: Bits<8>,
}

#[derive(LogicStruct, Clone, Copy, Debug, Default, PartialEq)]
struct Progress {
    /// The request, echoed.
    acknowledge: Bit,
    /// Beats in the buffer.
    gray: Bits<9>,
}

#[derive(LogicBlock, Default)]
pub struct Fetch {
    about: About,
    pub bus_clock: Input<Clock>,
    pub bus_reset: Input<Bit>,
    /// A bank is frozen, as the bus clock knows it.
    pub bus_frozen: Input<Bit>,
    pub command: Input<Command>,
    pub response: Output<Response>,
    /// The response is taken.
    pub ready: Input<Bit>,
    pub clock: Input<Clock>,
    /// A bank is frozen.
    pub frozen: Input<Bit>,
    /// As a client of the readout.
    pub read_request: Output<Bit>,
    pub address: Output<Address>,
    pub read_grant: Input<Bit>,
    pub stream: Input<Stream>,
    drainer: Drainer,
    burst: Synchronizer<BurstRequest>,
    filler: Filler,
    progress: Synchronizer<Progress>,
    buffer: Buffer,
}

impl Fetch {
    pub fn new(timeout_bits: usize) -> Self {
        Self {
            about: About::new(
                "fetch",
                "Carries a burst of the image from the packet clock to the bus clock.",
            ),
            drainer: Drainer::new(timeout_bits),
            burst: Synchronizer::new(),
            filler: Filler::new(),
            progress: Synchronizer::new(),
            buffer: Buffer::new(),
            ..Default::default()
        }
    }
}

impl Logic for Fetch {
    #[hdl_gen]
    fn update(&mut self) {
        self.drainer.clock.next = self.bus_clock.val();
        self.drainer.reset.next = self.bus_reset.val();
        self.drainer.frozen.next = self.bus_frozen.val();
        self.drainer.command.next = self.command.val();
        self.drainer.ready.next = self.ready.val();
        self.response.next = self.drainer.response.val();

        self.burst.far.next = self.drainer.burst.val();
        self.filler.burst.next = self.burst.near.val();
        self.progress.clock.next = self.bus_clock.val();
        self.progress.far.next = self.filler.progress.val();
        self.drainer.progress.next = self.progress.near.val();

        self.filler.frozen.next = self.frozen.val();
        self.read_request.next = self.filler.read_request.val();
        self.address.next = self.burst.near.val().address;
        self.filler.read_grant.next = self.read_grant.val();
        self.filler.stream.next = self.stream.val();

        self.buffer.write_clock.next = self.clock.val();
        self.buffer.write.next = self.filler.write.val();
        self.buffer.write_at.next = self.filler.write_at.val();
        self.buffer.write_beat.next = self.filler.write_beat.val();
        self.buffer.read_clock.next = self.bus_clock.val();
        self.buffer.read.next = self.drainer.read.val();
        self.buffer.read_at.next = self.drainer.read_at.val();
        self.drainer.read_beat.next = self.buffer.read_beat.val();
    }
}
