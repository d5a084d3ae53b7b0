//! The twin's hashes over columns of keys.
//!
//! Every step is a plain loop over a column, and the whole is compiled once for each instruction
//! set, so all kernels have one source. Words that are the same in every key are hashed once.

use std::borrow::BorrowMut;

use vhll_refmodel::hash::{PRIMES, STRIPE_ROTATIONS, STRIPE_STARTS, Update, mix};
use vhll_refmodel::{Key, Settings, Shape, Sketch};

use super::packed::Packed;
use super::tables::ones;
use super::{Kernel, Tables};
use crate::prefetch::{CACHED, prefetch};

/// Pairs in a batch: enough to hide the set-up, and few enough that the columns stay in L1.
pub(super) const PAIRS: usize = 256;

/// Pairs whose registers are fetched from a large pool while the next so many are hashed.
const RUN: usize = 32;

/// One word of every pair in a batch.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub(super) struct Column(pub [u32; PAIRS]);

impl Column {
    pub(super) const ZERO: Self = Self([0; PAIRS]);
}

/// One word of a key, across a batch.
#[derive(Clone, Copy)]
pub(super) enum Word<'a> {
    Same(u32),
    Each(&'a Column),
}

/// The keys of a batch.
pub(super) type Keys<'a> = [Word<'a>; Key::WORDS];

/// A running hash, which is one value until a column is folded into it.
struct Running<'a> {
    same: Option<u32>,
    each: &'a mut Column,
}

impl Running<'_> {
    #[inline(always)]
    fn fold(&mut self, word: Word, step: impl Fn(u32, u32) -> u32) {
        let each = &mut self.each.0;
        match (self.same.take(), word) {
            (Some(hash), Word::Same(word)) => self.same = Some(step(hash, word)),
            (Some(hash), Word::Each(words)) => (0..PAIRS).for_each(|i| each[i] = step(hash, words.0[i])),
            (None, Word::Same(word)) => (0..PAIRS).for_each(|i| each[i] = step(each[i], word)),
            (None, Word::Each(words)) => (0..PAIRS).for_each(|i| each[i] = step(each[i], words.0[i])),
        }
    }
}

/// XXH32 of each key, short of the final avalanche.
#[inline(always)]
fn absorb(words: &[Word], seed: u32, spare: &mut Column, out: &mut Column) {
    let [p1, p2, p3, p4, p5] = PRIMES;
    let (stripes, tail) = words.as_chunks::<4>();
    let start = if stripes.is_empty() { seed.wrapping_add(p5) } else { 0 };
    let mut hash = Running { same: Some(start.wrapping_add(4 * words.len() as u32)), each: out };
    // The lanes are summed, so any order will do. Keys vary in their low words, so those come last.
    for lane in (0..if stripes.is_empty() { 0 } else { 4 }).rev() {
        let mut sum = Running { same: Some(seed.wrapping_add(STRIPE_STARTS[lane])), each: spare };
        for stripe in stripes {
            sum.fold(stripe[lane], |sum, word| {
                sum.wrapping_add(word.wrapping_mul(p2)).rotate_left(13).wrapping_mul(p1)
            });
        }
        let sum = sum.same.map_or(Word::Each(sum.each), Word::Same);
        hash.fold(sum, |hash, sum| hash.wrapping_add(sum.rotate_left(STRIPE_ROTATIONS[lane])));
    }
    for &word in tail {
        hash.fold(word, |hash, word| {
            hash.wrapping_add(word.wrapping_mul(p3)).rotate_left(17).wrapping_mul(p4)
        });
    }
    if let Some(same) = hash.same {
        hash.each.0.fill(same);
    }
}

/// The columns that a kernel works in.
pub(super) struct Scratch {
    flows: Column,
    elements: Column,
    registers: Column,
    slots: Column,
    /// The priority above the rank. For packed registers, this has the bits to set, and `registers` their bytes.
    levels: Column,
}

impl Scratch {
    pub(super) fn new() -> Self {
        let zero = Column::ZERO;
        Self { flows: zero, elements: zero, registers: zero, slots: zero, levels: zero }
    }

    #[inline(always)]
    fn hash_portable(&mut self, sketch: &Sketch, packed: Option<&Packed>, flows: &Keys, elements: &Keys) {
        let (shape, &Settings { seed, floor, .. }) = (sketch.shape(), sketch.settings());
        let pool = packed.map_or(sketch.pool.registers(), |packed| &packed.bytes);
        absorb(&flows[..shape.key_words()], seed, &mut self.levels, &mut self.flows);
        absorb(elements, !seed, &mut self.levels, &mut self.elements);
        for run in 0..PAIRS / RUN {
            // Each arm is a loop with no branch in it.
            match shape.cap() {
                None => self.update(shape, run),
                Some(_) => self.update(shape, run),
            }
            match packed {
                Some(packed) => self.narrow(shape, floor.into(), run, |at, level| packed.place(at, level)),
                None if shape.is_narrow() => self.narrow(shape, floor.into(), run, |at, level| (at, level)),
                None => {}
            }
            if pool.len() > CACHED {
                self.registers.0[RUN * run..][..RUN].iter().for_each(|&at| prefetch(pool, at as usize));
            }
        }
    }

