//! A uniform sample of the distinct pairs, which names the large flows.

use crate::{Key, Shape};

/// What a slot holds. Entries are ordered by priority, then by flow.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Entry {
    /// See [`crate::hash::priority`]; 0 in an empty slot.
    pub priority: u16,
    /// The flow of the pair that had it.
    pub flow: Key,
}

/// `s` slots, each the largest [`Entry`] sent to it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Sample {
    priorities: Vec<u16>,
    keys: Vec<u32>,
    key_words: usize,
}

impl Sample {
    /// Bits in a priority.
    pub const PRIORITY_BITS: u32 = 16;

    pub(crate) fn new(shape: Shape) -> Self {
        let (slots, key_words) = (shape.slots() as usize, shape.key_words());
        Self { priorities: vec![0; slots], keys: vec![0; slots * key_words], key_words }
    }

    /// The priority in every slot.
    #[inline]
    pub fn priorities(&self) -> &[u16] {
        &self.priorities
    }

    /// What a slot holds.
    ///
    /// # Panics
    /// If there is no such slot.
    pub fn get(&self, slot: u32) -> Entry {
        let mut flow = Key::default();
        flow.0[..self.key_words]
            .copy_from_slice(&self.keys[slot as usize * self.key_words..][..self.key_words]);
        Entry { priority: self.priorities[slot as usize], flow }
    }

    /// The entries of the slots that are not empty.
    pub fn entries(&self) -> impl Iterator<Item = Entry> {
        (0..self.priorities.len() as u32).map(|slot| self.get(slot)).filter(|entry| entry.priority != 0)
    }

    /// Raises a slot to at least `(priority, flow)`, and says whether that changed it. The flow must
    /// fit the shape's key bits.
    ///
    /// # Panics
    /// If there is no such slot.
    #[inline]
    pub fn raise(&mut self, slot: u32, priority: u16, flow: &Key) -> bool {
        let held = &mut self.priorities[slot as usize];
        if priority < *held {
            return false;
        }
        let key = &mut self.keys[slot as usize * self.key_words..][..self.key_words];
        let flow = &flow.0[..self.key_words];
        let wins = priority > *held || flow.iter().rev().gt(key.iter().rev());
        if wins {
            *held = priority;
            key.copy_from_slice(flow);
        }
        wins
    }

    /// Replaces what a slot holds, as a sliding window must when its maximum expires.
    ///
    /// # Panics
    /// If there is no such slot.
    #[inline]
    pub fn set(&mut self, slot: u32, entry: &Entry) {
        self.priorities[slot as usize] = entry.priority;
        self.keys[slot as usize * self.key_words..][..self.key_words]
            .copy_from_slice(&entry.flow.0[..self.key_words]);
    }

    pub(crate) fn merge(&mut self, other: &Self) {
        for (slot, &priority) in (0..).zip(&other.priorities) {
            if priority != 0 && priority >= self.priorities[slot as usize] {
                self.raise(slot, priority, &other.get(slot).flow);
            }
        }
    }
}
