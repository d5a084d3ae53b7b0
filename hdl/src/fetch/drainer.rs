//! The bus clock's end of a fetch: it asks for a burst, and hands out its beats as they arrive.

use super::buffer::Beat;
use super::{BurstRequest, Command, Progress, Response};
use crate::parts::*;

#[derive(LogicBlock, Default)]
pub struct Drainer {
    about: About,
    pub clock: Input<Clock>,
    pub reset: Input<Bit>,
    pub frozen: Input<Bit>,
    pub command: Input<Command>,
    pub response: Output<Response>,
    pub ready: Input<Bit>,
    pub burst: Output<BurstRequest>,
    pub progress: Input<Progress>,
    pub read: Output<Bit>,
    pub read_at: Output<Bits<8>>,
    pub read_beat: Input<Beat>,
    timeout_bits: Param,
    pending: Reg<BurstRequest>,
    /// Beats remain to be taken from the buffer.
    issuing: Reg<Bit>,
    /// They will be errors, and need not be waited for.
    failed: Reg<Bit>,
    binary: Wire<Bits<9>>,
    filled: Reg<Bits<9>>,
    taken: Reg<Bits<9>>,
    starved: Reg<Bit>,
    waited: Reg<Word>,
    advance: Wire<Bit>,
    issue: Wire<Bit>,
    is_last: Wire<Bit>,
    read_valid: Reg<Bit>,
    read_last: Reg<Bit>,
    read_failed: Reg<Bit>,
    out: Reg<Response>,
}

impl Drainer {
    pub fn new(timeout_bits: usize) -> Self {
        let header = format!(
            "Answers a burst beat by beat, with errors once it has waited {} clocks.",
            1 << timeout_bits
        );
        Self {
            about: About::new("fetch_reader", &header),
            timeout_bits: timeout_bits.into(),
            waited: Reg::narrow(timeout_bits + 1),
            ..Default::default()
        }
    }
}

impl Logic for Drainer {
    #[hdl_gen]
    fn update(&mut self) {
        // The request changes only once its last change has been acknowledged, however long that takes.
        if self.pending.val().request == self.progress.val().acknowledge {
            self.pending.next.request = self.issuing.val() && !self.failed.val();
        }
        self.binary.next = 0.into();
        for bit in 0..9 {
            self.binary.next =
                self.binary.val().replace_bit(bit, (self.progress.val().gray >> bit.val()).xor());
        }
        self.filled.next = 0.into();
        if self.pending.val().request && self.progress.val().acknowledge {
            self.filled.next = self.binary.val();
        }

        self.starved.next = self.issuing.val() && self.taken.val() == self.filled.val();
        self.waited.next = 0.into();
        if self.starved.val() {
            self.waited.next = (self.waited.val() + 1) & self.waited.mask;
        }
        if self.waited.val().get_bit(self.timeout_bits.index()) {
            self.failed.next = true;
        }

        self.advance.next = !self.out.val().valid || self.ready.val();
        self.issue.next = self.issuing.val() && (self.failed.val() || self.taken.val() != self.filled.val());
        self.is_last.next = self.taken.val().get_bits::<8>(0) == self.pending.val().length;
        if self.advance.val() {
            if self.issue.val() {
                self.taken.next = self.taken.val() + 1;
                self.issuing.next = !self.is_last.val();
            }
            self.read_valid.next = self.issue.val();
            self.read_last.next = self.is_last.val();
            self.read_failed.next = self.failed.val() || !self.issue.val();
            self.out.next.valid = self.read_valid.val();
            self.out.next.last = self.read_valid.val() && self.read_last.val();
            self.out.next.error = self.read_failed.val() || self.read_beat.val().get_bit(32);
            self.out.next.word = self.read_beat.val().get_bits::<32>(0);
            if self.read_failed.val() {
                self.out.next.word = 0.into();
            }
        }

        if self.command.val().start {
            self.pending.next.address = self.command.val().address;
            self.pending.next.length = self.command.val().length;
            self.issuing.next = true;
            // A request that still stands was given up on, and the other clock has not moved since.
            self.failed.next = self.command.val().refuse || !self.frozen.val() || self.pending.val().request;
            self.taken.next = 0.into();
        }
        if self.reset.val() {
            self.pending.next.request = false;
            self.issuing.next = false;
            self.read_valid.next = false;
            self.read_failed.next = true;
            self.out.next.valid = false;
        }

        self.burst.next = self.pending.val();
        self.read.next = self.advance.val();
        self.read_at.next = self.taken.val().get_bits::<8>(0);
        self.response.next = self.out.val();
    }
}
