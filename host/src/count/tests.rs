//! Every kernel against the twin.

use std::collections::HashSet;
use std::io::Write;

use proptest::prelude::*;
use proptest::sample::{select, subsequence};
use proptest::test_runner::RngSeed;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;
use vhll_refmodel::{Delta, Filter, Key, Settings, Shape, Sketch, parse};

use super::{Counter, Exact};
use crate::batch::Kernel;
use crate::record::{Batch, NO_TIME};

fn kernels() -> impl Iterator<Item = Kernel> {
    Kernel::ALL.iter().copied().filter(|kernel| kernel.is_available())
}

#[test]
fn the_best_kernel_follows_the_processors_flags_and_missing_ones_are_named() {
    let cpuinfo = std::fs::read_to_string("/proc/cpuinfo").unwrap();
    let has = |flag: &str| cpuinfo.split_whitespace().any(|word| word == flag);
    assert_eq!(
        (Kernel::best() == Kernel::Avx512, Kernel::best() == Kernel::Portable),
        (has("avx512bw"), !has("avx2"))
    );
    for kernel in Kernel::ALL.iter().filter(|kernel| !kernel.is_available()) {
        // Written past the test harness, which hides what passing tests print.
        writeln!(std::io::stderr(), "NOT TESTED: this processor cannot run the {kernel:?} kernel").unwrap();
    }
}

fn sketches() -> impl Strategy<Value = Sketch> {
    let keys = || {
        let (src, dst) = (select(&["src", "src/24/64", "src/0/0"][..]), select(&["dst", "dst/9/100"][..]));
        (src, dst).prop_flat_map(|(src, dst)| subsequence(vec![src, dst, "sport", "dport", "proto"], 1..=5))
    };
    let tables = (8192..20_000u32, 4..=12u32, 64..300u32, 4..=37u32)
        .prop_map(|(registers, k, slots, bytes)| Shape::new(registers, 1 << k, slots, 8 * bytes).unwrap());
    let shape = (tables, 1..=7u32, 1..=4u32, select(&[None, Some(16), Some(32)][..])).prop_map(
        |(tables, bits, step, cap)| {
            tables.with_register_bits(bits, step).unwrap_or(tables).with_cap(cap).unwrap()
        },
    );
    (shape, keys(), keys(), any::<u32>(), select(Filter::ALL), 0..4u8).prop_map(
        |(shape, flow, element, seed, filter, floor)| {
            let mut settings = Settings::default();
            (settings.flow, settings.element) =
                (flow.join(",").parse().unwrap(), element.join(",").parse().unwrap());
            (settings.seed, settings.filter, settings.floor) = (seed, filter, floor);
            Sketch::new(shape, settings)
        },
    )
}

/// Random bytes, steered often enough into IPv4 and IPv6 with ports, and sometimes cut or changed.
fn frame(random: &mut Pcg64) -> Vec<u8> {
    let mut frame: Vec<u8> = (0..80).map(|_| random.random()).collect();
    let proto = [6, 6, 17, 1, 58][random.random_range(0..5)];
    if random.random_bool(0.6) {
        frame[12..24].copy_from_slice(&[8, 0, 0x45, 0, 0, 60, 0, 0, 0, 0, 64, proto]);
    } else {
        frame[12..21].copy_from_slice(&[0x86, 0xdd, 0x60, 0, 0, 0, 0, 20, proto]);
    }
    match random.random_range(0..10) {
        0 => frame.truncate(random.random_range(0..80)),
        1 | 2 => frame[random.random_range(12..24)] = random.random_range(0..70),
        3..6 => (frame[47], frame[67]) = (2, 2),
        6 => (frame[34], frame[54]) = (8, 128),
        _ => {}
    }
    if random.random_bool(0.2) && frame.len() > 12 {
        frame.splice(12..12, [0x81, 0, 0, 7]);
    }
    frame
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 200, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn pairs_give_the_twins_bits(empty in sketches(), count in 0..1500usize, seed: u64) {
        let mut random = Pcg64::seed_from_u64(seed);
        let mut word = || random.random::<u32>() >> random.random_range(0..32);
        let pairs: Vec<_> = (0..count).map(|_| (word(), word())).collect();
        let mut twin = empty.clone();
        for &(flow, element) in &pairs {
            twin.add_pair(&Key::from(u128::from(flow)), &Key::from(u128::from(element)));
        }
        for kernel in kernels() {
            let mut sketch = empty.clone();
            kernel.add_pairs(&mut sketch, &pairs);
            prop_assert!(sketch == twin, "{kernel:?}");
        }
    }

    #[test]
    fn frames_give_the_twins_bits(empty in sketches(), count in 0..1500usize, seed: u64) {
        let mut random = Pcg64::seed_from_u64(seed);
        let frames: Vec<_> = (0..count).map(|_| frame(&mut random)).collect();
        let mut twin = empty.clone();
        frames.iter().for_each(|frame| twin.add_frame(frame, false));
        let mut batch = Batch::default();
        frames.iter().for_each(|frame| batch.push_frame(NO_TIME, frame));
        for kernel in kernels() {
            let mut counter = Counter::new(empty.shape(), *empty.settings(), kernel).with_exact(Some(Exact::default()));
            counter.add(&batch, 0..count);
            let (snapshot, exact) = counter.finish();
            prop_assert!(snapshot.sketch == twin, "{kernel:?}");
            let packets = frames.iter().flat_map(|frame| parse::packet(frame));
            let pairs: HashSet<_> = packets.flat_map(|packet| twin.settings().keys(&packet, twin.shape())).collect();
            prop_assert_eq!(exact.unwrap().distinct_pairs(), pairs.len() as u64);
        }

        // Each epoch is the twin's sketch of its own frames, with nothing left from the one before.
        let mut counter = Counter::of_epochs(empty.shape(), *empty.settings());
        for range in [0..count / 2, count / 2..count / 2, count / 3..count] {
            let mut twin = empty.clone();
            frames[range.clone()].iter().for_each(|frame| twin.add_frame(frame, false));
            counter.add(&batch, range);
            prop_assert!(counter.close().delta == Delta::of(&twin));
        }
    }
}

#[test]
fn ties_in_a_crowded_sample_break_as_in_the_twin() {
    let empty = Sketch::new(Shape::new(256, 16, 4096, 32).unwrap(), Settings::default());
    let pairs: Vec<_> = (0..400_000).map(|i| (i, i % 7)).collect();
    let mut twin = empty.clone();
    for &(flow, element) in pairs.iter().rev() {
        twin.add_pair(&Key::from(u128::from(flow)), &Key::from(u128::from(element)));
    }
    for kernel in kernels() {
        let mut sketch = empty.clone();
        kernel.add_pairs(&mut sketch, &pairs);
        assert!(sketch == twin, "{kernel:?}");
    }
}
