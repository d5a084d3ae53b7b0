//! Serves the frozen bank as each sketch's image, to one client at a time.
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

use vhll_refmodel::Shape;
use vhll_refmodel::readout::{image_stride, slot_words};

use crate::lane::Lane;
use crate::parts::*;
use crate::select::Select;
use crate::sketch::Sketch;
use crate::{Config, pool, sample};
pub use checksum::Checksum;
use cursor::Cursor;
pub use header::Header;
use merge::Merge;

constants! {
    CLIENTS: usize = 3;
    POOL_STEPS: usize = pool::RECORD_ROWS;
}

/// The bits of a word's address in one image, or of the one just past its end.
pub fn image_bits(shape: Shape) -> usize {
    index_bits(image_stride(shape) as usize / 4)
}

/// The bits of a word's address among the images of all the sketches.
pub fn address_bits(config: &Config) -> usize {
    image_bits(config.shape) + clog2(config.sketches as usize)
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
    /// The word that each starts at, with the sketch in the top bits.
    pub addresses: Vec<Input<Word>>,
    pub read_grant: Vec<Output<Bit>>,
    pub stream: Output<Stream>,
    /// The sketch that is being read, and where in its header, its pool and its sample.
    pub sketch: Output<Bits<3>>,
    pub header_at: Output<Bits<5>>,
    /// From each sketch.
    pub header_words: Vec<Input<Word>>,
    pub pool_at: Output<Word>,
    /// From each lane.
    pub pool_rows: Vec<Input<Wide>>,
    pub sample_at: Output<Word>,
    pub sample_rows: Vec<Input<Wide>>,
    latency: Param,
    image_bits: Param,
    row_bits: Param,
    owners: Vec<Reg<Bit>>,
    run: Wire<Bit>,
    taken: Wire<Bit>,
    address: Reg<Word>,
    scanned: Reg<Bits<3>>,
    header_word: Reg<Word>,
    cursor: Cursor,
    pool_scan: Reg<Word>,
    sample_scan: Reg<Word>,
    header_scan: Reg<Bits<5>>,
    pool: Merge,
    sample: Merge,
    step: Reg<Bits<4>>,
    parts_passed: Reg<Bits<3>>,
    word_valid: Reg<Word>,
    /// The pool's newest row, above the 32 bits before it.
    rows: Wire<Bits<64>>,
    older_rows: Reg<Word>,
    pool_words: Vec<Wire<Word>>,
    pool_step: Wire<Bits<3>>,
    slot_step: Wire<Bits<4>>,
    slot_steps: Ones<4>,
    slot_words: Vec<Wire<Word>>,
    pool_word: Reg<Word>,
    slot_word: Reg<Word>,
    word: Reg<Word>,
    beyond: Reg<Bit>,
}

impl Readout {
    pub fn new(config: &Config) -> Self {
        let (shape, lanes, sketches) = (config.shape, config.lanes as usize, config.sketches as usize);
        let slot_words = slot_words(shape) as usize;
        let (pool, sample) = (pool::layout(shape, config.ultra_ram), sample::layout(shape));
        // Clocks from the cursor to its rows.
        let latency = 1 + Lane::scan_latency(config) + Merge::latency(lanes);
        Self {
            about: About::new("readout", "Packs the frozen bank into words, for one client at a time.")
                .with(CONSTANTS),
            read_request: plain(CLIENTS),
            addresses: many(CLIENTS, |_| narrow(address_bits(config))),
            sketch: narrow(index_bits(sketches)),
            header_words: plain(sketches),
            read_grant: plain(CLIENTS),
            pool_at: narrow(index_bits(pool.rows)),
            pool_rows: many(lanes, |_| narrow(pool.spread * pool.bits)),
            sample_at: narrow(index_bits(sample.rows)),
            sample_rows: many(lanes, |_| narrow(sample.bits)),
            latency: latency.into(),
            owners: plain(CLIENTS),
            address: Reg::narrow(address_bits(config)),
            image_bits: image_bits(shape).into(),
            row_bits: (pool.spread * pool.bits).into(),
            scanned: Reg::narrow(index_bits(sketches)),
            header_word: Reg::delay(Sketch::distance(config)),
            slot_step: narrow(index_bits(slot_words)),
            slot_steps: Ones::low(index_bits(slot_words)),
            slot_words: plain(slot_words),
            cursor: Cursor::new(shape),
            pool_scan: Reg::narrow(index_bits(pool.rows)),
            sample_scan: Reg::narrow(index_bits(sample.rows)),
            header_scan: Reg::delay(latency + 1 - Select::LATENCY - Sketch::distance(config)),
            pool: Merge::new(pool, lanes),
            sample: Merge::new(sample, lanes),
            step: Reg::narrow(index_bits(slot_words.max(POOL_STEPS))).delayed(latency),
            parts_passed: Reg::delay(latency + 1),
            word_valid: Reg::narrow(latency + 1),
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
        self.cursor.address.next = self.address.val() & ((1 << self.image_bits.val()) - 1);
        self.scanned.next = (self.address.val() >> self.image_bits.val()).get_bits::<3>(0);
        self.sketch.next = self.scanned.val();
        self.header_word.next = self.header_words[self.scanned.val().index()].val();

        self.pool_scan.next = ((self.cursor.record.val() << 3)
            | self.cursor.step.val().get_bits::<32>(0) & 7)
            & self.pool_scan.mask;
        self.sample_scan.next = self.cursor.record.val() & self.sample_scan.mask;
        self.header_scan.next = self.cursor.step.val();
        self.pool_at.next = self.pool_scan.val();
        self.sample_at.next = self.sample_scan.val();
        self.header_at.next = self.header_scan.val();
        self.step.next = self.cursor.step.val().get_bits::<4>(0) & self.step.mask;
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
        self.rows.next =
            self.pool.row.val().get_bits::<64>(0) << 32 | self.older_rows.val().get_bits::<64>(0);
        self.older_rows.next = self.rows.val().get_bits::<32>(self.row_bits.index());
        for i in 0..POOL_STEPS {
            // The word that step `i` completes ends short of the newest row's top by the bits left over.
            if (self.row_bits.val() * (i.val() + 1)) & 31 < self.row_bits.val() {
                self.pool_words[i].next = (self.rows.val()
                    >> (self.row_bits.val() - ((self.row_bits.val() * (i.val() + 1)) & 31)))
                    .get_bits::<32>(0);
            } else {
                self.pool_words[i].next = self.rows.val().get_bits::<32>(self.row_bits.index());
            }
        }
        self.pool_step.next = self.step.val().get_bits::<3>(0);
        // Where rows divide a word evenly, each word ends with its row.
        if self.row_bits.val() & (self.row_bits.val() - 1) == 0 {
            self.pool_word.next = self.pool_words[0].val();
        } else {
            self.pool_word.next = self.pool_words[self.pool_step.val().index()].val();
        }
        for i in 0..self.slot_words.len() {
            self.slot_words[i].next = self.sample.row.val().get_bits::<32>(32 * i);
        }
        self.slot_step.next = self.step.val() & self.slot_steps.val();
        self.slot_word.next = self.slot_words[self.slot_step.val().index()].val();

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
