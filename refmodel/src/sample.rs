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
    #[inline]
    pub fn get(&self, slot: u32) -> Entry {
        let key = &self.keys[slot as usize * self.key_words..][..self.key_words];
        let flow = Key(std::array::from_fn(|word| key.get(word).copied().unwrap_or(0)));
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
        let wins = priority > *held || flow.0[..self.key_words].iter().rev().gt(key.iter().rev());
        if wins {
            *held = priority;
            store(key, flow);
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
        store(&mut self.keys[slot as usize * self.key_words..][..self.key_words], &entry.flow);
    }

    pub(crate) fn clear(&mut self) {
        self.priorities.fill(0);
        self.keys.fill(0);
    }

    pub(crate) fn merge(&mut self, other: &Self) {
        for (slot, &priority) in (0..).zip(&other.priorities) {
            if priority != 0 && priority >= self.priorities[slot as usize] {
                self.raise(slot, priority, &other.get(slot).flow);
            }
        }
    }
}

/// Copies the low words of a flow. Each arm has a fixed length, which saves a call to the C library.
#[inline(always)]
fn store(key: &mut [u32], flow: &Key) {
    const { assert!(Key::WORDS <= 12, "three runs of four words cover a key") };
    let last = key.len() - 1;
    match key.len() {
        ..4 => [0, last / 2, last].into_iter().for_each(|word| key[word] = flow.0[word]),
        _ => [0, (last - 3) / 2, last - 3]
            .into_iter()
            .for_each(|at| key[at..][..4].copy_from_slice(&flow.0[at..][..4])),
    }
}
