//! From a pair of keys to a register, a level, a slot and a priority.
//!
//! ```text
//! flow ---- Xxh32 -- F -+- E + F --- Mix -+- low bits -- Cell ------------- register
//! element - Xxh32 -- E -+                 +- Reduce, or with a cap Cell --- slot
//!                       +- E ^ rot F - Mix -- Float -- Level, if narrow --- level
//!                       +- E - F ----- Mix -- Float ----------------------- priority
//! ```

mod cell;
mod float;
mod level;
mod multiply;
mod xxh32;

use vhll_refmodel::{Key, Shape};

use crate::parts::*;
use cell::Cell;
use float::Float;
use level::Level;
use multiply::Reduce;
use xxh32::{Mix, Xxh32};

const ELEMENT_BITS: usize = Key::BITS as usize;
const DIGESTED: usize = Xxh32::latency(ELEMENT_BITS);
/// Clocks from the three mixes to the end: a cell's path is the longest.
const MIXED: usize = Cell::LATENCY;

/// The twin's [`vhll_refmodel::hash::Update`], with its two digests.
#[derive(LogicBlock, Default)]
pub struct Hash {
    about: About,
    pub flow: Input<Wide>,
    pub element: Input<Wide>,
    pub seed: Input<Word>,
    /// The highest rank that a narrow register does not store.
    pub floor: Input<Bits<5>>,
    /// The pool's register that the pair raises.
    pub register: Output<Word>,
    /// What it is raised to.
    pub level: Output<Bits<5>>,
    /// The sample's slot that the pair competes for.
    pub slot: Output<Word>,
    /// The priority above the flow.
    pub entry: Output<Wide>,
    key_bits: Param,
    is_narrow: Param,
    /// 0 if there is no cap.
    cap_bits: Param,
    per_flow: Param,
    flow_hash: Xxh32,
    element_hash: Xxh32,
    flow_digest: Reg<Word>,
    /// For the rows and the slot, for the rank, and for the priority.
    combined: Vec<Reg<Word>>,
    mixes: Vec<Mix>,
    flow_digest_late: Reg<Word>,
    pool_row: Wire<Word>,
    sample_row: Wire<Word>,
    register_of: Cell,
    slot_of: Reduce,
    capped_slot_of: Cell,
    rank_of: Float,
    level_of: Level,
    priority_of: Float,
    slot_late: Reg<Word>,
    floor_late: Reg<Bits<5>>,
    rank_late: Reg<Bits<5>>,
    priority_late: Reg<Bits<16>>,
    flow_late: Reg<Wide>,
}

impl Hash {
    pub const LATENCY: usize = DIGESTED + 1 + Mix::LATENCY + MIXED;

    pub fn new(shape: Shape) -> Self {
        let [registers, per_flow, slots, key_bits] =
            [shape.registers(), shape.per_flow(), shape.slots(), shape.key_bits()].map(|n| n as usize);
        let cap = shape.cap().map(|cap| cap as usize);
        let narrowing = if shape.is_narrow() { Level::LATENCY } else { 0 };
        Self {
            about: About::new(
                "hash",
                &format!("What a pair does to the two tables, in {} clocks.", Self::LATENCY),
            ),
            flow: narrow(key_bits),
            element: narrow(ELEMENT_BITS),
            register: narrow(index_bits(registers)),
            level: narrow(shape.register_bits() as usize),
            slot: narrow(index_bits(slots)),
            entry: narrow(shape.slot_bits() as usize),
            key_bits: key_bits.into(),
            is_narrow: usize::from(shape.is_narrow()).into(),
            cap_bits: cap.map_or(0, clog2).into(),
            per_flow: per_flow.into(),
            flow_hash: Xxh32::new(key_bits),
            element_hash: Xxh32::new(ELEMENT_BITS),
            flow_digest: Reg::delay(DIGESTED - Xxh32::latency(key_bits)),
            combined: plain(3),
            mixes: many(3, |_| Mix::new()),
            flow_digest_late: Reg::delay(1 + Mix::LATENCY),
            register_of: Cell::new("pool", registers, per_flow),
            slot_of: Reduce::new(slots),
            capped_slot_of: Cell::new("sample", slots, cap.unwrap_or(1)),
            rank_of: Float::new(),
            level_of: Level::new(shape),
            priority_of: Float::new(),
            slot_late: Reg::narrow(index_bits(slots)).delayed(MIXED - Reduce::LATENCY),
            floor_late: Reg::delay(Self::LATENCY - narrowing),
            rank_late: Reg::delay(MIXED - Float::LATENCY - narrowing),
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
        self.flow_digest.next = self.flow_hash.hash.val();

        self.combined[0].next = self.element_hash.hash.val() + self.flow_digest.val();
        self.combined[1].next =
            self.element_hash.hash.val() ^ (self.flow_digest.val() << 16 | self.flow_digest.val() >> 16);
        self.combined[2].next = self.element_hash.hash.val() - self.flow_digest.val();
        for i in 0..3 {
            self.mixes[i].x.next = self.combined[i].val();
        }
        self.flow_digest_late.next = self.flow_digest.val();

        self.pool_row.next = self.mixes[0].hash.val() & (self.per_flow.val() - 1);
        self.register_of.flow_digest.next = self.flow_digest_late.val();
        self.register_of.offset.next = self.pool_row.val();
        self.register_of.row.next = self.pool_row.val();
        self.register.next = self.register_of.cell_index.val();

        if self.cap_bits.val() == 0 {
            self.slot_of.hash.next = self.mixes[0].hash.val();
            self.slot_late.next = self.slot_of.index.val();
            self.slot.next = self.slot_late.val();
        } else {
            self.sample_row.next = self.mixes[0].hash.val() >> (32 - self.cap_bits.val());
            self.capped_slot_of.flow_digest.next = self.flow_digest_late.val();
            self.capped_slot_of.offset.next = !self.sample_row.val();
            self.capped_slot_of.row.next = self.sample_row.val();
            self.slot.next = self.capped_slot_of.cell_index.val();
        }

        self.rank_of.hash.next = self.mixes[1].hash.val();
        self.rank_late.next = self.rank_of.float.val().get_bits::<5>(11);
        if self.is_narrow.val() == 1 {
            self.floor_late.next = self.floor.val();
            self.level_of.rank.next = self.rank_late.val();
            self.level_of.floor.next = self.floor_late.val();
            self.level.next = self.level_of.level.val();
        } else {
            self.level.next = self.rank_late.val();
        }

        self.priority_of.hash.next = self.mixes[2].hash.val();
        self.priority_late.next = self.priority_of.float.val();
        self.flow_late.next = self.flow.val();
        self.entry.next =
            self.priority_late.val().get_bits::<320>(0) << self.key_bits.val() | self.flow_late.val();
    }
}
