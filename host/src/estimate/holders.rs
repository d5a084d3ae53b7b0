//! The flows that hold slots of the sample.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use hashbrown::HashTable;
use hashbrown::hash_table::Entry;
use vhll_refmodel::Key;

/// A flow of the sample.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Holder {
    pub(super) slots: u32,
    pub(super) digest: u32,
}

/// A flow keeps one place in the columns for as long as it holds a slot. So a pass over the holders reads no
/// key, and neither does a slot's change of hands, but for the flow that takes it.
#[derive(Clone, Debug)]
pub(super) struct Holders {
    /// By place. One with no slots is vacant.
    holders: Vec<Holder>,
    flows: Vec<(u64, Key)>,
    vacant: Vec<u32>,
    places: HashTable<u32>,
    hasher: RandomState,
    /// For each slot that is held, the place of its flow.
    owners: Vec<u32>,
}

impl Holders {
    pub(super) fn new(slots: u32) -> Self {
        Self {
            holders: Vec::new(),
            flows: Vec::new(),
            vacant: Vec::new(),
            places: HashTable::new(),
            hasher: RandomState::default(),
            owners: vec![0; slots as usize],
        }
    }

    pub(super) fn clear(&mut self) {
        self.holders.clear();
        self.flows.clear();
        self.vacant.clear();
        self.places.clear();
    }

    pub(super) fn len(&self) -> usize {
        self.places.len()
    }

    pub(super) fn is_empty(&self) -> bool {
        self.places.is_empty()
    }

    pub(super) fn get(&self, flow: &Key) -> Option<Holder> {
        let place =
            self.places.find(self.hash(flow), |&place| is_same(&self.flows[place as usize].1, flow))?;
        Some(self.holders[*place as usize])
    }

    /// Those with `least` slots or more, and at least one, in no order.
    #[inline]
    pub(super) fn holding(&self, least: u32) -> impl Iterator<Item = (&Key, Holder)> {
        let all = self.flows.iter().map(|(_, flow)| flow).zip(self.holders.iter().copied());
        all.filter(move |(_, holder)| holder.slots >= least.max(1))
    }

    /// Gives a slot that nobody holds to a flow, and says how many that flow now has.
    #[inline]
    pub(super) fn gain(&mut self, slot: u32, flow: &Key, digest: impl FnOnce() -> u32) -> u32 {
        let hash = self.hash(flow);
        let Self { holders, flows, vacant, places, owners, .. } = self;
        let (is_it, rehash) =
            (|&place: &u32| is_same(&flows[place as usize].1, flow), |&place: &u32| flows[place as usize].0);
        let place = match places.entry(hash, is_it, rehash) {
            Entry::Occupied(known) => *known.get(),
            Entry::Vacant(unknown) => {
                let place = vacant.pop().unwrap_or_else(|| {
                    holders.push(Holder::default());
                    flows.push(Default::default());
                    holders.len() as u32 - 1
                });
                (holders[place as usize].digest, flows[place as usize]) = (digest(), (hash, *flow));
                *unknown.insert(place).get()
            }
        };
        owners[slot as usize] = place;
        holders[place as usize].slots += 1;
        holders[place as usize].slots
    }

    /// Takes a slot from its flow, and says how many that flow has left.
    #[inline]
    pub(super) fn lose(&mut self, slot: u32) -> u32 {
        let place = self.owners[slot as usize];
        let holder = self.holders.get_mut(place as usize).filter(|holder| holder.slots > 0);
        let slots = &mut holder.expect("the sketch was changed without its summary").slots;
        *slots -= 1;
        if *slots == 0
            && let Ok(known) = self.places.find_entry(self.flows[place as usize].0, |&other| other == place)
        {
            known.remove();
            self.vacant.push(place);
        }
        *slots
    }

    /// Keyed at random, since whoever sends the traffic chooses the flows.
    #[inline]
    fn hash(&self, flow: &Key) -> u64 {
        let pair = |at: usize| u64::from(flow.0[at]) | u64::from(flow.0[at + 1]) << 32;
        self.hasher.hash_one((pair(0), pair(2), pair(4), pair(6), pair(8)))
    }
}

/// `==`, without a call to the C library.
#[inline(always)]
fn is_same(a: &Key, b: &Key) -> bool {
    a.0.iter().zip(&b.0).fold(0, |difference, (a, b)| difference | a ^ b) == 0
}

/// Wherever each has its place.
impl PartialEq for Holders {
    fn eq(&self, other: &Self) -> bool {
        self.len() == other.len() && self.holding(1).all(|(flow, holder)| other.get(flow) == Some(holder))
    }
}

impl Eq for Holders {}
