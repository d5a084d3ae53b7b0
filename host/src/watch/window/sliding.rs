//! The maximum of each cell of a table over the recent panes.
//!
//! A cell keeps its largest value, and behind it each smaller one from a newer pane, which takes over
//! when the panes before it have expired. A value that a newer one equals is dropped, so repeats cost
//! nothing, and a cell that has seen `n` panes keeps about `ln n` values.

use crate::prefetch::{CACHED, prefetch};

/// The insertions that take about as long as one fetch from memory.
const AHEAD: usize = 6;

/// Names a pane among those that are live. Never 0, which marks an empty cell.
pub(super) type PaneId = u8;

/// A value that waits behind a larger one.
#[derive(Clone, Copy, Default)]
struct Node<T> {
    value: T,
    pane: PaneId,
    /// The next of its chain, or of the free nodes; 0 for none.
    next: u32,
}

/// Where to look for the cells whose largest value is from one pane.
#[derive(Clone, Default)]
struct Leads {
    /// Cells that the pane has led, until there are so many that a pass over the table is quicker.
    cells: Vec<u32>,
    many: bool,
}

pub(super) struct SlidingMax<T> {
    /// For each cell: the largest value, its pane, and the first node behind it.
    values: Vec<T>,
    panes: Vec<PaneId>,
    chains: Vec<u32>,
    /// Node 0 is not used.
    nodes: Vec<Node<T>>,
    free: u32,
    leads: Vec<Leads>,
}

impl<T: Copy + Default + Ord> SlidingMax<T> {
    pub(super) fn new(cells: u32) -> Self {
        let cells = cells as usize;
        Self {
            values: vec![T::default(); cells],
            panes: vec![0; cells],
            chains: vec![0; cells],
            nodes: vec![Node::default()],
            free: 0,
            leads: vec![Leads::default(); usize::from(PaneId::MAX) + 1],
        }
    }

    pub(super) fn values(&self) -> &[T] {
        &self.values
    }

    /// Adds values to the newest pane, and shows each cell whose maximum rises, with its new value.
    #[inline]
    pub(super) fn extend<V>(
        &mut self,
        cells: &[(u32, V)],
        pane: PaneId,
        value: impl Fn(&V) -> T,
        mut raised: impl FnMut(u32, &T),
    ) {
        // Small tables with no chains stay in the cache.
        let cached = self.values.len() * (size_of::<T>() + 1) <= CACHED && self.nodes.len() == 1;
        for (number, (cell, given)) in cells.iter().enumerate() {
            if !cached && let Some(coming) = cells.get(number..=number + 3 * AHEAD) {
                self.fetch([1, 2, 3].map(|steps| coming[steps * AHEAD].0 as usize));
            }
            if self.insert(*cell, value(given), pane) {
                raised(*cell, &self.values[*cell as usize]);
            }
        }
    }

    /// Starts to fetch what three coming cells need: the farthest its entries, and the others their nodes.
    #[inline(always)]
    fn fetch(&self, [near, middle, far]: [usize; 3]) {
        prefetch(&self.values, far);
        prefetch(&self.panes, far);
        if self.nodes.len() > 1 {
            prefetch(&self.chains, far);
            prefetch(&self.nodes, self.chains[middle] as usize);
            prefetch(&self.nodes, self.nodes[self.chains[near] as usize].next as usize);
        }
    }

    /// Says whether the value raised the cell's maximum.
    #[inline]
    fn insert(&mut self, cell: u32, value: T, pane: PaneId) -> bool {
        let at = cell as usize;
        if value < self.values[at] {
            if self.panes[at] != pane {
                self.enqueue(at, value, pane);
            }
            return false;
        }
        // An empty cell has no chain, and not looking leaves most of that table untouched.
        if self.panes[at] != 0 && self.chains[at] != 0 {
            let chain = std::mem::take(&mut self.chains[at]);
            self.release(chain);
        }
        self.lead(cell, pane);
        value != std::mem::replace(&mut self.values[at], value)
    }

    fn enqueue(&mut self, at: usize, value: T, pane: PaneId) {
        let (mut before, mut node) = (0, self.chains[at]);
        while node != 0 && self.nodes[node as usize].value > value {
            if self.nodes[node as usize].pane == pane {
                return;
            }
            (before, node) = (node, self.nodes[node as usize].next);
        }
        self.release(node);
        let new = Node { value, pane, next: 0 };
        let index = match self.free {
            0 => {
                self.nodes.push(new);
                self.nodes.len() as u32 - 1
            }
            free => {
                self.free = std::mem::replace(&mut self.nodes[free as usize], new).next;
                free
            }
        };
        *if before == 0 { &mut self.chains[at] } else { &mut self.nodes[before as usize].next } = index;
    }

