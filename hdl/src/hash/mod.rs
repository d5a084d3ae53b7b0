//! From a pair of keys to a register, a rank, a slot and a priority.
//!
//! ```text
//! flow ---- Xxh32 -- F -+- E + F --- Mix -+- j -- F + j -- Mix -- Reduce -- register
//! element - Xxh32 -- E -+                 +- Reduce ----------------------- slot
//!                       +- E ^ rot F - Mix -- Float ----------------------- rank
//!                       +- E - F ----- Mix -- Float ----------------------- priority
//! ```

mod float;
mod multiply;
mod xxh32;

use vhll_refmodel::{Key, Shape};

use crate::parts::*;
use float::Float;
use multiply::Reduce;
use xxh32::{Mix, Xxh32};

const ELEMENT_BITS: usize = Key::BITS as usize;
const DIGESTED: usize = Xxh32::latency(ELEMENT_BITS);
/// Clocks from the three mixes to the end: the column's path is the longest.
const MIXED: usize = 1 + Mix::LATENCY + Reduce::LATENCY;

/// The twin's [`vhll_refmodel::hash::Update`], with its two digests.
#[derive(LogicBlock, Default)]
pub struct Hash {
    about: About,
    pub flow: Input<Wide>,
    pub element: Input<Wide>,
    pub seed: Input<Word>,
    pub register: Output<Word>,
    pub rank: Output<Bits<5>>,
    pub slot: Output<Word>,
    /// The priority above the flow.
    pub entry: Output<Wide>,
    row_bits: Param,
    key_bits: Param,
    flow_hash: Xxh32,
    element_hash: Xxh32,
    f: Reg<Word>,
    /// For the row and slot, for the rank, and for the priority.
    combined: Vec<Reg<Word>>,
    mixes: Vec<Mix>,
    f_late: Reg<Word>,
    j: Wire<Word>,
    f_and_j: Reg<Word>,
    column_mix: Mix,
    column: Reduce,
    slot_of: Reduce,
    rank_of: Float,
    priority_of: Float,
    j_late: Reg<Word>,
    slot_late: Reg<Word>,
    rank_late: Reg<Bits<5>>,
    priority_late: Reg<Bits<16>>,
    flow_late: Reg<Wide>,
}

impl Hash {
    pub const LATENCY: usize = DIGESTED + 1 + Mix::LATENCY + MIXED;

    pub fn new(shape: Shape) -> Self {
        let (key_bits, row_bits) = (shape.key_bits() as usize, index_bits(shape.per_flow() as usize));
        let slot_bits = index_bits(shape.slots() as usize);
        Self {
            about: About::new(
                "hash",
                &format!("What a pair does to the two tables, in {} clocks.", Self::LATENCY),
            ),
            flow: narrow(key_bits),
            element: narrow(ELEMENT_BITS),
            register: narrow(index_bits(shape.registers() as usize)),
            slot: narrow(slot_bits),
            entry: narrow(shape.slot_bits() as usize),
            row_bits: row_bits.into(),
            key_bits: key_bits.into(),
            flow_hash: Xxh32::new(key_bits),
            element_hash: Xxh32::new(ELEMENT_BITS),
            f: Reg::delay(DIGESTED - Xxh32::latency(key_bits)),
            combined: plain(3),
            mixes: many(3, |_| Mix::new()),
            f_late: Reg::delay(1 + Mix::LATENCY),
            j: narrow(row_bits),
            column_mix: Mix::new(),
            column: Reduce::new(shape.columns() as usize),
            slot_of: Reduce::new(shape.slots() as usize),
            rank_of: Float::new(),
            priority_of: Float::new(),
            j_late: Reg::narrow(row_bits).delayed(MIXED),
            slot_late: Reg::narrow(slot_bits).delayed(MIXED - Reduce::LATENCY),
            rank_late: Reg::delay(MIXED - Float::LATENCY),
            priority_late: Reg::delay(MIXED - Float::LATENCY),
            flow_late: Reg::narrow(key_bits).delayed(Self::LATENCY),
            ..Default::default()
        }
    }
}

impl Logic for Hash {
    #[hdl_gen]
    fn update(&mut self) {
        self.flow_hash.key.next = self.flow.val();
        self.flow_hash.seed.next = self.seed.val();
        self.element_hash.key.next = self.element.val();
        self.element_hash.seed.next = !self.seed.val();
        self.f.next = self.flow_hash.hash.val();

        self.combined[0].next = self.element_hash.hash.val() + self.f.val();
        self.combined[1].next = self.element_hash.hash.val() ^ (self.f.val() << 16 | self.f.val() >> 16);
        self.combined[2].next = self.element_hash.hash.val() - self.f.val();
        for i in 0..3 {
            self.mixes[i].x.next = self.combined[i].val();
        }

        self.f_late.next = self.f.val();
        self.j.next = self.mixes[0].hash.val() & self.j_late.mask;
        self.f_and_j.next = self.f_late.val() + self.j.val();
        self.column_mix.x.next = self.f_and_j.val();
        self.column.hash.next = self.column_mix.hash.val();
        self.slot_of.hash.next = self.mixes[0].hash.val();
        self.rank_of.hash.next = self.mixes[1].hash.val();
        self.priority_of.hash.next = self.mixes[2].hash.val();

        self.j_late.next = self.j.val();
        self.slot_late.next = self.slot_of.index.val();
        self.rank_late.next = self.rank_of.float.val().get_bits::<5>(11);
        self.priority_late.next = self.priority_of.float.val();
        self.flow_late.next = self.flow.val();

        self.register.next = self.column.index.val() << self.row_bits.val() | self.j_late.val();
        self.rank.next = self.rank_late.val();
        self.slot.next = self.slot_late.val();
        self.entry.next =
            self.priority_late.val().get_bits::<320>(0) << self.key_bits.val() | self.flow_late.val();
    }
}
