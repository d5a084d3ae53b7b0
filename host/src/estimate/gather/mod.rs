//! The histograms of 64 flows at once, one row of the pool at a time.

#[cfg(target_arch = "x86_64")]
mod permute;
#[cfg(target_arch = "x86_64")]
mod shuffle;
#[cfg(target_arch = "x86_64")]
mod tallies;

use vhll_refmodel::Sketch;
use vhll_refmodel::hash::register;

use super::histogram::LEVELS;
use super::solve::Counts;
#[cfg(target_arch = "x86_64")]
pub(crate) use {permute::Permutes, shuffle::Shuffles};

/// Flows in a batch: the bytes in an AVX-512 register.
pub(crate) const LANES: usize = 64;

/// Hashes in vectors, and looks up one register at a time.
#[inline(always)]
pub(crate) fn by_loads(sketch: &Sketch, digests: &[u32; LANES]) -> Counts<LANES> {
    let (shape, pool) = (sketch.shape(), sketch.pool.registers());
    let mut counts = [[0u16; LANES]; LEVELS];
    let mut places = [0; LANES];
    for row in 0..shape.per_flow() {
        for (place, &digest) in places.iter_mut().zip(digests) {
            *place = register(shape, digest, row);
        }
        for (lane, &place) in places.iter().enumerate() {
            counts[usize::from(pool[place as usize]) % LEVELS][lane] += 1;
        }
    }
    counts
}