    /// Frees a node and all behind it.
    fn release(&mut self, mut node: u32) {
        while node != 0 {
            let next = std::mem::replace(&mut self.nodes[node as usize].next, self.free);
            (self.free, node) = (node, next);
        }
    }

    #[inline]
    fn lead(&mut self, cell: u32, pane: PaneId) {
        self.panes[cell as usize] = pane;
        let leads = &mut self.leads[usize::from(pane)];
        if leads.cells.len() < self.panes.len() / 256 {
            leads.cells.push(cell);
        } else {
            leads.many = true;
        }
    }

    /// Whether a pane has led so many cells that [`SlidingMax::clear`] is quicker than letting it expire.
    pub(super) fn is_filled_by(&self, pane: PaneId) -> bool {
        self.leads[usize::from(pane)].many
    }

    /// Forgets every pane.
    pub(super) fn clear(&mut self) {
        self.values.fill(T::default());
        self.panes.fill(0);
        if self.nodes.len() > 1 {
            self.chains.fill(0);
        }
        self.nodes.truncate(1);
        self.free = 0;
        self.leads.fill(Leads::default());
    }

    /// Forgets the oldest pane, and shows each cell whose maximum falls, with its new value.
    pub(super) fn expire(&mut self, pane: PaneId, mut lowered: impl FnMut(u32, &T)) {
        let Leads { cells, many } = std::mem::take(&mut self.leads[usize::from(pane)]);
        if !many {
            cells.into_iter().for_each(|cell| self.demote(cell, pane, &mut lowered));
            return;
        }
        for start in (0..self.panes.len()).step_by(64) {
            let group = &self.panes[start..self.panes.len().min(start + 64)];
            if group.iter().fold(false, |any, &held| any | (held == pane)) {
                (start..start + group.len()).for_each(|cell| self.demote(cell as u32, pane, &mut lowered));
            }
        }
    }

    #[inline]
    fn demote(&mut self, cell: u32, pane: PaneId, lowered: &mut impl FnMut(u32, &T)) {
        let at = cell as usize;
        if self.panes[at] != pane {
            return;
        }
        match self.chains[at] {
            0 => (self.values[at], self.panes[at]) = (T::default(), 0),
            index => {
                let node = self.nodes[index as usize];
                (self.values[at], self.chains[at]) = (node.value, node.next);
                self.nodes[index as usize].next = std::mem::replace(&mut self.free, index);
                self.lead(cell, node.pane);
            }
        }
        lowered(cell, &self.values[at]);
    }
}

#[cfg(test)]
mod tests {
    use std::collections::VecDeque;

    use rand::{Rng, SeedableRng};
    use rand_pcg::Pcg64;

    use super::*;

    #[test]
    fn it_is_the_maximum_of_the_live_panes_in_bounded_memory() {
        const CELLS: usize = 1000;
        let (mut random, mut sliding) = (Pcg64::seed_from_u64(1), SlidingMax::<u8>::new(CELLS as u32));
        let (mut panes, mut shown) = (VecDeque::new(), [0; CELLS]);
        for id in (1..=PaneId::MAX).cycle().take(600) {
            let mut pane = [0u8; CELLS];
            if random.random_ratio(1, 50) {
                sliding.clear();
                (panes, shown) = (VecDeque::new(), [0; CELLS]);
            }
            let count = [0, 2, 3000][random.random_range(0..3)];
            let cells = Vec::from_iter(
                (0..count).map(|_| (random.random_range(0..CELLS as u32), random.random_range(1..8))),
            );
            cells.iter().for_each(|&(cell, value)| pane[cell as usize] = pane[cell as usize].max(value));
            sliding.extend(&cells, id, |&value| value, |cell, &value| shown[cell as usize] = value);
            panes.push_back((id, pane));
            while panes.len() > random.random_range(5..12) {
                sliding.expire(panes.pop_front().unwrap().0, |cell, &value| shown[cell as usize] = value);
            }
            let expected =
                std::array::from_fn(|cell| panes.iter().map(|(_, pane)| pane[cell]).max().unwrap());
            assert_eq!((shown, sliding.values()), (expected, &expected[..]));
        }
        assert!(sliding.nodes.len() < 3 * CELLS, "{}", sliding.nodes.len());
    }
}
