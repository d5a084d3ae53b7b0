//! Which taps have seen which flows lately, in bounded memory.

use std::collections::HashMap;
use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use vhll_refmodel::Key;

/// The most sightings that a question keeps. Past that, those with the fewest pairs make way.
const MOST: usize = 200_000;

#[derive(Default)]
struct Sighting {
    /// The end of the last epoch whose sample held the flow.
    time: u64,
    pairs: u32,
}

pub struct Witnesses {
    taps: Vec<String>,
    hasher: RandomState,
    /// For each question: its window, and its sightings by the hash of a tap and a flow.
    questions: Vec<(u64, HashMap<u64, Sighting, RandomState>)>,
}

impl Witnesses {
    pub fn new(windows: impl Iterator<Item = u64>) -> Self {
        let questions = windows.map(|window| (window, HashMap::default())).collect();
        Self { taps: Vec::new(), hasher: RandomState::default(), questions }
    }

    /// Notes the flows of a tap's sample, one for each slot, in an epoch that ends at `time`.
    pub fn add<'a>(&mut self, question: usize, tap: &str, flows: impl Iterator<Item = &'a Key>, time: u64) {
        if let Err(at) = self.taps.binary_search_by(|known| known.as_str().cmp(tap)) {
            self.taps.insert(at, tap.into());
        }
        let ((window, sightings), tap) = (&mut self.questions[question], self.hasher.hash_one(tap));
        for flow in flows {
            let sighting = sightings.entry(self.hasher.hash_one((tap, flow))).or_default();
            (sighting.time, sighting.pairs) = (sighting.time.max(time), sighting.pairs.saturating_add(1));
            if sightings.len() > MOST {
                let mut kept = Vec::from_iter(sightings.drain().filter(|(_, it)| it.time + *window > time));
                if kept.len() > MOST / 2 {
                    kept.select_nth_unstable_by_key(MOST / 2, |(_, it)| {
                        std::cmp::Reverse((it.pairs, it.time))
                    });
                    kept.truncate(MOST / 2);
                }
                sightings.extend(kept);
            }
        }
    }

    /// The taps that saw a flow in the window that ends at `time`, by name.
    pub fn of(&self, question: usize, flow: &Key, time: u64) -> Vec<String> {
        let (window, sightings) = &self.questions[question];
        let saw = |tap: &&String| {
            let sighting = sightings.get(&self.hasher.hash_one((self.hasher.hash_one(tap.as_str()), flow)));
            sighting.is_some_and(|it| it.time + window > time)
        };
        self.taps.iter().filter(saw).cloned().collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_scan_outlasts_a_crowd_and_then_expires() {
        let (mut witnesses, scanner) = (Witnesses::new([10].into_iter()), Key::from(0));
        witnesses.add(0, "west", [&scanner; 3].into_iter(), 1);
        witnesses.add(0, "east", [&scanner; 3].into_iter(), 2);
        witnesses.add(0, "north", Vec::from_iter((1..500_000).map(Key::from)).iter(), 3);
        assert!(witnesses.questions[0].1.len() <= MOST);
        assert_eq!(witnesses.of(0, &scanner, 10), ["east", "west"]);
        assert_eq!(witnesses.of(0, &scanner, 11), ["east"]);
    }
}
