//! The part of the bridge that the ports share.

use super::arbiter::{Arbiter, LiteMaster, LiteSlave};
use super::egress::Request;
use super::server::Server;
use super::writer::{BurstMaster, Writer};
use crate::parts::*;

#[derive(LogicBlock, Default)]
pub struct Controller {
    about: About,
    pub reset: Input<Bit>,
    /// High for one clock, 16 times a second.
    pub tick: Input<Bit>,
    /// The port that the signals from `pending` to `malformed` belong to. It visits all 16 in turn, so
    /// give a low `pending` for one that does not exist.
    pub port: Output<Bits<4>>,
    pub pending: Input<Bit>,
    pub request: Input<Request>,
    pub take: Output<Bit>,
    pub reply_valid: Output<Bit>,
    pub reply_word: Output<Word>,
    pub reply_last: Output<Bit>,
    pub reply_busy: Input<Bit>,
    pub forged: Input<Word>,
    pub discarded: Input<Word>,
    pub malformed: Input<Word>,
    /// The port `discard_port` is to keep received frames from the host.
    pub discard: Output<Bit>,
    pub discard_port: Output<Bits<4>>,
    /// From a BAR, which reaches the core as it would without the bridge.
    pub s_axil: LiteSlave,
    /// To the core's registers.
    pub m_axil: LiteMaster,
    /// To the core's image.
    pub m_axi: BurstMaster,
    server: Server,
    writer: Writer,
    arbiter: Arbiter,
}

impl Controller {
    pub fn new(address_bits: usize) -> Self {
        Self {
            about: About::new(
                "bridge_controller",
                "Serves the requests of the bridge's ports from the core.",
            ),
            s_axil: LiteSlave::new(address_bits),
            m_axil: LiteMaster::new(address_bits),
            server: Server::new(address_bits),
            writer: Writer::new(),
            arbiter: Arbiter::new(address_bits),
            ..Default::default()
        }
    }
}

impl Logic for Controller {
    #[hdl_gen]
    fn update(&mut self) {
        self.server.reset.next = self.reset.val();
        self.server.tick.next = self.tick.val();
        self.port.next = self.server.port.val();
        self.server.pending.next = self.pending.val();
        self.server.request.next = self.request.val();
        self.take.next = self.server.take.val();
        self.server.reply_busy.next = self.reply_busy.val();
        self.discard.next = self.server.discard.val();
        self.discard_port.next = self.server.discard_port.val();

        self.arbiter.reset.next = self.reset.val();
        self.arbiter.access.next = self.server.access.val();
        self.server.outcome.next = self.arbiter.outcome.val();
        LiteSlave::link(&mut self.s_axil, &mut self.arbiter.s);
        LiteMaster::link(&mut self.m_axil, &mut self.arbiter.m);

        self.writer.reset.next = self.reset.val();
        self.writer.job.next = self.server.job.val();
        self.server.job_done.next = self.writer.done.val();
        self.writer.forged.next = self.forged.val();
        self.writer.discarded.next = self.discarded.val();
        self.writer.malformed.next = self.malformed.val();
        BurstMaster::link(&mut self.m_axi, &mut self.writer.m_axi);
        self.reply_valid.next = self.writer.reply_valid.val();
        self.reply_word.next = self.writer.reply_word.val();
        self.reply_last.next = self.writer.reply_last.val();
        self.writer.reply_busy.next = self.reply_busy.val();
    }
}
