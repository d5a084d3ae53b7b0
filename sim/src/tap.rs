//! Cuts frames into beats. Whatever the protocol leaves undefined is filled with noise.

use std::collections::VecDeque;

use rand::{Rng, RngCore};
use rand_pcg::Pcg64Mcg;

use crate::model::Beat;

/// The beats that wait for one tap.
pub struct Tap {
    queue: VecDeque<Beat>,
    beat_bytes: usize,
    noise: Box<[u8; 256 + 128]>,
    random: Pcg64Mcg,
}

impl Tap {
    pub(crate) fn new(beat_bytes: usize, mut random: Pcg64Mcg) -> Self {
        let mut noise = Box::new([0; _]);
        random.fill_bytes(&mut noise[..]);
        Self { queue: VecDeque::new(), beat_bytes, noise, random }
    }

    /// Clocks until all that is queued has been sent.
    pub fn backlog(&self) -> usize {
        self.queue.len()
    }

    /// Queues a frame, with no gap before it or within it. `bad` is the MAC's verdict.
    pub fn frame(&mut self, bytes: &[u8], bad: bool) {
        self.frame_with_gaps(bytes, bad, || 0);
    }

    /// Queues a frame, with `gap()` idle clocks before each of its beats.
    pub fn frame_with_gaps(&mut self, bytes: &[u8], bad: bool, mut gap: impl FnMut() -> usize) {
        let beats = bytes.len().div_ceil(self.beat_bytes).max(1);
        for index in 0..beats {
            self.idle(gap());
            let rest = &bytes[index * self.beat_bytes..];
            let part = &rest[..rest.len().min(self.beat_bytes)];
            let mut beat = self.noise();
            beat.data[..part.len()].copy_from_slice(part);
            beat.keep = (!u128::MAX.unbounded_shl(part.len() as u32)).to_le_bytes();
            (beat.valid, beat.last) = (true, index + 1 == beats);
            beat.user = if beat.last { bad } else { beat.user };
            self.queue.push_back(beat);
        }
    }

    /// Queues idle clocks.
    pub fn idle(&mut self, clocks: usize) {
        for _ in 0..clocks {
            let beat = self.noise();
            self.queue.push_back(beat);
        }
    }

    /// Forgets what is queued, as a MAC does that is reset in mid-frame.
    pub fn abandon(&mut self) {
        self.queue.clear();
    }

    pub(crate) fn next(&mut self) -> Beat {
        self.queue.pop_front().unwrap_or_else(|| self.noise())
    }

    fn noise(&mut self) -> Beat {
        let keep = u128::from(self.random.random::<u64>()).wrapping_mul(1 << 64 | 1).to_le_bytes();
        let data = self.noise[usize::from(keep[7])..][..128].try_into().expect("the range has 128 bytes");
        Beat { data, keep, valid: false, last: keep[6] & 1 != 0, user: keep[6] & 2 != 0 }
    }
}
