//! The image of a frozen bank, as the core serves it: little-endian 32-bit words.
//!
//! | part | words | holds |
//! |---|---|---|
//! | header | 32 | the frozen registers of [`crate::regmap`]; the first is the CRC-32 of all that follows it |
//! | pool | `b` for every 32 registers of `b` bits | register `i` in bits `bi..bi + b`, padded with zeros |
//! | sample | whole words for each slot | the flow key from bit 0, the priority above it, then zeros |

use bitvec::prelude::*;

use crate::regmap::{self, CLOSED, COUNTERS, EPOCH, FROZEN_SETTINGS, OPENED};
use crate::{Counters, Error, Key, Pool, Sample, Settings, Shape, Sketch};

/// Words in the header.
pub const HEADER_WORDS: u32 = 32;

/// Which epoch an image holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Epoch {
    /// Swaps between the last reset and the start of this epoch, modulo 2^32.
    pub number: u32,
    /// The host's `STAMP` at the swap that opened it; 0 if a reset did.
    pub opened: u64,
    /// The host's `STAMP` at the swap that closed it.
    pub closed: u64,
}

/// Words in the pool's part.
pub const fn pool_words(shape: Shape) -> u32 {
    shape.registers().div_ceil(32) * shape.register_bits()
}

/// Words in one slot.
pub const fn slot_words(shape: Shape) -> u32 {
    shape.slot_bits().div_ceil(32)
}

/// Bytes in the whole image.
pub const fn image_bytes(shape: Shape) -> u32 {
    4 * (HEADER_WORDS + pool_words(shape) + shape.slots() * slot_words(shape))
}

/// Bytes from the image of one sketch of a core to that of the next: a power of two.
pub const fn image_stride(shape: Shape) -> u32 {
    // A read just past an image's end is an error, and so must not be the next image's start.
    (image_bytes(shape) + 4).next_power_of_two()
}

/// What the first word of a sound image holds: zlib's CRC-32 of the bytes after it.
pub fn checksum(image: &[u8]) -> u32 {
    crc32fast::hash(image.get(4..).unwrap_or_default())
}

/// The header word that a frozen register shows.
const fn word_of(register: u32) -> usize {
    (register - regmap::CHECKSUM) as usize / 4
}

/// The image that the core serves for this sketch.
pub fn pack(sketch: &Sketch, epoch: Epoch) -> Vec<u8> {
    let shape = sketch.shape();
    let mut words = vec![0u32; image_bytes(shape) as usize / 4];
    let (header, tables) = words.split_at_mut(HEADER_WORDS as usize);
    header[word_of(EPOCH)] = epoch.number;
    header[word_of(FROZEN_SETTINGS)..][..4].copy_from_slice(&sketch.settings().to_words());
    let counters = (COUNTERS..).step_by(8).zip(sketch.counters.named().map(|(_, count)| count));
    for (register, value) in counters.chain([(OPENED, epoch.opened), (CLOSED, epoch.closed)]) {
        header[word_of(register)..][..2].view_bits_mut::<Lsb0>().store_le(value);
    }

    let (pool, sample) = tables.split_at_mut(pool_words(shape) as usize);
    pack_pool(sketch.pool.registers(), shape.register_bits(), pool);
    let slots = (0..).zip(sample.chunks_exact_mut(slot_words(shape) as usize));
    for (slot, words) in slots.filter(|(slot, _)| sketch.sample.priorities()[*slot as usize] != 0) {
        let entry = sketch.sample.get(slot);
        words[..shape.key_words()].copy_from_slice(&entry.flow.0[..shape.key_words()]);
        words.view_bits_mut::<Lsb0>()[shape.key_bits() as usize..shape.slot_bits() as usize]
            .store_le(entry.priority);
    }

    let mut image: Vec<u8> = words.iter().flat_map(|word| word.to_le_bytes()).collect();
    let checksum = checksum(&image);
    image[..4].copy_from_slice(&checksum.to_le_bytes());
    image
}

/// Sixteen registers at a time, as every pool has a multiple of that.
fn pack_pool(registers: &[u8], bits: u32, words: &mut [u32]) {
    let (mut words, mut pending, mut filled) = (words.iter_mut(), 0u128, 0);
    for group in registers.as_chunks::<16>().0 {
        pending |= group.iter().rev().fold(0, |all, &level| all << bits | u128::from(level)) << filled;
        filled += 16 * bits;
        for word in words.by_ref().take(filled as usize / 32) {
            (*word, pending) = (pending as u32, pending >> 32);
        }
        filled %= 32;
    }
    if let Some(word) = words.next() {
        *word = pending as u32;
    }
}

fn unpack_pool(words: &[u32], shape: Shape, pool: &mut Pool) {
    let (mut words, mut pending, mut filled) = (words.iter(), 0u64, 0);
    for register in 0..shape.registers() {
        if filled < shape.register_bits() {
            pending |= u64::from(*words.next().unwrap_or(&0)) << filled;
            filled += 32;
        }
        pool.set(register, pending as u8 & shape.max_level());
        (pending, filled) = (pending >> shape.register_bits(), filled - shape.register_bits());
    }
}

/// Reads an image, checking its length, its checksum, and that the core could have made it.
pub fn unpack(shape: Shape, image: &[u8]) -> Result<(Sketch, Epoch), Error> {
    let refuse = |why: String| Err(Error::Image(why));
    if image.len() != image_bytes(shape) as usize {
        return refuse(format!(
            "the image has {} bytes, but its shape needs {}",
            image.len(),
            image_bytes(shape)
        ));
    }
    let words: Vec<u32> = image.as_chunks().0.iter().map(|&bytes| u32::from_le_bytes(bytes)).collect();
    let (stated, found) = (words[0], checksum(image));
    if stated != found {
        return refuse(format!("the image's checksum is {stated:#010x}, but its bytes give {found:#010x}"));
    }

    let (header, tables) = words.split_at(HEADER_WORDS as usize);
    let long = |register| header[word_of(register)..][..2].view_bits::<Lsb0>().load_le::<u64>();
    let epoch = Epoch { number: header[word_of(EPOCH)], opened: long(OPENED), closed: long(CLOSED) };
    let settings = Settings::from_words(std::array::from_fn(|i| header[word_of(FROZEN_SETTINGS) + i]));
    let mut sketch = Sketch::new(shape, settings);
    sketch.counters = Counters::from_values(std::array::from_fn(|i| long(COUNTERS + 8 * i as u32)));

    let (pool, sample) = tables.split_at(pool_words(shape) as usize);
    unpack_pool(pool, shape, &mut sketch.pool);
    let slots = (0..).zip(sample.chunks_exact(slot_words(shape) as usize));
    for (slot, words) in slots.filter(|(_, words)| words.iter().any(|&word| word != 0)) {
        let (key, above) = words.view_bits::<Lsb0>().split_at(shape.key_bits() as usize);
        let (priority, padding) = above.split_at(Sample::PRIORITY_BITS as usize);
        let priority: u16 = priority.load_le();
        let ranked = priority >> (Sample::PRIORITY_BITS - Pool::BITS) != 0;
        if padding.any() || (!ranked && (priority != 0 || key.any())) {
            return refuse(format!("slot {slot} holds bits that no pair gives"));
        }
        let mut flow = Key::default();
        flow.0.view_bits_mut::<Lsb0>()[..key.len()].copy_from_bitslice(key);
        sketch.sample.raise(slot, priority, &flow);
    }
    Ok((sketch, epoch))
}
