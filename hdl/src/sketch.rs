//! One sketch of one lane: from a parsed packet to its pool and its sample.

use crate::epoch::Mode;
use crate::hash::Hash;
use crate::parse::Headers;
use crate::parts::*;
use crate::settings::{Outcome, Pair, Settings};
use crate::table::Table;
use crate::{Config, pool, sample};

#[derive(LogicBlock, Default)]
pub struct Sketch {
    about: About,
    /// A parsed frame, on any clock.
    pub headers: Input<Headers>,
    /// What the epoch logic asks of every sketch.
    pub mode: Input<Mode>,
    /// Those of the live epoch. They change on the same clock as its bank.
    pub settings: Input<Settings>,
    /// A bit for each counter that a frame adds to.
    pub outcome: Output<Outcome>,
    /// The bank of that frame.
    pub outcome_bank: Output<Bit>,
    /// A row of the frozen pool to read.
    pub pool_at: Input<Word>,
    pub pool_cells: Output<Wide>,
    /// A slot of the frozen sample to read.
    pub sample_at: Input<Word>,
    pub sample_cells: Output<Wide>,
    pool_tile: Ones<32>,
    sample_tile: Ones<32>,
    mode_late: Reg<Mode>,
    settings_late: Reg<Settings>,
    pool_at_late: Reg<Word>,
    sample_at_late: Reg<Word>,
    pair: Pair,
    hash: Hash,
    bank: Reg<Bit>,
    bank_late: Reg<Bit>,
    counted: Reg<Bit>,
    pool: Table,
    sample: Table,
}

impl Sketch {
    /// Clocks from a new mode to the last write under the old one.
    pub const DRAIN: usize = 1 + Pair::LATENCY + Hash::LATENCY + Table::LATENCY;

    /// Clocks for a signal of the readout to reach its sketch, or to come back: several lie far apart.
    pub fn distance(config: &Config) -> usize {
        usize::from(config.sketches > 1)
    }

    pub fn new(config: &Config) -> Self {
        let shape = config.shape;
        let (pool, sample) = (pool::layout(shape, config.ultra_ram), sample::layout(shape));
        let header = format!("Counts a packet into both tables, in {} clocks.", Self::DRAIN - 1);
        let address = |rows| Reg::narrow(index_bits(rows)).delayed(Self::distance(config)).copy();
        Self {
            about: About::new("sketch", &header),
            pool_at: narrow(index_bits(pool.rows)),
            pool_cells: narrow(pool.spread * pool.bits),
            sample_at: narrow(index_bits(sample.rows)),
            sample_cells: narrow(sample.bits),
            pool_tile: Ones::low(pool.tile_bits()),
            sample_tile: Ones::low(sample.tile_bits()),
            mode_late: Reg::default().copy(),
            pool_at_late: address(pool.rows),
            sample_at_late: address(sample.rows),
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

impl Logic for Sketch {
    #[hdl_gen]
    fn update(&mut self) {
        self.mode_late.next = self.mode.val();
        self.settings_late.next = self.settings.val();
        self.pool_at_late.next = self.pool_at.val();
        self.sample_at_late.next = self.sample_at.val();

        self.pair.headers.next = self.headers.val();
        self.pair.settings.next = self.settings_late.val();
        self.bank.next = self.mode_late.val().bank;
        self.outcome.next = self.pair.outcome.val();
        self.outcome_bank.next = self.bank.val();

        self.hash.flow.next = self.pair.flow.val();
        self.hash.element.next = self.pair.element.val();
        self.hash.seed.next = self.pair.seed.val();
        self.hash.floor.next = self.pair.floor.val();
        self.bank_late.next = self.bank.val();
        self.counted.next = self.pair.outcome.val().get_bit(1);

        self.pool.valid.next = self.counted.val();
        self.pool.bank.next = self.bank_late.val();
        self.pool.address.next = self.hash.register.val();
        self.pool.value.next = self.hash.level.val().get_bits::<320>(0);
        self.pool.clear.next = self.mode_late.val().clear;
        self.pool.clear_row.next = self.mode_late.val().clear_row.get_bits::<32>(0) & self.pool_tile.val();
        self.pool.scan_row.next = self.pool_at_late.val();
        self.pool_cells.next = self.pool.row.val();

        self.sample.valid.next = self.counted.val();
        self.sample.bank.next = self.bank_late.val();
        self.sample.address.next = self.hash.slot.val();
        self.sample.value.next = self.hash.entry.val();
        self.sample.clear.next = self.mode_late.val().clear;
        self.sample.clear_row.next =
            self.mode_late.val().clear_row.get_bits::<32>(0) & self.sample_tile.val();
        self.sample.scan_row.next = self.sample_at_late.val();
        self.sample_cells.next = self.sample.row.val();
    }
}
