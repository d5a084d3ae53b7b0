//! The taps' epochs that wait to be merged, by the collector's epoch that they fall in.

use std::collections::{BTreeMap, HashSet};

use crate::snapshot::SparseSnapshot;

/// What one tap counted for one question in one epoch.
pub struct Share {
    pub tap: usize,
    pub question: usize,
    /// The end of the collector's epoch.
    pub end: u64,
    /// When the broker got it.
    pub heard: u64,
    pub parts: Vec<SparseSnapshot>,
}

impl Share {
    fn bytes(&self) -> usize {
        let part = |part: &SparseSnapshot| {
            let names: usize = part.names.flows.values().map(|name| 64 + name.len()).sum();
            size_of_val(part) + size_of_val(&*part.delta.registers) + size_of_val(&*part.delta.slots) + names
        };
        size_of::<Self>() + self.parts.iter().map(part).sum::<usize>()
    }
}

#[derive(Default)]
pub struct Pending {
    pub shares: Vec<Share>,
    /// When most taps had passed it.
    pub quorum: Option<u64>,
}

/// The shares that have come for one epoch, merged or not.
struct Seen {
    ids: HashSet<(usize, usize, u64)>,
    /// The first message that they took.
    first: u64,
}

#[derive(Default)]
pub struct Waiting {
    epochs: BTreeMap<u64, Pending>,
    seen: BTreeMap<u64, Seen>,
    bytes: usize,
}

impl Waiting {
    /// Notes a share whose bytes have the hash `id` and start at the message `first`. Says whether it is new.
    pub fn is_new(&mut self, share: &Share, id: u64, first: u64) -> bool {
        let seen = self.seen.entry(share.end).or_insert(Seen { ids: HashSet::new(), first });
        seen.first = seen.first.min(first);
        seen.ids.insert((share.tap, share.question, id))
    }

    /// The first message of any share that is remembered.
    pub fn first_seen(&self) -> Option<u64> {
        self.seen.values().map(|seen| seen.first).min()
    }

    pub fn forget_before(&mut self, end: u64) {
        self.seen = self.seen.split_off(&end);
    }

    /// The messages that were seen are those of a stream that is gone.
    pub fn renumber(&mut self, first: u64) {
        self.seen.values_mut().for_each(|seen| seen.first = first);
    }

    pub fn add(&mut self, mut share: Share) {
        for part in &mut share.parts {
            part.delta.registers.shrink_to_fit();
            part.delta.slots.shrink_to_fit();
        }
        self.bytes += share.bytes();
        self.epochs.entry(share.end).or_default().shares.push(share);
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// Notes that most taps have passed `time`.
    pub fn note_quorum(&mut self, time: u64, now: u64) {
        self.epochs.range_mut(..=time).for_each(|(_, pending)| _ = pending.quorum.get_or_insert(now));
    }

    /// The first epoch that ends after `time`.
    pub fn after(&self, time: Option<u64>) -> Option<(u64, &Pending)> {
        self.epochs.range(time.map_or(0, |time| time + 1)..).next().map(|(&end, pending)| (end, pending))
    }

    /// Removes the shares of the epochs up to `end`, oldest first.
    pub fn take_until(&mut self, end: u64) -> Vec<Share> {
        let later = self.epochs.split_off(&(end + 1));
        let shares = std::mem::replace(&mut self.epochs, later).into_values().flat_map(|it| it.shares);
        shares.inspect(|share| self.bytes -= share.bytes()).collect()
    }

    /// Removes the shares of one epoch, as if they had never come.
    pub fn discard(&mut self, end: u64) -> Vec<Share> {
        self.seen.remove(&end);
        let shares = self.epochs.remove(&end).unwrap_or_default().shares;
        self.bytes -= shares.iter().map(Share::bytes).sum::<usize>();
        shares
    }
}
