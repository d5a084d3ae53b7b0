//! Counting with a set, for comparison. Memory grows with the distinct pairs: 16 to 32 bytes each.

use std::cmp::Reverse;

use foldhash::HashMap;
use rayon::slice::ParallelSliceMut;
use vhll_refmodel::Key;

use crate::snapshot::names::Names;

/// All but the lowest word of a key. Keys share few of these: every IPv4 address has the same.
type Stem = [u32; Key::WORDS - 1];

/// Pairs that are gathered before repeats are first looked for.
const LEAST_BATCH: usize = 1 << 20;

/// The true spread of every flow.
#[derive(Default)]
pub(crate) struct Exact {
    stems: Vec<Stem>,
    stem_numbers: HashMap<Stem, u32>,
    /// The stems of the last flow and the last element.
    recent: [u32; 2],
    /// The code of a flow above that of an element. The first `settled` are sorted and distinct.
    pairs: Vec<u128>,
    settled: usize,
    /// The flows that are not packet fields.
    pub(crate) names: Names,
}

fn split(key: &Key) -> (u32, &Stem) {
    let [low, stem @ ..] = &key.0;
    (*low, stem)
}

impl Exact {
    /// Counts a pair. The results are whole only after [`Exact::settle`].
    pub(super) fn add(&mut self, flow: &Key, element: &Key) {
        let pair = u128::from(self.code(0, flow)) << 64 | u128::from(self.code(1, element));
        self.pairs.push(pair);
        if self.pairs.len() >= (2 * self.settled).max(LEAST_BATCH) {
            self.settle();
        }
    }

    /// The number of a key's stem, above its lowest word.
    fn code(&mut self, role: usize, key: &Key) -> u64 {
        let (low, stem) = split(key);
        if self.stems.get(self.recent[role] as usize) != Some(stem) {
            self.recent[role] = *self.stem_numbers.entry(*stem).or_insert_with(|| {
                self.stems.push(*stem);
                self.stems.len() as u32 - 1
            });
        }
        u64::from(self.recent[role]) << 32 | u64::from(low)
    }

    fn key(&self, code: u64) -> Key {
        let mut key = Key([code as u32; Key::WORDS]);
        key.0[1..].copy_from_slice(&self.stems[(code >> 32) as usize]);
        key
    }

    /// Drops the repeats.
    pub(super) fn settle(&mut self) {
        self.pairs.par_sort_unstable();
        self.pairs.dedup();
        self.settled = self.pairs.len();
    }

    /// The distinct elements of one flow.
    pub(crate) fn spread(&self, flow: &Key) -> u64 {
        let (low, stem) = split(flow);
        let Some(&stem) = self.stem_numbers.get(stem) else { return 0 };
        let code = u128::from(stem) << 32 | u128::from(low);
        let before = |code: u128| self.pairs.partition_point(|pair| pair >> 64 < code);
        (before(code + 1) - before(code)) as u64
    }

    /// Every flow with its spread: the largest first, and equals in the order of their keys.
    pub(crate) fn flows(&self) -> Vec<(Key, u64)> {
        self.largest(usize::MAX, 0)
    }

    /// The first `limit` of [`Exact::flows`] that reach `threshold`.
    pub(crate) fn largest(&self, limit: usize, threshold: u64) -> Vec<(Key, u64)> {
        let keep_largest = |flows: &mut Vec<(Key, u64)>| {
            flows.sort_unstable_by_key(|&(key, spread)| (Reverse(spread), key));
            flows.truncate(limit);
        };
        let (mut flows, mut least) = (Vec::new(), threshold);
        for pairs in self.pairs.chunk_by(|a, b| a >> 64 == b >> 64) {
            if pairs.len() as u64 >= least {
                flows.push((self.key((pairs[0] >> 64) as u64), pairs.len() as u64));
            }
            if flows.len() / 2 > limit.max(1024) {
                keep_largest(&mut flows);
                least = flows.last().map_or(u64::MAX, |&(_, spread)| spread);
            }
        }
        keep_largest(&mut flows);
        flows
    }

    pub(crate) fn distinct_pairs(&self) -> u64 {
        self.pairs.len() as u64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_of_any_width_are_counted_once_and_listed_by_size() {
        // Flow n has n % 100 + 1 elements, which differ only in a high word.
        let flow = |n: u128| Key::from((n % 3) << 100 | n);
        let mut exact = Exact::default();
        for (n, element) in (0..10_000).flat_map(|n| (0..200).map(move |i| (n, i % (n % 100 + 1)))) {
            exact.add(&flow(n), &Key::from(element << 64));
        }
        exact.settle();
        assert_eq!(
            (exact.distinct_pairs(), exact.spread(&flow(41)), exact.spread(&Key::from(1))),
            (505_000, 42, 0)
        );
        assert_eq!(exact.largest(2, 0), [(flow(99), 100), (flow(399), 100)]);
        assert_eq!((exact.largest(usize::MAX, 99).len(), exact.flows().len()), (200, 10_000));
    }
}
