//! From the wire to the host: drops what must not arrive, and fits replies between the other frames.

use super::fifo::Fifo;
use super::stream::{Format, Sink, Source};
use crate::parts::*;

#[derive(LogicBlock, Default)]
pub struct Ingress {
    about: About,
    pub reset: Input<Bit>,
    /// Frames from the wire.
    pub s: Sink,
    /// With each beat of `s`: its frame is of the bridge's protocol, and so a forgery.
    pub control: Input<Bit>,
    /// Frames that start while this is high do not reach the host.
    pub discard: Input<Bit>,
    pub reply: Sink,
    /// To the host.
    pub m: Source,
    /// A beat of `s` passes that the core should count.
    pub tap: Output<Bit>,
    pub forged: Output<Word>,
    pub discarded: Output<Word>,
    /// Takes up the wire's frames while a reply is sent, since a MAC cannot wait.
    fifo: Fifo,
    in_frame: Reg<Bit>,
    /// `discard`, held steady through each frame.
    discarding: Reg<Bit>,
    dropping: Wire<Bit>,
    passes: Wire<Bit>,
    forged_count: Reg<Word>,
    discarded_count: Reg<Word>,
    /// A frame from the wire has begun on `m`, and has not ended.
    forwarding: Reg<Bit>,
    replying: Reg<Bit>,
    /// The clocks that a reply has waited, up to 1,024. It then goes first, however busy the wire is.
    waited: Reg<Bits<11>>,
    overdue: Wire<Bit>,
    at_boundary: Wire<Bit>,
}

impl Ingress {
    pub fn new(format: Format) -> Self {
        let header = "Passes frames from the wire to the host, but for forgeries and discarded ones, and \
                      sends replies between them.";
        Self {
            about: About::new("bridge_ingress", header),
            s: Sink::new(format),
            reply: Sink::new(format),
            m: Source::new(format),
            fifo: Fifo::new("receive", format),
            ..Default::default()
        }
    }
}

impl Logic for Ingress {
    #[hdl_gen]
    fn update(&mut self) {
        self.dropping.next = self.control.val() || self.discarding.val();
        self.s.tready.next = self.dropping.val() || self.fifo.s.tready.val();
        self.passes.next = self.s.tvalid.val() && self.s.tready.val();
        self.tap.next = self.passes.val() && !self.control.val();
        if self.passes.val() {
            self.in_frame.next = !self.s.tlast.val();
        }
        if self.passes.val() && self.s.tlast.val() {
            self.discarding.next = self.discard.val();
            if self.control.val() {
                self.forged_count.next = self.forged_count.val() + 1;
            } else if self.discarding.val() {
                self.discarded_count.next = self.discarded_count.val() + 1;
            }
        } else if !self.passes.val() && !self.in_frame.val() {
            self.discarding.next = self.discard.val();
        }
        self.fifo.reset.next = self.reset.val();
        self.fifo.s.tvalid.next = self.s.tvalid.val() && !self.dropping.val();
        self.fifo.s.tdata.next = self.s.tdata.val();
        self.fifo.s.tkeep.next = self.s.tkeep.val();
        self.fifo.s.tlast.next = self.s.tlast.val();
        self.fifo.s.tuser.next = self.s.tuser.val();

        self.fifo.m.tready.next = self.m.tready.val() && !self.replying.val();
        self.reply.tready.next = self.m.tready.val() && self.replying.val();
        if self.replying.val() {
            self.m.tvalid.next = self.reply.tvalid.val();
            self.m.tdata.next = self.reply.tdata.val();
            self.m.tkeep.next = self.reply.tkeep.val();
            self.m.tlast.next = self.reply.tlast.val();
            self.m.tuser.next = self.reply.tuser.val();
        } else {
            self.m.tvalid.next = self.fifo.m.tvalid.val();
            self.m.tdata.next = self.fifo.m.tdata.val();
            self.m.tkeep.next = self.fifo.m.tkeep.val();
            self.m.tlast.next = self.fifo.m.tlast.val();
            self.m.tuser.next = self.fifo.m.tuser.val();
        }

        self.at_boundary.next = !self.forwarding.val();
        if self.fifo.m.tvalid.val() {
            self.at_boundary.next = self.m.tready.val() && self.fifo.m.tlast.val();
        }
        self.overdue.next = self.waited.val().get_bit(10);
        if self.replying.val() {
            self.waited.next = 0.into();
            self.replying.next = !(self.reply.tvalid.val() && self.m.tready.val() && self.reply.tlast.val());
        } else {
            if self.fifo.m.tvalid.val() && self.m.tready.val() {
                self.forwarding.next = !self.fifo.m.tlast.val();
            }
            if self.reply.tvalid.val() && !self.overdue.val() {
                self.waited.next = self.waited.val() + 1;
            }
            self.replying.next = self.reply.tvalid.val()
                && self.at_boundary.val()
                && (self.fifo.nearly_empty.val() || self.overdue.val());
        }

        if self.reset.val() {
            self.in_frame.next = false;
            self.discarding.next = false;
            self.forged_count.next = 0.into();
            self.discarded_count.next = 0.into();
            self.forwarding.next = false;
            self.replying.next = false;
            self.waited.next = 0.into();
        }
        self.forged.next = self.forged_count.val();
        self.discarded.next = self.discarded_count.val();
    }
}
