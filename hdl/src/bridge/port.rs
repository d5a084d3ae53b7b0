//! The bridge's part in one port of a NIC.

use super::classifier::Classifier;
use super::egress::{Egress, Request};
use super::ingress::Ingress;
use super::packer::Packer;
use super::stream::{Data, Format, Keep, Sink, Source};
use crate::parts::*;

#[derive(LogicBlock, Default)]
pub struct Port {
    about: About,
    pub reset: Input<Bit>,
    /// Frames that the MAC has received.
    pub s_wire: Sink,
    /// The same frames and the bridge's replies, to the host.
    pub m_host: Source,
    /// Frames that the host transmits.
    pub s_host: Sink,
    /// The same frames without the requests, to the MAC.
    pub m_wire: Source,
    /// A request ends, which the MAC will never see. Its sideband is on `m_wire_tuser`.
    pub completion_valid: Output<Bit>,
    pub completion_ready: Input<Bit>,
    /// The received frames for the core to count: all but forgeries.
    pub tap_valid: Output<Bit>,
    pub tap_data: Output<Data>,
    pub tap_keep: Output<Keep>,
    pub tap_last: Output<Bit>,
    pub tap_bad: Output<Bit>,
    /// Keep received frames from the host.
    pub discard: Input<Bit>,
    /// `request` waits for the controller, until `take`.
    pub pending: Output<Bit>,
    pub request: Output<Request>,
    pub take: Input<Bit>,
    /// The words of a reply, which may start only while `reply_busy` is low.
    pub reply_valid: Input<Bit>,
    pub reply_word: Input<Word>,
    pub reply_last: Input<Bit>,
    pub reply_busy: Output<Bit>,
    /// Frames of the protocol that came from the wire.
    pub forged: Output<Word>,
    /// Frames dropped for `discard`.
    pub discarded: Output<Word>,
    /// Requests of a wrong length, or marked bad.
    pub malformed: Output<Word>,
    received: Classifier,
    ingress: Ingress,
    packer: Packer,
    transmitted: Classifier,
    egress: Egress,
}

impl Port {
    pub fn new(format: Format) -> Self {
        let header = "Stands between a MAC and the host's queues. It takes requests out of what the host \
                      transmits, and puts replies into what it receives. Other frames pass unchanged.";
        Self {
            about: About::new("bridge_port", header),
            s_wire: Sink::new(format),
            m_host: Source::new(format),
            s_host: Sink::new(format),
            m_wire: Source::new(format),
            tap_data: narrow(format.data_bits),
            tap_keep: narrow(format.data_bits / 8),
            received: Classifier::new(format),
            ingress: Ingress::new(format),
            packer: Packer::new(format),
            transmitted: Classifier::new(format),
            egress: Egress::new(format),
            ..Default::default()
        }
    }
}

impl Logic for Port {
    #[hdl_gen]
    fn update(&mut self) {
        self.received.reset.next = self.reset.val();
        Sink::link(&mut self.s_wire, &mut self.received.s);
        self.tap_valid.next = self.ingress.tap.val();
        self.tap_data.next = self.received.m.tdata.val();
        self.tap_keep.next = self.received.m.tkeep.val();
        self.tap_last.next = self.received.m.tlast.val();
        self.tap_bad.next = self.received.m.tuser.val().get_bit(0);

        self.ingress.reset.next = self.reset.val();
        Source::join(&mut self.received.m, &mut self.ingress.s);
        self.ingress.control.next = self.received.control.val();
        self.ingress.discard.next = self.discard.val();
        Source::join(&mut self.packer.m, &mut self.ingress.reply);
        Source::link(&mut self.m_host, &mut self.ingress.m);
        self.forged.next = self.ingress.forged.val();
        self.discarded.next = self.ingress.discarded.val();

        self.packer.reset.next = self.reset.val();
        self.packer.valid.next = self.reply_valid.val();
        self.packer.word.next = self.reply_word.val();
        self.packer.last.next = self.reply_last.val();
        self.reply_busy.next = self.packer.busy.val();

        self.transmitted.reset.next = self.reset.val();
        Sink::link(&mut self.s_host, &mut self.transmitted.s);

        self.egress.reset.next = self.reset.val();
        Source::join(&mut self.transmitted.m, &mut self.egress.s);
        self.egress.control.next = self.transmitted.control.val();
        Source::link(&mut self.m_wire, &mut self.egress.m);
        self.completion_valid.next = self.egress.completion_valid.val();
        self.egress.completion_ready.next = self.completion_ready.val();
        self.pending.next = self.egress.pending.val();
        self.request.next = self.egress.request.val();
        self.egress.take.next = self.take.val();
        self.malformed.next = self.egress.malformed.val();
    }
}
