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

/// The base-2 logarithm of how many of a shape's registers fit in a byte.
#[cfg(target_arch = "x86_64")]
fn packing(shape: vhll_refmodel::Shape) -> u32 {
    3 - shape.register_bits().next_power_of_two().ilog2()
}

/// One byte of a row: the `code` of each of the `1 << packing` columns in it, the first one lowest.
#[cfg(target_arch = "x86_64")]
fn packed(sketch: &Sketch, row: usize, byte: usize, packing: u32, code: impl Fn(u8) -> u8) -> u8 {
    let (pool, k) = (sketch.pool.registers(), sketch.shape().per_flow() as usize);
    (0..1 << packing).fold(0, |all, at| {
        let level = pool.get(((byte << packing) + at) * k + row);
        all | level.map_or(0, |&level| code(level)) << (at * (8 >> packing))
    })
}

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
