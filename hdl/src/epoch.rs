//! The life of the spare bank, on the packet clock.
//!
//! ```text
//! reset -> Wipe -> Idle -hold-> Drain -> Sum -> Frozen -!hold-> Clear -> Idle
//! ```
//!
//! It talks to the bus clock in levels alone: [`Request`] one way and [`Report`] the other.

use crate::parse::Parser;
use crate::parts::*;
use crate::settings::{Defaults, Settings};
use crate::sketch::Sketch;

/// From the bus. The settings and the stamp settle before `hold` rises, and stay until it has fallen.
#[derive(LogicStruct, Clone, Copy, Debug, Default, PartialEq)]
pub struct Request {
    /// The bus was reset. It stays until `wiping` answers.
    pub wipe: Bit,
    /// Swap, and keep the frozen bank for as long as this stays.
    pub hold: Bit,
    /// The host's time of the swap.
    pub stamp: Bits<64>,
}

/// To the bus.
#[derive(LogicStruct, Clone, Copy, Debug, Default, PartialEq)]
pub struct Report {
    /// Both banks are being cleared, after a reset.
    pub wiping: Bit,
    /// The spare bank is clear.
    pub idle: Bit,
    /// The spare bank holds the last epoch, and its checksum is ready.
    pub frozen: Bit,
}

/// What the image's header says of the frozen epoch.
#[derive(LogicStruct, Clone, Copy, Debug, Default, PartialEq)]
pub struct Closed {
    pub number: Word,
    pub opened: Bits<64>,
    pub closed: Bits<64>,
}

/// What is asked of every sketch of every lane.
#[derive(LogicStruct, Clone, Copy, Debug, Default, PartialEq)]
pub struct Mode {
    /// Ignore frames.
    pub wiping: Bit,
    /// The live bank. It changes on the same clock as the settings, and travels with each packet.
    pub bank: Bit,
    /// For each bank: zero `clear_row`.
    pub clear: Bits<2>,
    pub clear_row: Bits<24>,
}

#[derive(LogicState, Clone, Copy, Debug, PartialEq)]
enum State {
    Wipe,
    Idle,
    Drain,
    Sum,
    Frozen,
    Clear,
}

constants! {
    DRAIN_BITS: usize = clog2(Sketch::DRAIN + 2);
}

/// A wipe must outlast whatever is in flight, with time to spare for a slow bus clock to see it.
const WIPE_BITS: usize = clog2(2 * (Parser::LATENCY + Sketch::DRAIN));

#[derive(LogicBlock, Default)]
pub struct Epoch {
    about: About,
    pub reset: Input<Bit>,
    pub request: Input<Request>,
    /// For each sketch, the settings of the epoch that the request opens.
    pub next_settings: Vec<Input<Settings>>,
    pub report: Output<Report>,
    pub mode: Output<Mode>,
    /// For each sketch, those of the live epoch.
    pub live_settings: Vec<Output<Settings>>,
    /// The frozen epoch.
    pub closed: Output<Closed>,
    /// For each sketch, those of the frozen epoch.
    pub closed_settings: Vec<Output<Settings>>,
    /// Run the checksum, until `summed`.
    pub sum: Output<Bit>,
    pub summed: Input<Bit>,
    defaults: Defaults,
    clear_bits: Param,
    restart: Reg<Bit>,
    state: Reg<State>,
    count: Reg<Word>,
    /// A copy for each wide register that a swap loads.
    swaps: Vec<Reg<Bit>>,
    summing: Reg<Bit>,
    reported: Reg<Report>,
    live: Reg<Mode>,
    last: Reg<Closed>,
    settings: Vec<Reg<Settings>>,
    last_settings: Vec<Reg<Settings>>,
}

impl Epoch {
    /// `tile_bits` is the most that either table has.
    pub fn new(tile_bits: usize, sketches: usize) -> Self {
        let clear_bits = tile_bits.max(WIPE_BITS);
        let header =
            format!("Swaps, freezes and clears the banks. Clearing takes {} clocks.", 1 << clear_bits);
        Self {
            about: About::new("epoch", &header).with(CONSTANTS),
            clear_bits: clear_bits.into(),
            count: Reg::narrow(clear_bits + 1),
            swaps: copies(2 + 2 * sketches),
            next_settings: plain(sketches),
            live_settings: plain(sketches),
            closed_settings: plain(sketches),
            settings: plain(sketches),
            last_settings: plain(sketches),
            ..Default::default()
        }
    }
}

impl Logic for Epoch {
    #[hdl_gen]
    fn update(&mut self) {
        self.restart.next = self.reset.val() || self.request.val().wipe;
        self.count.next = (self.count.val() + 1) & self.count.mask;
        for i in 0..self.swaps.len() {
            self.swaps[i].next = self.state.val() == State::Idle && self.request.val().hold;
        }
        match self.state.val() {
            State::Idle => {
                self.count.next = 0.into();
                if self.request.val().hold {
                    self.state.next = State::Drain;
                }
            }
            State::Drain => {
                if self.count.val().get_bit(DRAIN_BITS) {
                    self.state.next = State::Sum;
                }
            }
            State::Sum => {
                if self.summed.val() {
                    self.state.next = State::Frozen;
                }
            }
            State::Frozen => {
                self.count.next = 0.into();
                if !self.request.val().hold {
                    self.state.next = State::Clear;
                }
            }
            _ => {
                if self.count.val().get_bit(self.clear_bits.index()) {
                    self.state.next = State::Idle;
                }
            }
        }
        if self.restart.val() {
            self.state.next = State::Wipe;
            self.count.next = 0.into();
        }

        self.reported.next.wiping = self.state.val() == State::Wipe;
        self.reported.next.idle = self.state.val() == State::Idle;
        self.reported.next.frozen = self.state.val() == State::Frozen;
        self.summing.next = self.state.val() == State::Sum;
        self.live.next.wiping = self.state.val() == State::Wipe;
        self.live.next.clear_row = self.count.val().get_bits::<24>(0);
        if self.state.val() == State::Wipe {
            self.live.next.clear = 3.into();
        } else if self.state.val() != State::Clear {
            self.live.next.clear = 0.into();
        } else if self.live.val().bank {
            self.live.next.clear = 1.into();
        } else {
            self.live.next.clear = 2.into();
        }

        comment!("A swap.");
        if self.swaps[0].val() {
            self.live.next.bank = !self.live.val().bank;
            self.last.next.number = self.last.val().number + 1;
            self.last.next.opened = self.last.val().closed;
        }
        if self.swaps[1].val() {
            self.last.next.closed = self.request.val().stamp;
        }
        for i in 0..self.settings.len() {
            if self.live.val().wiping {
                self.settings[i].next = self.defaults.val();
            } else if self.swaps[2 + 2 * i].val() {
                self.settings[i].next = self.next_settings[i].val();
            }
            if self.swaps[3 + 2 * i].val() {
                self.last_settings[i].next = self.settings[i].val();
            }
            self.live_settings[i].next = self.settings[i].val();
            self.closed_settings[i].next = self.last_settings[i].val();
        }
        if self.live.val().wiping {
            self.live.next.bank = false;
            self.last.next.number = 0xffff_ffff_u64.into();
            self.last.next.closed = 0.into();
        }

        self.report.next = self.reported.val();
        self.mode.next = self.live.val();
        self.closed.next = self.last.val();
        self.sum.next = self.summing.val();
    }
}
