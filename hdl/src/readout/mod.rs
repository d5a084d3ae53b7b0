//! Serves the frozen bank as its image, to one client at a time.
//!
//! ```text
//! clients -> Cursor -+-> Header ----------+-> words
//!                    +-> lanes -> Merge --+
//! ```
//!
//! A client raises `read_request` with an address, takes the words that come while it is granted, and drops
//! `read_request` when it has enough. With no `read_request` everything here comes to rest, so it needs no reset.

mod checksum;
mod cursor;
mod header;
mod merge;

use vhll_refmodel::readout::image_bytes;
use vhll_refmodel::{Pool, Shape};

use crate::parts::*;
use crate::select::Select;
use crate::table::Table;
use crate::{Config, pool, sample};
pub use checksum::Checksum;
use cursor::Cursor;
pub use header::Header;
use merge::Merge;

constants! {
    CLIENTS: usize = 3;
    ROW_BITS: u64 = pool::SPREAD as u32 * Pool::BITS;
    POOL_STEPS: usize = pool::RECORD_ROWS;
}

/// The bits of a word's address in the image, or of the one just past its end.
pub fn address_bits(shape: Shape) -> usize {
    index_bits(image_bytes(shape) as usize / 4 + 1)
}

/// Words of the image, in order.
#[derive(LogicStruct, Clone, Copy, Debug, Default, PartialEq)]
pub struct Stream {
    pub valid: Bit,
    /// This word lies past the end.
    pub beyond: Bit,
    pub word: Word,
}

#[derive(LogicBlock, Default)]
pub struct Readout {
    about: About,
    /// When several want it at once, the lowest is granted.
    pub read_request: Vec<Input<Bit>>,
    pub addresses: Vec<Input<Word>>,
    pub read_grant: Vec<Output<Bit>>,
    pub stream: Output<Stream>,
    pub header_at: Output<Bits<5>>,
    pub header_word: Input<Word>,
    pub pool_at: Output<Word>,
    pub pool_rows: Vec<Input<Wide>>,
    pub sample_at: Output<Word>,
    pub sample_rows: Vec<Input<Wide>>,
    latency: Param,
    owners: Vec<Reg<Bit>>,
    run: Wire<Bit>,
    taken: Wire<Bit>,
    address: Reg<Word>,
    cursor: Cursor,
    pool_scan: Reg<Word>,
    sample_scan: Reg<Word>,
    header_scan: Reg<Bits<5>>,
    pool: Merge,
    sample: Merge,
    step: Reg<Bits<4>>,
    parts_passed: Reg<Bits<3>>,
    word_valid: Reg<Word>,
    /// The pool's last three rows, the newest highest.
    rows: Wire<Bits<64>>,
    older_rows: Reg<Bits<64>>,
    pool_words: Vec<Wire<Word>>,
    pool_step: Wire<Bits<3>>,
    pool_word: Reg<Word>,
    slot_word: Reg<Word>,
    word: Reg<Word>,
    beyond: Reg<Bit>,
}

impl Readout {
    pub fn new(config: &Config) -> Self {
        let (shape, lanes) = (config.shape, config.lanes as usize);
        let (pool, sample) = (pool::layout(shape, config.ultra_ram), sample::layout(shape));
        // Clocks from the cursor to its rows.
        let latency = 1 + Table::SCAN_LATENCY + Merge::latency(lanes);
        Self {
            about: About::new("readout", "Packs the frozen bank into words, for one client at a time.")
                .with(CONSTANTS),
            read_request: plain(CLIENTS),
            addresses: many(CLIENTS, |_| narrow(address_bits(shape))),
            read_grant: plain(CLIENTS),
            pool_at: narrow(index_bits(pool.rows)),
            pool_rows: many(lanes, |_| narrow(pool.spread * pool.bits)),
            sample_at: narrow(index_bits(sample.rows)),
            sample_rows: many(lanes, |_| narrow(sample.bits)),
            latency: latency.into(),
            owners: plain(CLIENTS),
            address: Reg::narrow(address_bits(shape)),
            cursor: Cursor::new(shape),
            pool_scan: Reg::narrow(index_bits(pool.rows)),
            sample_scan: Reg::narrow(index_bits(sample.rows)),
            header_scan: Reg::delay(latency + 1 - Select::LATENCY),
            pool: Merge::new(pool, lanes),
            sample: Merge::new(sample, lanes),
            step: Reg::delay(latency),
            parts_passed: Reg::delay(latency + 1),
            word_valid: Reg::narrow(latency + 1),
            older_rows: Reg::narrow(2 * ROW_BITS as usize),
            pool_words: plain(POOL_STEPS),
            ..Default::default()
        }
    }
}

