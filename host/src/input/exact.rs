//! Counting with sets, for comparison. Memory grows with the distinct pairs.

use foldhash::{HashMap, HashSet};
use vhll_refmodel::Key;

/// The true spread of every flow.
#[derive(Default)]
pub(crate) struct Exact {
    /// Each flow's number and spread.
    flows: HashMap<Key, (usize, u64)>,
    elements: HashMap<Key, usize>,
    pairs: HashSet<(usize, usize)>,
    /// The flows that are not packet fields.
    pub(crate) names: crate::snapshot::names::Names,
}

impl Exact {
    /// Counts a pair, and says whether it is new.
    pub(super) fn add(&mut self, flow: Key, element: Key) -> bool {
        let (flows, elements) = (self.flows.len(), self.elements.len());
        let (number, spread) = self.flows.entry(flow).or_insert((flows, 0));
        let new = self.pairs.insert((*number, *self.elements.entry(element).or_insert(elements)));
        *spread += u64::from(new);
        new
    }

    /// The distinct elements of one flow.
    pub(crate) fn spread(&self, flow: &Key) -> u64 {
        self.flows.get(flow).map_or(0, |&(_, spread)| spread)
    }

    /// Every flow with its spread: the largest first, and equals in the order of their keys.
    pub(crate) fn flows(&self) -> Vec<(Key, u64)> {
        let mut flows: Vec<_> = self.flows.iter().map(|(&flow, &(_, spread))| (flow, spread)).collect();
        flows.sort_unstable_by(|a, b| b.1.cmp(&a.1).then_with(|| a.0.cmp(&b.0)));
        flows
    }

    pub(crate) fn distinct_pairs(&self) -> u64 {
        self.pairs.len() as u64
    }
}
