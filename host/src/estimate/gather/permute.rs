//! Look-ups as AVX-512 byte permutes.

use std::arch::x86_64::*;
use std::array::from_fn;
use std::mem::transmute;

use vhll_refmodel::hash::PRIMES;
use vhll_refmodel::{Shape, Sketch};

use super::tallies::{GROUP, GROUPS, add_tallies};
use super::{Counts, LANES, LEVELS, packed, packing};

/// Bytes that one byte permute can choose from.
const TABLE: usize = 128;

/// The pool, row by row, so that a row is a few vectors and a look-up is a permute, not a gather.
/// Narrow registers are packed, so a row of them takes no more permutes for having more columns.
pub(crate) struct Permutes {
    shape: Shape,
    tables: Vec<[__m512i; 2]>,
    per_row: usize,
    /// Pairs of ranks up to the highest in the pool.
    pairs: usize,
}

fn vector(bytes: [u8; 64]) -> __m512i {
    // SAFETY: both are 64 bytes, and any bits are valid in either.
    unsafe { transmute(bytes) }
}

impl Permutes {
    /// `None` if the processor has no byte permutes, or rows are so long that loads are faster.
    pub(crate) fn new(sketch: &Sketch) -> Option<Self> {
        let (shape, pool) = (sketch.shape(), sketch.pool.registers());
        let per_row = (shape.columns() as usize).div_ceil(TABLE << packing(shape));
        if per_row > 32 || !is_x86_feature_detected!("avx512vbmi") {
            return None;
        }
        let half =
            |row, first| vector(from_fn(|i| packed(sketch, row, first + i, packing(shape), |level| level)));
        let tables = (0..shape.per_flow() as usize)
            .flat_map(|row| (0..per_row).map(move |at| [half(row, at * TABLE), half(row, at * TABLE + 64)]));
        Some(Self {
            shape,
            tables: tables.collect(),
            per_row,
            pairs: usize::from(*pool.iter().max()?) / 2 + 1,
        })
    }

    #[target_feature(enable = "avx512f,avx512bw,avx512vbmi")]
    pub(crate) fn counts(&self, digests: &[u32; LANES]) -> Counts<LANES> {
        match packing(self.shape) {
            0 => self.count::<0>(digests),
            1 => self.count::<1>(digests),
            2 => self.count::<2>(digests),
            _ => self.count::<3>(digests),
        }
    }

    #[target_feature(enable = "avx512f,avx512bw,avx512vbmi")]
    fn count<const PACKING: u32>(&self, digests: &[u32; LANES]) -> Counts<LANES> {
        // Packing interleaves its inputs by fours, so the digests are dealt out to match.
        let digests: [[u32; 16]; 4] = from_fn(|v| from_fn(|i| digests[i / 4 * 16 + v * 4 + i % 4]));
        // SAFETY: both are 256 bytes, and any bits are valid in either.
        let digests: [__m512i; 4] = unsafe { transmute(digests) };
        let k = self.shape.per_flow() as usize;
        let (mut counts, zero) = ([[0u16; LANES]; LEVELS], _mm512_setzero_si512());
        for block in (0..k).step_by(GROUP * GROUPS) {
            let mut bytes = [[zero; 2]; LEVELS / 2];
            for first in (block..k).step_by(GROUP).take(GROUPS) {
                let mut ranks = [zero; GROUP];
                for (row, ranks) in (first..).zip(&mut ranks) {
                    *ranks = self.ranks::<PACKING>(&digests, row);
                }
                // A look-up turns two ranks into a one in the low or the high half of a byte.
                let (mut ones, low) =
                    (_mm512_zextsi128_si512(_mm_cvtsi32_si128(0x1001)), _mm512_set1_epi8(15));
                for [even, odd] in &mut bytes[..self.pairs] {
                    let mut sum = zero;
                    for ranks in ranks {
                        sum = _mm512_add_epi8(sum, _mm512_permutexvar_epi8(ranks, ones));
                    }
                    *even = _mm512_add_epi8(*even, _mm512_and_si512(sum, low));
                    *odd = _mm512_add_epi8(*odd, _mm512_and_si512(_mm512_srli_epi16::<4>(sum), low));
                    ones = _mm512_alignr_epi8::<14>(ones, _mm512_alignr_epi32::<12>(ones, zero));
                }
            }
            // SAFETY: both are 2,048 bytes, and any bits are valid in either.
            let bytes: [[u8; LANES]; LEVELS] = unsafe { transmute(bytes) };
            add_tallies(&mut counts, &bytes);
        }
        counts
    }

    /// Each flow's register in one row.
    #[inline]
    #[target_feature(enable = "avx512f,avx512bw,avx512vbmi")]
    fn ranks<const PACKING: u32>(&self, digests: &[__m512i; 4], row: usize) -> __m512i {
        let splat = |value: u32| _mm512_set1_epi32(value as i32);
        let range = splat(self.shape.columns());
        let column = |digests| {
            let x = _mm512_add_epi32(digests, splat(row as u32));
            let x = _mm512_mullo_epi32(_mm512_xor_si512(x, _mm512_srli_epi32::<15>(x)), splat(PRIMES[1]));
            let x = _mm512_mullo_epi32(_mm512_xor_si512(x, _mm512_srli_epi32::<13>(x)), splat(PRIMES[2]));
            let x = _mm512_xor_si512(x, _mm512_srli_epi32::<16>(x));
            let odd = _mm512_mul_epu32(_mm512_srli_epi64::<32>(x), range);
            _mm512_mask_shuffle_epi32::<0xf5>(odd, 0x5555, _mm512_mul_epu32(x, range))
        };
        let a = _mm512_packus_epi32(column(digests[0]), column(digests[1]));
        let b = _mm512_packus_epi32(column(digests[2]), column(digests[3]));
        let mask = _mm512_set1_epi16(TABLE as i16 - 1);
        let column = _mm512_packus_epi16(_mm512_and_si512(a, mask), _mm512_and_si512(b, mask));
        let (a, b) = (_mm512_srli_epi16::<PACKING>(a), _mm512_srli_epi16::<PACKING>(b));
        let place = _mm512_packus_epi16(_mm512_and_si512(a, mask), _mm512_and_si512(b, mask));
        let table = _mm512_packus_epi16(_mm512_srli_epi16::<7>(a), _mm512_srli_epi16::<7>(b));
        let per_row = self.per_row;
        let (mut ranks, mut number) = (_mm512_setzero_si512(), _mm512_setzero_si512());
        for &[low, high] in &self.tables[row * per_row..][..per_row] {
            let here = _mm512_cmpeq_epi8_mask(table, number);
            ranks = _mm512_mask_mov_epi8(ranks, here, _mm512_permutex2var_epi8(low, place, high));
            number = _mm512_add_epi8(number, _mm512_set1_epi8(1));
        }
        let width = 8 >> PACKING;
        for bit in 0..PACKING {
            let upper = _mm512_test_epi8_mask(column, _mm512_set1_epi8(1 << bit));
            ranks =
                _mm512_mask_mov_epi8(ranks, upper, _mm512_srl_epi16(ranks, _mm_cvtsi32_si128(width << bit)));
        }
        _mm512_and_si512(ranks, _mm512_set1_epi8(((1i32 << width) - 1) as i8))
    }
}