    #[inline(always)]
    fn update(&mut self, shape: Shape, run: usize) {
        for i in RUN * run..RUN * run + RUN {
            let update = Update::new(shape, mix(self.flows.0[i]), mix(self.elements.0[i]));
            self.registers.0[i] = update.register;
            self.slots.0[i] = update.slot;
            self.levels.0[i] = u32::from(update.priority) << 16 | u32::from(update.rank);
        }
    }

    /// `Shape::level`, with a multiplication for its division, which is exact for so small a rank. A pair
    /// under the floor raises nothing, so it is sent to one of the first registers, which stay in the cache.
    #[inline(always)]
    fn narrow(&mut self, shape: Shape, floor: u32, run: usize, place: impl Fn(u32, u32) -> (u32, u32)) {
        let (step, most) = (shape.step(), u32::from(shape.max_level()));
        let inverse = 256u32.div_ceil(step);
        for i in RUN * run..RUN * run + RUN {
            let (level, register) = (&mut self.levels.0[i], &mut self.registers.0[i]);
            let above = (*level & 0xff).saturating_sub(floor);
            let at = if above > 0 { *register } else { *register % (1 << 14) };
            let (at, low) = place(at, (((above + step - 1) * inverse) >> 8).min(most));
            (*register, *level) = (at, *level & !0xff | low);
        }
    }

    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2")]
    fn hash_avx2(&mut self, sketch: &Sketch, packed: Option<&Packed>, flows: &Keys, elements: &Keys) {
        self.hash_portable(sketch, packed, flows, elements);
    }

    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx512f,avx512cd,avx512bw,avx512dq,avx512vl")]
    fn hash_avx512(&mut self, sketch: &Sketch, packed: Option<&Packed>, flows: &Keys, elements: &Keys) {
        self.hash_portable(sketch, packed, flows, elements);
    }

    /// Finds what each pair of a batch does to a sketch. The flows must fit the shape's key bits.
    pub(super) fn hash(
        &mut self,
        kernel: Kernel,
        tables: &Tables<impl BorrowMut<Sketch>>,
        [flows, elements]: [&Keys; 2],
    ) {
        let (sketch, packed) = (tables.sketch.borrow(), tables.packed.as_ref());
        match kernel {
            // SAFETY: `is_available` has just found the features that the function enables.
            #[cfg(target_arch = "x86_64")]
            Kernel::Avx512 if kernel.is_available() => unsafe {
                self.hash_avx512(sketch, packed, flows, elements)
            },
            // SAFETY: likewise.
            #[cfg(target_arch = "x86_64")]
            Kernel::Avx2 if kernel.is_available() => unsafe {
                self.hash_avx2(sketch, packed, flows, elements)
            },
            _ => self.hash_portable(sketch, packed, flows, elements),
        }
    }

    /// For each 64 of the first `pairs` pairs, those that raise a register and those that can take a slot.
    #[inline(always)]
    fn raising(
        &self,
        pairs: usize,
        priorities: &[u16],
        raises: impl Fn(u32, u8) -> bool,
    ) -> [[u64; 2]; PAIRS / 64] {
        let mut raising = [[0u64; 2]; PAIRS / 64];
        for (word, raising) in raising.iter_mut().enumerate().take(pairs.div_ceil(64)) {
            let live = u64::MAX >> (64 * word + 64).saturating_sub(pairs);
            let [registers, slots] =
                (64 * word..64 * word + 64).rev().fold([0, 0], |[registers, slots], i| {
                    let level = self.levels.0[i];
                    [
                        2 * registers + u64::from(raises(self.registers.0[i], level as u8)),
                        2 * slots + u64::from((level >> 16) as u16 >= priorities[self.slots.0[i] as usize]),
                    ]
                });
            *raising = [registers & live, slots & live];
        }
        raising
    }

    /// Counts the first `pairs` pairs that were hashed.
    pub(super) fn raise(&self, tables: &mut Tables<impl BorrowMut<Sketch>>, flows: &Keys, pairs: usize) {
        // Few pairs raise a register or can take a slot. Finding those needs no branch, and no store
        // whose address waits for a load, so the cache misses overlap.
        let sketch: &Sketch = tables.sketch.borrow();
        let (pool, priorities, key_words) =
            (sketch.pool.registers(), sketch.sample.priorities(), sketch.shape().key_words());
        let raising = match &mut tables.packed {
            None => self.raising(pairs, priorities, |register, level| level > pool[register as usize]),
            Some(packed) => {
                let bytes = &mut packed.bytes[..];
                for (&byte, &bits) in self.registers.0[..pairs].iter().zip(&self.levels.0) {
                    bytes[byte as usize] |= bits as u8;
                }
                self.raising(pairs, priorities, |_, _| false)
            }
        };
        for (word, [registers, slots]) in raising.into_iter().enumerate() {
            for i in ones(word, registers) {
                tables.raise_register(self.registers.0[i], self.levels.0[i] as u8);
            }
            for i in ones(word, slots) {
                let mut flow = Key::default();
                for (word, source) in flow.0.iter_mut().zip(&flows[..key_words]) {
                    *word = match source {
                        Word::Same(word) => *word,
                        Word::Each(column) => column.0[i],
                    };
                }
                tables.raise_slot(self.slots.0[i], (self.levels.0[i] >> 16) as u16, &flow);
            }
        }
        tables.sketch.borrow_mut().counters.record(Ok(()), pairs as u64);
    }
}