impl Logic for Readout {
    #[hdl_gen]
    fn update(&mut self) {
        self.run.next = false;
        for i in 0..CLIENTS {
            self.run.next = self.run.val() || self.owners[i].val();
        }
        self.taken.next = self.run.val();
        for i in 0..CLIENTS {
            self.owners[i].next = self.read_request[i].val() && (self.owners[i].val() || !self.taken.val());
            self.taken.next = self.taken.val() || self.read_request[i].val();
            self.read_grant[i].next = self.owners[i].val();
            if i == 0 || self.owners[i].val() {
                self.address.next = self.addresses[i].val();
            }
        }
        self.cursor.run.next = self.run.val();
        self.cursor.address.next = self.address.val();

        self.pool_scan.next = ((self.cursor.record.val() << 3)
            | self.cursor.step.val().get_bits::<32>(0) & 7)
            & self.pool_scan.mask;
        self.sample_scan.next = self.cursor.record.val() & self.sample_scan.mask;
        self.header_scan.next = self.cursor.step.val();
        self.pool_at.next = self.pool_scan.val();
        self.sample_at.next = self.sample_scan.val();
        self.header_at.next = self.header_scan.val();
        self.step.next = self.cursor.step.val().get_bits::<4>(0);
        self.parts_passed.next = self.cursor.parts_passed.val();
        self.word_valid.next = 0.into();
        if self.run.val() {
            self.word_valid.next = (self.word_valid.val() << 1).replace_bit(0, self.cursor.word_valid.val())
                & self.word_valid.mask;
        }

        for lane in 0..self.pool_rows.len() {
            self.pool.rows[lane].next = self.pool_rows[lane].val();
            self.sample.rows[lane].next = self.sample_rows[lane].val();
        }
        self.rows.next = self.pool.row.val().get_bits::<64>(0) << (2 * ROW_BITS) | self.older_rows.val();
        self.older_rows.next = self.rows.val() >> ROW_BITS;
        for i in 0..POOL_STEPS {
            // The word that step `i` completes ends short of the newest row's top by the bits left over.
            self.pool_words[i].next = (self.rows.val()
                >> (3 * ROW_BITS - 32 - ((ROW_BITS * (i.val() + 1)) & 31)))
                .get_bits::<32>(0);
        }
        self.pool_step.next = self.step.val().get_bits::<3>(0);
        self.pool_word.next = self.pool_words[self.pool_step.val().index()].val();
        self.slot_word.next =
            (self.sample.row.val() >> (self.step.val().get_bits::<9>(0) << 5)).get_bits::<32>(0);

        if self.parts_passed.val().get_bit(1) {
            self.word.next = self.slot_word.val();
        } else if self.parts_passed.val().get_bit(0) {
            self.word.next = self.pool_word.val();
        } else {
            self.word.next = self.header_word.val();
        }
        self.beyond.next = self.parts_passed.val().get_bit(2);
        self.stream.next.valid = self.word_valid.val().get_bit(self.latency.index());
        self.stream.next.beyond = self.beyond.val();
        self.stream.next.word = self.word.val();
    }
}
