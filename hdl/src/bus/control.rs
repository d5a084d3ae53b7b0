//! The bus clock's side of the epoch protocol: it takes or refuses commands, and makes `STATUS`.

use vhll_refmodel::regmap;

use crate::epoch::{Report, Request};
use crate::parts::*;
use crate::settings::{Defaults, Settings};

constants! {
    SWAP: usize = regmap::SWAP.ilog2();
    RELEASE: usize = regmap::RELEASE.ilog2();
    READY: usize = regmap::READY.ilog2();
    FROZEN: usize = regmap::FROZEN.ilog2();
    COUNTING: usize = regmap::COUNTING.ilog2();
    FRESH: usize = regmap::FRESH.ilog2();
    REFUSED: usize = regmap::REFUSED.ilog2();
}

/// `STATUS` shows a command two clocks later.
#[derive(LogicBlock, Default)]
pub struct Control {
    about: About,
    pub reset: Input<Bit>,
    /// `CONTROL`, for one clock.
    pub command: Input<Bits<2>>,
    /// For each sketch, its `NEXT_*` registers.
    pub settings: Vec<Input<Settings>>,
    pub stamp: Input<Bits<64>>,
    pub status: Output<Word>,
    /// To the packet clock.
    pub request: Output<Request>,
    /// For each sketch, the settings of the last swap, which go with the request.
    pub live_settings: Vec<Output<Settings>>,
    pub report: Input<Report>,
    defaults: Defaults,
    wiping: Reg<Bit>,
    ready: Wire<Bit>,
    frozen: Wire<Bit>,
    swapping: Reg<Bit>,
    releasing: Reg<Bit>,
    refused: Reg<Bit>,
    fresh: Reg<Bit>,
    holding: Reg<Bit>,
    requested: Reg<Request>,
    requested_settings: Vec<Reg<Settings>>,
}

impl Control {
    pub fn new(sketches: usize) -> Self {
        Self {
            about: About::new("control", "Takes or refuses SWAP and RELEASE, in 2 clocks.").with(CONSTANTS),
            settings: plain(sketches),
            live_settings: plain(sketches),
            requested_settings: plain(sketches),
            ..Default::default()
        }
    }
}

impl Logic for Control {
    #[hdl_gen]
    fn update(&mut self) {
        comment!("A wipe is requested until the packet clock reports it, however late that clock starts.");
        if self.reset.val() {
            self.requested.next.wipe = true;
        } else if self.report.val().wiping {
            self.requested.next.wipe = false;
        }
        self.wiping.next = self.reset.val() || self.requested.val().wipe || self.report.val().wiping;
        self.ready.next = !self.wiping.val() && !self.holding.val() && self.report.val().idle;
        self.frozen.next = !self.wiping.val() && self.holding.val() && self.report.val().frozen;

        self.swapping.next = self.command.val() == 1 << SWAP.val() && self.ready.val();
        self.releasing.next = self.command.val() == 1 << RELEASE.val() && self.frozen.val();
        if self.reset.val() {
            self.refused.next = false;
        } else if self.command.val().any() {
            self.refused.next = !(self.command.val() == 1 << SWAP.val() && self.ready.val())
                & !(self.command.val() == 1 << RELEASE.val() && self.frozen.val());
        }

        if self.swapping.val() {
            self.holding.next = true;
            self.fresh.next = false;
            self.requested.next.stamp = self.stamp.val();
        }
        if self.releasing.val() {
            self.holding.next = false;
        }
        if self.wiping.val() {
            self.holding.next = false;
            self.fresh.next = true;
        }
        for i in 0..self.settings.len() {
            if self.wiping.val() {
                self.requested_settings[i].next = self.defaults.val();
            } else if self.swapping.val() {
                self.requested_settings[i].next = self.settings[i].val();
            }
            self.live_settings[i].next = self.requested_settings[i].val();
        }
        comment!("A clock behind the settings, so that they cross first.");
        self.requested.next.hold = self.holding.val();
        self.request.next = self.requested.val();

        self.status.next = 0.into();
        self.status.next = self
            .status
            .val()
            .replace_bit(READY, self.ready.val())
            .replace_bit(FROZEN, self.frozen.val())
            .replace_bit(COUNTING, !self.wiping.val())
            .replace_bit(FRESH, self.fresh.val())
            .replace_bit(REFUSED, self.refused.val());
    }
}
