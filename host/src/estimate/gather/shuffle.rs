//! Look-ups as AVX2 byte shuffles.
//!
//! A shuffle chooses from only 16 bytes, so a register is cut to a code of four bits: its place in the
//! run of 15 ranks that holds most of the pool. The few that lie outside are looked up one at a time.
//! A register of one or two bits is its own code.

use std::arch::x86_64::*;
use std::array::from_fn;
use std::mem::transmute;

use vhll_refmodel::hash::{PRIMES, register};
use vhll_refmodel::{Shape, Sketch};

use super::tallies::{GROUP, GROUPS, add_tallies};
use super::{Counts, LANES, LEVELS, packed, packing};
use crate::estimate::Histogram;

/// The code of a rank outside the run.
const OUTSIDE: u8 = 15;
/// Bytes in one table, and tables that one byte can choose from.
const TABLE: usize = 16;
const TABLES: usize = 8;
/// With more tables in a row than this, loads are faster.
const MAX_TABLES: usize = 64;

/// One byte for each flow of a batch.
type Bytes = [__m256i; LANES / 32];

/// The pool's codes, row by row and two or more to a byte.
pub(crate) struct Shuffles {
    shape: Shape,
    /// Within a set of [`TABLES`], each is XORed with the one before, so those up to it sum to it.
    tables: Vec<__m128i>,
    per_row: usize,
    /// The rank whose code is 0.
    base: usize,
}

impl Shuffles {
    /// `None` if loads are faster: rows are too long, or the ranks too far apart.
    pub(crate) fn new(sketch: &Sketch, ranks: &Histogram) -> Option<Self> {
        let (shape, packing) = (sketch.shape(), packing(sketch.shape()).max(1));
        let (k, per_row) = (shape.per_flow() as usize, (shape.columns() as usize).div_ceil(TABLE << packing));
        let runs = ranks.counts().windows(OUTSIDE.into()).map(|run| run.iter().sum::<u32>());
        let (base, inside) = runs.enumerate().rev().max_by_key(|&(_, inside)| inside)?;
        if per_row > MAX_TABLES || 8 * (shape.registers() - inside) > shape.registers() {
            return None;
        }
        let code = |rank: u8| rank.wrapping_sub(base as u8).min(OUTSIDE);
        let pair = |row, table: usize, at: usize| packed(sketch, row, table * TABLE + at, packing, code);
        let tables = (0..k * per_row).map(|index| {
            let (row, table) = (index / per_row, index % per_row);
            let before = |at| if table.is_multiple_of(TABLES) { 0 } else { pair(row, table - 1, at) };
            // SAFETY: both are 16 bytes, and any bits are valid in either.
            unsafe { transmute::<[u8; 16], __m128i>(from_fn(|at| pair(row, table, at) ^ before(at))) }
        });
        Some(Self { shape, tables: tables.collect(), per_row, base })
    }

    #[target_feature(enable = "avx2")]
    pub(crate) fn counts(&self, sketch: &Sketch, digests: &[u32; LANES]) -> Counts<LANES> {
        match packing(self.shape) {
            0 | 1 => self.count::<1>(sketch, digests),
            2 => self.count::<2>(sketch, digests),
            _ => self.count::<3>(sketch, digests),
        }
    }

    #[target_feature(enable = "avx2")]
    fn count<const PACKING: i32>(&self, sketch: &Sketch, digests: &[u32; LANES]) -> Counts<LANES> {
        // `columns` swaps the middle two of four lanes, and packing interleaves its inputs by fours.
        let dealt: [[u32; 8]; LANES / 8] =
            from_fn(|v| from_fn(|i| digests[v / 4 * 32 + i / 4 * 16 + v % 4 * 4 + [0, 2, 1, 3][i % 4]]));
        // SAFETY: both are 256 bytes, and any bits are valid in either.
        let dealt: [[__m256i; 4]; LANES / 32] = unsafe { transmute(dealt) };
        let (k, pool) = (self.shape.per_flow() as usize, sketch.pool.registers());
        let (mut counts, zero) = ([[0u16; LANES]; LEVELS], [_mm256_setzero_si256(); LANES / 32]);
        for block in (0..k).step_by(GROUP * GROUPS) {
            let mut tallies = [[zero; 2]; 8];
            for first in (block..k).step_by(GROUP).take(GROUPS) {
                // Short loops, as one long one leaves the processor waiting on each product.
                let (mut codes, mut columns) = ([zero; GROUP], [[zero; 3]; GROUP]);
                for (at, columns) in columns.iter_mut().enumerate() {
                    *columns = self.columns::<PACKING>(&dealt, first + at);
                }
                for (at, codes) in codes.iter_mut().enumerate() {
                    *codes = self.codes::<PACKING>(&columns[at], first + at);
                }
                tally(&codes, &mut tallies[..1 << ((8 >> PACKING) - 1)]);
                if PACKING > 1 {
                    continue;
                }
                for (row, codes) in (first as u32..).zip(codes) {
                    let mut lanes = outside(codes);
                    while lanes != 0 {
                        let lane = lanes.trailing_zeros() as usize;
                        let rank = pool[register(self.shape, digests[lane], row) as usize];
                        counts[usize::from(rank) % LEVELS][lane] += 1;
                        lanes &= lanes - 1;
                    }
                }
            }
            // SAFETY: both are 1,024 bytes, and any bits are valid in either.
            let tallies: [[u8; LANES]; 16] = unsafe { transmute(tallies) };
            add_tallies(&mut counts[self.base..][..OUTSIDE.into()], &tallies);
        }
        counts
    }

