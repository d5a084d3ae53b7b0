//! The 64-bit counters of the live epoch, and their frozen copies.

use crate::parts::*;
use crate::settings::Outcome;

const COUNTERS: usize = vhll_refmodel::Counters::LEN;

#[derive(LogicBlock, Default)]
pub struct Counters {
    about: About,
    /// Zero the counters.
    pub wiping: Input<Bit>,
    /// One for each lane.
    pub outcomes: Vec<Input<Outcome>>,
    /// The bank of those outcomes. When it changes, the counters freeze and start again.
    pub bank: Input<Bit>,
    /// The last epoch's counts.
    pub frozen: Vec<Output<Bits<64>>>,
    sum: Wire<Bits<3>>,
    steps: Vec<Reg<Bits<3>>>,
    last_bank: Reg<Bit>,
    restart: Reg<Bit>,
    /// For each counter's live half and frozen half.
    restarts: Vec<Vec<Reg<Bit>>>,
    live: Vec<Reg<Bits<64>>>,
    kept: Vec<Reg<Bits<64>>>,
}

impl Counters {
    pub fn new(lanes: usize) -> Self {
        Self {
            about: About::new(
                "counters",
                "Counts frames by outcome. A change of bank freezes the counts, 3 clocks later.",
            ),
            outcomes: plain(lanes),
            frozen: plain(COUNTERS),
            steps: many(COUNTERS, |_| Reg::narrow(index_bits(lanes + 1)).delayed(2)),
            restarts: many(COUNTERS, |_| copies(2)),
            live: plain(COUNTERS),
            kept: plain(COUNTERS),
            ..Default::default()
        }
    }
}

impl Logic for Counters {
    #[hdl_gen]
    fn update(&mut self) {
        self.last_bank.next = self.bank.val();
        comment!("During a wipe no frame passes, so restarting zeroes the counters.");
        self.restart.next = self.wiping.val() || self.bank.val() != self.last_bank.val();
        for i in 0..COUNTERS {
            self.sum.next = 0.into();
            for lane in 0..self.outcomes.len() {
                self.sum.next = self.sum.val() + self.outcomes[lane].val().get_bits::<1>(i).get_bits::<3>(0);
            }
            self.steps[i].next = self.sum.val() & self.steps[i].mask;
            self.restarts[i][0].next = self.restart.val();
            self.restarts[i][1].next = self.restart.val();
            if self.restarts[i][1].val() {
                self.kept[i].next = self.live[i].val();
            }
            if self.restarts[i][0].val() {
                self.live[i].next = self.steps[i].val().get_bits::<64>(0);
            } else {
                self.live[i].next = self.live[i].val() + self.steps[i].val().get_bits::<64>(0);
            }
            self.frozen[i].next = self.kept[i].val();
        }
    }
}
