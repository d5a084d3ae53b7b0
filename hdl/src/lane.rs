//! One tap's whole datapath: a parser, and behind it a copy of each sketch.

use crate::epoch::Mode;
use crate::parse::{Parser, Tap};
use crate::parts::*;
use crate::settings::{Outcome, Settings};
use crate::sketch::Sketch;
use crate::table::Table;
use crate::{Config, pool, sample};

#[derive(LogicBlock, Default)]
pub struct Lane {
    about: About,
    /// Forgets any frame in progress.
    pub reset: Input<Bit>,
    pub tap: Tap,
    /// What the epoch logic asks of every lane.
    pub mode: Input<Mode>,
    /// For each sketch, those of the live epoch.
    pub settings: Vec<Input<Settings>>,
    /// For each sketch, a bit for each counter that a frame adds to.
    pub outcomes: Vec<Output<Outcome>>,
    /// For each sketch, the bank of that frame.
    pub outcome_banks: Vec<Output<Bit>>,
    /// The sketch that is being read out.
    pub scan_sketch: Input<Bits<3>>,
    /// A row of its frozen pool.
    pub pool_at: Input<Word>,
    pub pool_cells: Output<Wide>,
    /// A slot of its frozen sample.
    pub sample_at: Input<Word>,
    pub sample_cells: Output<Wide>,
    wiping: Reg<Bit>,
    parser: Parser,
    sketches: Vec<Sketch>,
    scanned: Reg<Bits<3>>,
    pool_row: Reg<Wide>,
    sample_row: Reg<Wide>,
}

impl Lane {
    /// Clocks from `pool_at` to `pool_cells`, and likewise for the sample.
    pub fn scan_latency(config: &Config) -> usize {
        Table::SCAN_LATENCY + 2 * Sketch::distance(config)
    }

    pub fn new(config: &Config) -> Self {
        let (shape, width, sketches) = (config.shape, config.bus_width as usize, config.sketches as usize);
        let (pool, sample) = (pool::layout(shape, config.ultra_ram), sample::layout(shape));
        let header = format!(
            "One tap: a frame is in the tables of every sketch {} clocks after its last beat.",
            Parser::LATENCY + Sketch::DRAIN - 1
        );
        Self {
            about: About::new("lane", &header),
            tap: Tap::new(width, 1),
            settings: plain(sketches),
            outcomes: plain(sketches),
            outcome_banks: plain(sketches),
            scan_sketch: narrow(index_bits(sketches)),
            pool_at: narrow(index_bits(pool.rows)),
            pool_cells: narrow(pool.spread * pool.bits),
            sample_at: narrow(index_bits(sample.rows)),
            sample_cells: narrow(sample.bits),
            parser: Parser::new(width),
            sketches: many(sketches, |_| Sketch::new(config)),
            scanned: Reg::narrow(index_bits(sketches)).copy(),
            pool_row: Reg::narrow(pool.spread * pool.bits).delayed(Sketch::distance(config)),
            sample_row: Reg::narrow(sample.bits).delayed(Sketch::distance(config)),
            ..Default::default()
        }
    }
}

impl Logic for Lane {
    #[hdl_gen]
    fn update(&mut self) {
        self.wiping.next = self.mode.val().wiping;
        self.parser.reset.next = self.reset.val();
        self.parser.ignore.next = self.wiping.val();
        Tap::link(&mut self.tap, &mut self.parser.tap);

        for i in 0..self.sketches.len() {
            self.sketches[i].headers.next = self.parser.headers.val();
            self.sketches[i].mode.next = self.mode.val();
            self.sketches[i].settings.next = self.settings[i].val();
            self.sketches[i].pool_at.next = self.pool_at.val();
            self.sketches[i].sample_at.next = self.sample_at.val();
            self.outcomes[i].next = self.sketches[i].outcome.val();
            self.outcome_banks[i].next = self.sketches[i].outcome_bank.val();
        }

        self.scanned.next = self.scan_sketch.val();
        self.pool_row.next = self.sketches[self.scanned.val().index()].pool_cells.val();
        self.sample_row.next = self.sketches[self.scanned.val().index()].sample_cells.val();
        self.pool_cells.next = self.pool_row.val();
        self.sample_cells.next = self.sample_row.val();
    }
}