    /// The low and the high byte of the number of the four bits that hold each flow's code in one row,
    /// and the low byte of its column.
    #[inline]
    #[target_feature(enable = "avx2")]
    fn columns<const PACKING: i32>(&self, digests: &[[__m256i; 4]; LANES / 32], row: usize) -> [Bytes; 3] {
        let splat = |value: u32| _mm256_set1_epi32(value as i32);
        let (range, byte) = (splat(self.shape.columns()), _mm256_set1_epi16(0xff));
        let column = |digests| {
            let x = _mm256_add_epi32(digests, splat(row as u32));
            let x = _mm256_mullo_epi32(_mm256_xor_si256(x, _mm256_srli_epi32::<15>(x)), splat(PRIMES[1]));
            let x = _mm256_mullo_epi32(_mm256_xor_si256(x, _mm256_srli_epi32::<13>(x)), splat(PRIMES[2]));
            let x = _mm256_xor_si256(x, _mm256_srli_epi32::<16>(x));
            let product = |x| _mm256_castsi256_ps(_mm256_mul_epu32(x, range));
            _mm256_castps_si256(_mm256_shuffle_ps::<0xdd>(product(x), product(_mm256_srli_epi64::<32>(x))))
        };
        let mut bytes = [[byte; LANES / 32]; 3];
        for (half, digests) in digests.iter().enumerate() {
            let a = _mm256_packus_epi32(column(digests[0]), column(digests[1]));
            let b = _mm256_packus_epi32(column(digests[2]), column(digests[3]));
            if PACKING > 1 {
                bytes[2][half] = _mm256_packus_epi16(_mm256_and_si256(a, byte), _mm256_and_si256(b, byte));
            }
            let within = _mm_cvtsi32_si128(PACKING - 1);
            let (a, b) = (_mm256_srl_epi16(a, within), _mm256_srl_epi16(b, within));
            bytes[0][half] = _mm256_packus_epi16(_mm256_and_si256(a, byte), _mm256_and_si256(b, byte));
            bytes[1][half] = _mm256_packus_epi16(_mm256_srli_epi16::<8>(a), _mm256_srli_epi16::<8>(b));
        }
        bytes
    }

    /// The codes at those columns.
    #[inline]
    #[target_feature(enable = "avx2")]
    fn codes<const PACKING: i32>(&self, [low, high, column]: &[Bytes; 3], row: usize) -> Bytes {
        let (splat, zero) = (|value| _mm256_set1_epi8(value), [_mm256_setzero_si256(); LANES / 32]);
        let places: Bytes = from_fn(|h| _mm256_and_si256(_mm256_srli_epi16::<1>(low[h]), splat(0x7f)));
        let mut pairs = zero;
        for (number, set) in (0..).zip(self.tables[row * self.per_row..][..self.per_row].chunks(TABLES)) {
            // A shuffle gives zero once its index has gone negative.
            let (mut sums, mut places) = (zero, places);
            for &table in set {
                let table = _mm256_broadcastsi128_si256(table);
                for (sum, place) in sums.iter_mut().zip(&mut places) {
                    *sum = _mm256_xor_si256(*sum, _mm256_shuffle_epi8(table, *place));
                    *place = _mm256_sub_epi8(*place, splat(16));
                }
            }
            pairs =
                from_fn(|h| _mm256_blendv_epi8(pairs[h], sums[h], _mm256_cmpeq_epi8(high[h], splat(number))));
        }
        from_fn(|h| {
            let (upper, odd) = (_mm256_srli_epi16::<4>(pairs[h]), _mm256_slli_epi16::<7>(low[h]));
            let (mut codes, width) = (_mm256_blendv_epi8(pairs[h], upper, odd), 8 >> PACKING);
            for bit in 0..PACKING - 1 {
                let upper = _mm256_srl_epi16(codes, _mm_cvtsi32_si128(width << bit));
                codes =
                    _mm256_blendv_epi8(codes, upper, _mm256_sll_epi16(column[h], _mm_cvtsi32_si128(7 - bit)));
            }
            _mm256_and_si256(codes, splat((1 << width) - 1))
        })
    }
}

/// Adds how often each code comes in a group of rows.
#[inline]
#[target_feature(enable = "avx2")]
fn tally(codes: &[Bytes; GROUP], tallies: &mut [[Bytes; 2]]) {
    let low = _mm256_set1_epi8(15);
    for half in 0..LANES / 32 {
        // A look-up turns two codes into a one in the low or the high half of a byte.
        let mut ones = _mm256_broadcastsi128_si256(_mm_cvtsi32_si128(0x1001));
        for [even, odd] in &mut *tallies {
            let mut sum = _mm256_setzero_si256();
            for codes in codes {
                sum = _mm256_add_epi8(sum, _mm256_shuffle_epi8(ones, codes[half]));
            }
            even[half] = _mm256_add_epi8(even[half], _mm256_and_si256(sum, low));
            odd[half] = _mm256_add_epi8(odd[half], _mm256_and_si256(_mm256_srli_epi16::<4>(sum), low));
            ones = _mm256_bslli_epi128::<2>(ones);
        }
    }
}

/// The lanes that hold [`OUTSIDE`], as bits.
#[inline]
#[target_feature(enable = "avx2")]
fn outside(codes: Bytes) -> u64 {
    let bits = |codes| _mm256_movemask_epi8(_mm256_cmpeq_epi8(codes, _mm256_set1_epi8(OUTSIDE as i8))) as u32;
    u64::from(bits(codes[1])) << 32 | u64::from(bits(codes[0]))
}
