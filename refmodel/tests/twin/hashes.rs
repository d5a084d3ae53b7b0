//! The hashes equal xxHash's, and avoid the two ways in which a virtual sketch goes wrong.

use std::collections::HashSet;

use proptest::collection::vec;
use proptest::prelude::*;
use vhll_refmodel::hash::*;
use vhll_refmodel::{Key, Shape};
use xxhash_rust::xxh32::xxh32 as oracle;

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn xxh32_equals_the_oracle(words in vec(any::<u32>(), 0..=12), seed: u32) {
        let bytes: Vec<u8> = words.iter().flat_map(|word| word.to_le_bytes()).collect();
        prop_assert_eq!(xxh32(&words, seed), oracle(&bytes, seed));
        prop_assert_eq!(mix(seed), oracle(&[], seed.wrapping_sub(PRIMES[4])));
    }

    #[test]
    fn priority_falls_as_the_hash_grows(a: u32, b: u32, shift in 0..30u32) {
        let (low, high) = ((a.min(b) >> shift).max(2), (a.max(b) >> shift).max(2));
        prop_assert!(priority(low) >= priority(high));
        prop_assert_eq!(priority(low) >> 11, u16::from(rank(low)));
    }
}

#[test]
fn ranks_and_priorities_have_known_ends() {
    assert_eq!([u32::MAX, 1 << 31, 1 << 30, 4, 2, 1, 0].map(rank), [1, 1, 2, 30, 31, 31, 31]);
    assert_eq!([u32::MAX, 1 << 31, 0].map(priority), [0x0800, 0x0fff, 0xffff]);
}

/// With one flat pool, digests that differ by `d` would share all but `d` of their registers.
#[test]
fn flows_with_close_digests_share_only_chance_registers() {
    let shape = Shape::default();
    let most_shared = |place: &dyn Fn(u32, u32) -> u32| {
        let owned = |digest| (0..512).map(|j| place(digest, j)).collect::<HashSet<_>>();
        let giant = owned(0x1234_5678);
        (1..512).map(|d| owned(0x1234_5678 + d).intersection(&giant).count()).max().unwrap()
    };
    assert!(most_shared(&|digest, j| reduce(mix(digest + j), shape.registers())) > 500);
    // Chance gives 512 / 390 on average.
    assert!(most_shared(&|digest, j| register(shape, digest, j)) <= 9);
    assert_eq!((0..512).map(|j| register(shape, 7, j)).collect::<HashSet<_>>().len(), 512);
}

/// With a rank from the element alone, 40 scanners of the same addresses would make one error 40 times.
#[test]
fn flows_with_the_same_elements_err_apart() {
    let shape = Shape::default();
    let error_of_the_mean = |digest_of: &dyn Fn(u32, u32) -> u32| {
        let error = |seed| {
            let elements: Vec<_> =
                (0..5000).map(|element| element_digest(seed, &Key::from(element))).collect();
            let estimate = |flow| {
                let mut ranks = [0; 512];
                for update in
                    elements.iter().map(|&element| Update::new(shape, digest_of(seed, flow), element))
                {
                    let held = &mut ranks[update.register as usize % 512];
                    *held = update.rank.max(*held);
                }
                0.7198 * 512.0 * 512.0 / ranks.iter().map(|&rank| 0.5f64.powi(rank.into())).sum::<f64>()
            };
            (0..40).map(estimate).sum::<f64>() / 40.0 / 5000.0 - 1.0
        };
        ((0..12).map(|seed| error(seed).powi(2)).sum::<f64>() / 12.0).sqrt()
    };
    assert!(error_of_the_mean(&|_, _| 0) > 0.025);
    // One flow's error is 4.6%, so that of 40 independent ones is 0.7%.
    assert!(error_of_the_mean(&|seed, flow| flow_digest(shape, seed, &Key::from(u128::from(flow)))) < 0.012);
}
