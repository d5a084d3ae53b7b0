//! The packet clock's end of a fetch: it fills the buffer from the readout.

use super::buffer::Beat;
use super::{BurstRequest, Progress};
use crate::parts::*;
use crate::readout::Stream;

#[derive(LogicBlock, Default)]
pub struct Filler {
    about: About,
    pub burst: Input<BurstRequest>,
    pub progress: Output<Progress>,
    pub frozen: Input<Bit>,
    pub read_request: Output<Bit>,
    pub read_grant: Input<Bit>,
    pub stream: Input<Stream>,
    pub write: Output<Bit>,
    pub write_at: Output<Bits<8>>,
    pub write_beat: Output<Beat>,
    /// A clock behind the request, by when its address and length have settled.
    requested: Reg<Bit>,
    take: Wire<Bit>,
    done: Reg<Bit>,
    count: Reg<Bits<9>>,
    writing: Reg<Bit>,
    at: Reg<Bits<8>>,
    beat: Reg<Beat>,
    reported: Reg<Progress>,
}

impl Filler {
    pub fn new() -> Self {
        Self {
            about: About::new("fetch_writer", "Fills a burst buffer while its request stands."),
            ..Default::default()
        }
    }
}

impl Logic for Filler {
    #[hdl_gen]
    fn update(&mut self) {
        self.requested.next = self.burst.val().request;
        self.read_request.next = self.requested.val() && !self.done.val();
        self.take.next = self.read_request.val() && self.read_grant.val() && self.stream.val().valid;
        if !self.requested.val() {
            self.count.next = 0.into();
            self.done.next = false;
        } else if self.take.val() {
            self.count.next = self.count.val() + 1;
            self.done.next = self.count.val().get_bits::<8>(0) == self.burst.val().length;
        }

        self.writing.next = self.take.val();
        self.at.next = self.count.val().get_bits::<8>(0);
        self.beat.next = self.stream.val().word.get_bits::<33>(0);
        if self.stream.val().beyond || !self.frozen.val() {
            self.beat.next = 0x1_0000_0000_u64.into();
        }
        self.reported.next.acknowledge = self.requested.val();
        self.reported.next.gray = self.count.val() ^ self.count.val() >> 1;

        self.write.next = self.writing.val();
        self.write_at.next = self.at.val();
        self.write_beat.next = self.beat.val();
        self.progress.next = self.reported.val();
    }
}
