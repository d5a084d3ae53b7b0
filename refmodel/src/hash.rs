//! From a pair of keys to a register, a rank, a slot and a priority.
//!
//! With `F` the XXH32 of the flow, `E` that of the element, and `mix` XXH32's final avalanche:
//!
//! | value | from |
//! |---|---|
//! | row `j` | the low bits of `mix(E + F)` |
//! | slot | the high bits of `mix(E + F)`, by [`reduce`] |
//! | rank | the leading zeros of `mix(E ^ F.rotate_left(16))` |
//! | priority | the leading zeros, and the 11 bits after them, of `mix(E - F)` |
//! | column | the high bits of `mix(F + j)`, by [`reduce`] |
//!
//! With a cap, the high bits of `mix(E + F)` choose one of the sample's `cap` rows, `c`, instead, and
//! the slot's column comes from the high bits of `mix(F + !c)`: see [`capped_slot`].
//!
//! Rank and priority depend on the flow, so flows that share elements do not err together. Each `j`
//! has a row of its own, so flows whose digests are close do not own shifted copies of each other's
//! registers.

use crate::{Key, Pool, Sample, Shape};

/// XXH32's five primes.
pub const PRIMES: [u32; 5] = [0x9e37_79b1, 0x85eb_ca77, 0xc2b2_ae3d, 0x27d4_eb2f, 0x1656_67b1];
const P1: u32 = PRIMES[0];
const P2: u32 = PRIMES[1];
const P3: u32 = PRIMES[2];
const P4: u32 = PRIMES[3];
const P5: u32 = PRIMES[4];
const MANTISSA_BITS: u32 = Sample::PRIORITY_BITS - Pool::BITS;

/// What XXH32 adds to the seed to start each of its four accumulators.
pub const STRIPE_STARTS: [u32; 4] = [P1.wrapping_add(P2), P2, 0, P1.wrapping_neg()];
/// How far XXH32 rotates each accumulator before it adds them up.
pub const STRIPE_ROTATIONS: [u32; 4] = [1, 7, 12, 18];

/// XXH32 of the little-endian bytes of `words`.
#[inline]
pub fn xxh32(words: &[u32], seed: u32) -> u32 {
    let (stripes, tail) = words.as_chunks::<4>();
    let mut hash = seed.wrapping_add(P5);
    if !stripes.is_empty() {
        hash = 0;
        for lane in 0..4 {
            let sum = stripes.iter().fold(seed.wrapping_add(STRIPE_STARTS[lane]), |sum, stripe| {
                sum.wrapping_add(stripe[lane].wrapping_mul(P2)).rotate_left(13).wrapping_mul(P1)
            });
            hash = hash.wrapping_add(sum.rotate_left(STRIPE_ROTATIONS[lane]));
        }
    }
    mix(tail.iter().fold(hash.wrapping_add(4 * words.len() as u32), |hash, word| {
        hash.wrapping_add(word.wrapping_mul(P3)).rotate_left(17).wrapping_mul(P4)
    }))
}

/// XXH32's avalanche: its hash of no bytes under the seed `x - PRIMES[4]`.
#[inline]
pub const fn mix(x: u32) -> u32 {
    let x = (x ^ x >> 15).wrapping_mul(P2);
    let x = (x ^ x >> 13).wrapping_mul(P3);
    x ^ x >> 16
}

/// Maps a hash evenly onto `0..range`, by its high bits.
#[inline]
pub const fn reduce(hash: u32, range: u32) -> u32 {
    ((hash as u64 * range as u64) >> 32) as u32
}

/// `F`: XXH32 of the words that a shape's flow keys fill.
#[inline]
pub fn flow_digest(shape: Shape, seed: u32, flow: &Key) -> u32 {
    xxh32(&flow.0[..shape.key_words()], seed)
}

/// `E`: XXH32 of all of an element's words, under the seed's complement.
#[inline]
pub fn element_digest(seed: u32, element: &Key) -> u32 {
    xxh32(&element.0, !seed)
}

/// The index in the pool of the flow's register in row `j`: `column * k + j`.
#[inline]
pub const fn register(shape: Shape, flow_digest: u32, j: u32) -> u32 {
    reduce(mix(flow_digest.wrapping_add(j)), shape.columns()) * shape.per_flow() + j
}

/// The index in a sample of `slots` of the flow's slot in row `c` of `cap`: `column * cap + c`. The
/// complement keeps the flow's slots independent of its registers.
#[inline]
pub const fn capped_slot(slots: u32, cap: u32, flow_digest: u32, c: u32) -> u32 {
    reduce(mix(flow_digest.wrapping_add(!c)), slots >> cap.trailing_zeros()) * cap + c
}

/// One more than the leading zeros, at most 31: rank `r` has probability 2^-r.
#[inline]
pub const fn rank(hash: u32) -> u8 {
    (hash | 2).leading_zeros() as u8 + 1
}

/// A 16-bit float that grows as `hash` shrinks: its [`rank`] above the complement of the 11 bits
/// after its first one. Never 0, which marks an empty slot.
#[inline]
pub const fn priority(hash: u32) -> u16 {
    let rank = rank(hash) as u32;
    (rank << MANTISSA_BITS | !(hash << rank) >> (32 - MANTISSA_BITS)) as u16
}

/// What one pair does to the two tables.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Update {
    /// The index of the register.
    pub register: u32,
    /// The register becomes at least the [`Shape::level`] of this.
    pub rank: u8,
    /// The index of the slot.
    pub slot: u32,
    /// The slot becomes at least this, with the flow's key.
    pub priority: u16,
}

impl Update {
    /// From [`flow_digest`] and [`element_digest`].
    // A call would keep the batch kernels' loop from being vectorised.
    #[inline(always)]
    pub const fn new(shape: Shape, flow: u32, element: u32) -> Self {
        let pick = mix(element.wrapping_add(flow));
        Self {
            register: register(shape, flow, pick & (shape.per_flow() - 1)),
            rank: rank(mix(element ^ flow.rotate_left(16))),
            slot: match shape.cap() {
                None => reduce(pick, shape.slots()),
                Some(cap) => capped_slot(shape.slots(), cap, flow, pick >> (32 - cap.trailing_zeros())),
            },
            priority: priority(mix(element.wrapping_sub(flow))),
        }
    }
}
