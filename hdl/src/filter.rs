//! Whether a packet passes an epoch's filter.

use vhll_refmodel::Filter as Kind;

use crate::parse::{Headers, Reason};
use crate::parts::*;

constants! {
    PROBE: u64 = Kind::Probe.code();
    TCP_PROBE: u64 = Kind::TcpProbe.code();
    ANSWER: u64 = Kind::Answer.code();
    PING: u64 = Kind::Ping.code();
}

/// The twin's [`vhll_refmodel::Filter::passes`].
#[derive(LogicBlock, Default)]
pub struct Filter {
    about: About,
    pub headers: Input<Headers>,
    /// The settings' `SYN_ONLY`, which overrides `code`.
    pub syn_only: Input<Bit>,
    /// The settings' `FILTER`.
    pub code: Input<Bits<3>>,
    /// Why it cannot be told whether the packet passes, or 0.
    pub skip: Output<Reason>,
    pub passes: Output<Bit>,
    reason: Reg<Reason>,
    verdict: Reg<Bit>,
}

impl Filter {
    pub fn new() -> Self {
        let about = About::new("filter", "Whether a packet passes the filter, in 1 clock.").with(CONSTANTS);
        Self { about, ..Default::default() }
    }
}

impl Logic for Filter {
    #[hdl_gen]
    fn update(&mut self) {
        if self.syn_only.val() {
            self.reason.next = self.headers.val().syn_skip;
            self.verdict.next = self.headers.val().syn;
        } else if self.code.val() == PROBE {
            self.reason.next = self.headers.val().probe_skip;
            self.verdict.next = self.headers.val().tcp_probe || self.headers.val().udp;
        } else if self.code.val() == TCP_PROBE {
            self.reason.next = self.headers.val().probe_skip;
            self.verdict.next = self.headers.val().tcp_probe;
        } else if self.code.val() == ANSWER {
            self.reason.next = self.headers.val().probe_skip;
            self.verdict.next = self.headers.val().syn_ack || self.headers.val().udp;
        } else if self.code.val() == PING {
            self.reason.next = self.headers.val().ping_skip;
            self.verdict.next = self.headers.val().ping;
        } else {
            self.reason.next = 0.into();
            self.verdict.next = true;
        }
        self.skip.next = self.reason.val();
        self.passes.next = self.verdict.val();
    }
}
