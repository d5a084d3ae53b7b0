//! A sketch that can say which of its cells were raised.

use std::borrow::BorrowMut;

use vhll_refmodel::{Key, Sketch};

use super::packed::Packed;

/// A set of cells that is emptied in time that grows with its size, not with the table's.
#[derive(Default)]
pub(crate) struct Raised {
    /// A bit for each cell; none at all while nothing is tracked.
    bits: Vec<u64>,
    /// A bit for each word of those that is not 0.
    words: Vec<u64>,
}

/// The positions of the bits that are set, of a word that starts at position `64 * word`.
#[inline(always)]
pub(super) fn ones(word: usize, mut bits: u64) -> impl Iterator<Item = usize> {
    (0..bits.count_ones()).map(move |_| {
        let position = bits.trailing_zeros() as usize;
        bits &= bits - 1;
        64 * word + position
    })
}

impl Raised {
    fn new(cells: u32) -> Self {
        let words = cells.div_ceil(64) as usize;
        Self { bits: vec![0; words], words: vec![0; words.div_ceil(64)] }
    }

    #[inline(always)]
    fn insert(&mut self, cell: u32) {
        let word = cell as usize / 64;
        if let Some(bits) = self.bits.get_mut(word) {
            *bits |= 1 << (cell % 64);
            self.words[word / 64] |= 1 << (word % 64);
        }
    }

    pub(crate) fn len(&self) -> usize {
        let words = self.words.iter().enumerate().flat_map(|(group, &words)| ones(group, words));
        words.map(|word| self.bits[word].count_ones() as usize).sum()
    }

    /// Visits the cells in order, and forgets them.
    #[inline(always)]
    pub(crate) fn drain(&mut self, mut visit: impl FnMut(u32)) {
        for (group, words) in self.words.iter_mut().enumerate() {
            for word in ones(group, std::mem::take(words)) {
                ones(word, std::mem::take(&mut self.bits[word])).for_each(|cell| visit(cell as u32));
            }
        }
    }
}

/// A sketch, owned or borrowed, and the cells that were raised in it.
pub(crate) struct Tables<S = Sketch> {
    pub sketch: S,
    pub raised_registers: Raised,
    pub raised_slots: Raised,
    /// What batches have counted that the sketch's pool still lacks.
    pub(super) packed: Option<Packed>,
}

impl<S: BorrowMut<Sketch>> Tables<S> {
    pub(crate) fn new(sketch: S) -> Self {
        Self { sketch, raised_registers: Raised::default(), raised_slots: Raised::default(), packed: None }
    }

    /// Lets batches count into packed registers, if the shape has such. They note no raised cell, and
    /// reach the pool only in [`Tables::finish`].
    pub(crate) fn pack(&mut self) {
        self.packed = Packed::new(self.sketch.borrow().shape());
    }

    pub(crate) fn finish(mut self) -> S {
        if let Some(packed) = self.packed {
            packed.unpack(&mut self.sketch.borrow_mut().pool);
        }
        self.sketch
    }

    /// Notes every cell that is raised from now on.
    pub(crate) fn track(&mut self) {
        self.raised_registers = Raised::new(self.sketch.borrow().shape().registers());
        self.raised_slots = Raised::new(self.sketch.borrow().shape().slots());
    }

    #[inline(always)]
    pub(crate) fn raise_register(&mut self, register: u32, level: u8) {
        if level > 0 {
            self.sketch.borrow_mut().pool.raise(register, level);
            self.raised_registers.insert(register);
        }
    }

    /// Says whether the flow took the slot.
    #[inline(always)]
    pub(crate) fn raise_slot(&mut self, slot: u32, priority: u16, flow: &Key) -> bool {
        self.raised_slots.insert(slot);
        self.sketch.borrow_mut().sample.raise(slot, priority, flow)
    }
}
