//! The narrow counters in which the vector kernels count ranks.

use super::LANES;

/// Rows counted in four bits, and groups of those counted in eight.
pub(super) const GROUP: usize = 8;
pub(super) const GROUPS: usize = 16;

/// Adds eight-bit tallies to the counts, for as many ranks as `counts` has.
#[inline(always)]
pub(super) fn add_tallies(counts: &mut [[u16; LANES]], tallies: &[[u8; LANES]]) {
    for (count, &more) in counts.as_flattened_mut().iter_mut().zip(tallies.as_flattened()) {
        *count = count.wrapping_add(more.into());
    }
}
