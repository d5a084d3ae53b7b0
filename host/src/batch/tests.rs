//! Every kernel against the twin.

use std::io::Write;

use proptest::prelude::*;
use proptest::sample::{select, subsequence};
use proptest::test_runner::RngSeed;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;
use vhll_refmodel::{Filter, Key, Settings, Shape, Sketch};

use super::{Frames, Kernel};

fn kernels() -> impl Iterator<Item = Kernel> {
    Kernel::ALL.iter().copied().filter(|kernel| kernel.is_available())
}

#[test]
fn the_best_kernel_is_the_widest_and_missing_ones_are_named() {
    assert_eq!(kernels().last(), Some(Kernel::best()));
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
    let shape = (8192..20_000u32, 4..=12u32, 16..300u32, 4..=37u32)
        .prop_map(|(registers, k, slots, bytes)| Shape::new(registers, 1 << k, slots, 8 * bytes).unwrap());
    (shape, keys(), keys(), any::<u32>(), any::<bool>()).prop_map(|(shape, flow, element, seed, syn)| {
        let mut settings = Settings::default();
        (settings.flow, settings.element) =
            (flow.join(",").parse().unwrap(), element.join(",").parse().unwrap());
        (settings.seed, settings.filter) = (seed, if syn { Filter::Syn } else { Filter::All });
        Sketch::new(shape, settings)
    })
}

/// Random bytes, steered often enough into IPv4 and IPv6 with ports, and sometimes cut or changed.
fn frame(random: &mut Pcg64) -> Vec<u8> {
    let mut frame: Vec<u8> = (0..80).map(|_| random.random()).collect();
    let proto = [6, 6, 17, 1][random.random_range(0..4)];
    if random.random_bool(0.6) {
        frame[12..24].copy_from_slice(&[8, 0, 0x45, 0, 0, 60, 0, 0, 0, 0, 64, proto]);
    } else {
        frame[12..21].copy_from_slice(&[0x86, 0xdd, 0x60, 0, 0, 0, 0, 20, proto]);
    }
    match random.random_range(0..10) {
        0 => frame.truncate(random.random_range(0..80)),
        1 | 2 => frame[random.random_range(12..24)] = random.random_range(0..70),
        3..7 => (frame[47], frame[67]) = (2, 2),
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
        for kernel in kernels() {
            let mut batch = Frames::new(empty.clone(), kernel);
            frames.iter().for_each(|frame| batch.add(frame));
            prop_assert!(batch.finish() == twin, "{kernel:?}");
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
