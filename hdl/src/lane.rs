//! One tap's whole datapath, with its own pool and sample.

use crate::hash::Hash;
use crate::parse::{Parser, Tap};
use crate::parts::*;
use crate::settings::{Outcome, Pair, Settings};
use crate::table::Table;
use crate::{Config, pool, sample};

/// What the epoch logic tells every lane.
#[derive(LogicStruct, Clone, Copy, Debug, Default, PartialEq)]
pub struct Mode {
    /// Ignore frames.
    pub wiping: Bit,
    /// The live bank. It changes on the same clock as the settings, and travels with each packet.
    pub bank: Bit,
    pub settings: Settings,
    /// A bit for each bank.
    pub clear: Bits<2>,
    pub clear_row: Bits<24>,
}

#[derive(LogicBlock, Default)]
pub struct Lane {
    about: About,
    pub reset: Input<Bit>,
    pub tap: Tap,
    pub mode: Input<Mode>,
    /// What became of a frame, and in which bank.
    pub outcome: Output<Outcome>,
    pub outcome_bank: Output<Bit>,
    pub pool_at: Input<Word>,
    pub pool_cells: Output<Wide>,
    pub sample_at: Input<Word>,
    pub sample_cells: Output<Wide>,
    pool_tile: Ones<32>,
    sample_tile: Ones<32>,
    mode_late: Reg<Mode>,
    parser: Parser,
    pair: Pair,
    hash: Hash,
    bank: Reg<Bit>,
    bank_late: Reg<Bit>,
    counted: Reg<Bit>,
    pool: Table,
    sample: Table,
}

impl Lane {
    /// Clocks from new orders to the last write under the old ones.
    pub const DRAIN: usize = 1 + Pair::LATENCY + Hash::LATENCY + Table::LATENCY;

    pub fn new(config: &Config) -> Self {
        let (shape, width) = (config.shape, config.bus_width as usize);
        let (pool, sample) = (pool::layout(shape, config.ultra_ram), sample::layout(shape));
        let header = format!(
            "One tap: a frame is in both tables {} clocks after its last beat.",
            Parser::LATENCY + Self::DRAIN - 1
        );
        Self {
            about: About::new("lane", &header),
            tap: Tap::new(width, 1),
            pool_at: narrow(index_bits(pool.rows)),
            pool_cells: narrow(pool.spread * pool.bits),
            sample_at: narrow(index_bits(sample.rows)),
            sample_cells: narrow(sample.bits),
            pool_tile: Ones::low(pool.tile_bits()),
            sample_tile: Ones::low(sample.tile_bits()),
            parser: Parser::new(width),
            pair: Pair::new(shape.key_bits() as usize),
            hash: Hash::new(shape),
            bank: Reg::delay(Pair::LATENCY),
            bank_late: Reg::delay(Hash::LATENCY),
            counted: Reg::delay(Hash::LATENCY),
            pool: Table::new(pool, config.forwarding),
            sample: Table::new(sample, config.forwarding),
            ..Default::default()
        }
    }
}

impl Logic for Lane {
    #[hdl_gen]
    fn update(&mut self) {
        self.mode_late.next = self.mode.val();
        self.parser.reset.next = self.reset.val();
        self.parser.ignore.next = self.mode_late.val().wiping;
        Tap::link(&mut self.tap, &mut self.parser.tap);

        self.pair.headers.next = self.parser.headers.val();
        self.pair.settings.next = self.mode_late.val().settings;
        self.bank.next = self.mode_late.val().bank;
        self.outcome.next = self.pair.outcome.val();
        self.outcome_bank.next = self.bank.val();

        self.hash.flow.next = self.pair.flow.val();
        self.hash.element.next = self.pair.element.val();
        self.hash.seed.next = self.pair.seed.val();
        self.bank_late.next = self.bank.val();
        self.counted.next = self.pair.outcome.val().get_bit(1);

        self.pool.valid.next = self.counted.val();
        self.pool.bank.next = self.bank_late.val();
        self.pool.address.next = self.hash.register.val();
        self.pool.value.next = self.hash.rank.val().get_bits::<320>(0);
        self.pool.clear.next = self.mode_late.val().clear;
        self.pool.clear_row.next = self.mode_late.val().clear_row.get_bits::<32>(0) & self.pool_tile.val();
        self.pool.scan_row.next = self.pool_at.val();
        self.pool_cells.next = self.pool.row.val();

        self.sample.valid.next = self.counted.val();
        self.sample.bank.next = self.bank_late.val();
        self.sample.address.next = self.hash.slot.val();
        self.sample.value.next = self.hash.entry.val();
        self.sample.clear.next = self.mode_late.val().clear;
        self.sample.clear_row.next =
            self.mode_late.val().clear_row.get_bits::<32>(0) & self.sample_tile.val();
        self.sample.scan_row.next = self.sample_at.val();
        self.sample_cells.next = self.sample.row.val();
    }
}
