//! The registers, the two read ports, the life of a bank, and resets.

use proptest::collection::vec;
use proptest::prelude::*;
use vhll::device::{Driver, Transport};
use vhll_refmodel::readout::{Epoch, image_bytes, pack};
use vhll_refmodel::regmap::*;
use vhll_refmodel::{Settings, Sketch};
use vhll_sim::{Burst, Design};

use crate::common::{Bench, Conditions, NARROW, QUAD, WIDE, property};
use crate::frames::{awkward, udp};

const WINDOW_BYTES: u32 = 2048;

/// Freezes a well-filled second epoch, and gives the words that its image must have.
fn freeze(bench: &mut Bench, stamps: [u64; 2]) -> Vec<u32> {
    let settings = Settings::from_words([stamps[0] as u32, 0x0e01, 0x701d, !0]);
    bench.driver.swap(&settings, stamps[0]).unwrap();
    bench.driver.release().unwrap();
    bench.twin = Sketch::new(bench.twin.shape(), settings);
    (0..300).for_each(|seed| bench.send(&awkward(seed ^ stamps[1])));
    (0..700).for_each(|index| bench.send(&udp(index, index, 0)));
    bench.core().drain();
    bench.driver.swap(&Settings::default(), stamps[1]).unwrap();
    let twin = std::mem::replace(&mut bench.twin, Sketch::new(bench.driver.shape(), Settings::default()));
    let image = pack(&twin, Epoch { number: 1, opened: stamps[0], closed: stamps[1] });
    image.as_chunks().0.iter().map(|&bytes| u32::from_le_bytes(bytes)).collect()
}

fn any_part_of_the_image(design: &Design, cases: u32) {
    let reads = vec((any::<u32>(), prop_oneof![1..8usize, 1..=256usize]), 24);
    property(cases, (Conditions::any(), any::<[u64; 2]>(), reads), |(conditions, stamps, reads)| {
        let mut bench = Bench::new(design, conditions);
        let image = freeze(&mut bench, stamps);
        let word = |at: u32| image.get(at as usize).copied();
        // The live bank counts all the while.
        (0..2000).for_each(|index| bench.send(&udp(index, 7, 0)));
        let ends = [(0, 256), (31, 2), (image.len() as u32 - 1, 2), (image.len() as u32, 1)];
        for (at, words) in reads.into_iter().chain(ends) {
            let at = at % (image.len() as u32 + 20);
            let expected: Vec<_> = (at..).take(words).map(word).collect();
            assert_eq!(bench.core().read_burst(Burst::words(4 * at, words)).unwrap(), expected, "word {at}");
            bench.write(PAGE, 4 * at / WINDOW_BYTES);
            assert_eq!(bench.core().read_register(WINDOW_BYTES + 4 * at % WINDOW_BYTES).unwrap(), word(at));
        }
        (0..32).for_each(|at| assert_eq!(Some(bench.read(CHECKSUM + 4 * at)), word(at)));
        bench.driver.release().unwrap();
        bench.check();
    });
}

#[test]
fn wide_serves_any_part_of_the_image() {
    any_part_of_the_image(&WIDE, 6);
}

#[test]
fn narrow_serves_any_part_of_the_image() {
    any_part_of_the_image(&NARROW, 2);
}

#[test]
fn quad_serves_any_part_of_the_image() {
    any_part_of_the_image(&QUAD, 1);
}

#[test]
fn wide_registers_follow_the_map() {
    let mut bench = Bench::new(&WIDE, Conditions { stalls: 0.4, ..Conditions::PLAIN });
    let mut expected = std::collections::BTreeMap::from([
        (ID, 0x7648_4c4c),
        (VERSION, 0x0001_0001),
        (REGISTERS, 1040),
        (PER_FLOW, 16),
        (SLOTS, 37),
        (KEY_BITS, 144),
        (BUILD, 0x0001_0200),
        (IMAGE_BYTES, 4 * (32 + 33 * 5 + 37 * 5)),
        (WINDOW, WINDOW_BYTES),
        (ENCODING, 0x0105),
        (SKETCHES, 1),
        (IMAGE_STRIDE, 2048),
        (STATUS, READY | COUNTING | FRESH),
    ]);
    for base in [NEXT_SETTINGS, LIVE_SETTINGS] {
        expected.extend((base..).step_by(4).zip([0, 0x0201, 0x8020_8020, 0x8020_8020]));
    }
    let map = registers();
    let access =
        |offset| map.iter().find(|register| register.offset == offset).map(|register| register.access);
    let offsets = || (0..0x200).step_by(4).chain((9..12).flat_map(|bit| [1 << bit, 1 << bit | SCRATCH]));
    for (pattern, strobe) in
        [(0, 0), (!0, 0b0101), (!0, 0b1110), (0, 0b0011), (0, 0b1100), (0x9e37_79b1u32, 15)]
    {
        for offset in offsets().filter(|&offset| offset != CONTROL) {
            let (value, stored) = (
                pattern.wrapping_mul(if strobe == 15 { offset } else { 1 }),
                access(offset) == Some(Access::ReadWrite),
            );
            assert_eq!(
                bench.core().write_register(offset, value, strobe).unwrap(),
                stored,
                "write at {offset:#x}"
            );
            if stored {
                let mask = u32::from_le_bytes(
                    [0, 1, 2, 3].map(|byte| if strobe >> byte & 1 == 1 { 255 } else { 0 }),
                );
                let held = expected.entry(offset).or_default();
                *held = *held & !mask | value & mask;
            }
        }
        for offset in offsets() {
            // With nothing frozen, the header and the window are as good as unmapped.
            let readable = access(offset).is_some_and(|access| access != Access::Frozen);
            let value = readable.then(|| expected.get(&offset).copied().unwrap_or(0));
            assert_eq!(bench.core().read_register(offset).unwrap(), value, "read at {offset:#x}");
        }
    }
}

#[test]
fn wide_refuses_commands_out_of_turn_and_keeps_counting() {
    let mut bench = Bench::new(&WIDE, Conditions::PLAIN);
    let command = |bench: &mut Bench, bits| {
        bench.write(CONTROL, bits);
        bench.read(STATUS)
    };
    for wrong in [RELEASE, SWAP | RELEASE] {
        assert_eq!(command(&mut bench, wrong), READY | COUNTING | FRESH | REFUSED);
    }
    assert!(bench.core().write_register(CONTROL, SWAP, 0b1110).unwrap());
    assert_eq!(command(&mut bench, 0), READY | COUNTING | FRESH | REFUSED);
    bench.send(&udp(1, 2, 0));
    bench.core().drain();
    assert_eq!(command(&mut bench, SWAP), COUNTING);
    assert_eq!(command(&mut bench, RELEASE), COUNTING | REFUSED);
    bench.wait_until_frozen();
    let first = std::mem::replace(&mut bench.twin, Sketch::new(bench.driver.shape(), Settings::default()));

    bench.write(NEXT_SETTINGS, 99);
    for wrong in [SWAP, SWAP | RELEASE] {
        (0..50).for_each(|dst| bench.send(&udp(wrong, dst, 0)));
        assert_eq!(command(&mut bench, wrong), FROZEN | COUNTING | REFUSED);
        assert_eq!(bench.read(LIVE_SETTINGS), 0);
        assert!(bench.driver.frozen().unwrap().unwrap().0 == first, "reading changed the bank");
    }
    assert_eq!(command(&mut bench, RELEASE), COUNTING);
    assert_eq!(command(&mut bench, SWAP), COUNTING | REFUSED);
    assert_eq!(bench.difference([7, 0x0102, 1, 2]), None);
    assert_eq!([0, 4, 8, 12].map(|at| bench.read(LIVE_SETTINGS + at)), [7, 0x0102, 1, 2]);
}

#[test]
fn wide_answers_wrong_bursts_with_errors() {
    let mut bench = Bench::new(&WIDE, Conditions { stalls: 0.3, ..Conditions::PLAIN });
    assert_eq!(bench.core().read_burst(Burst::words(0, 256)).unwrap(), [None; 256]);
    let image = freeze(&mut bench, [1, 2]);
    for (size, kind, length) in
        (0..8).flat_map(|s| (0..4).flat_map(move |k| [0, 1, 4, 128].map(|l| (s, k, l))))
    {
        let sound = size <= 2 && (length == 0 || (size, kind) == (2, 1));
        let expected: Vec<_> =
            image[..=usize::from(length)].iter().map(|&word| sound.then_some(word)).collect();
        assert_eq!(bench.core().read_burst(Burst { address: 0, length, size, kind }).unwrap(), expected);
    }
    for bit in 11..32 {
        assert_eq!(
            bench.core().read_burst(Burst::words(1 << bit, 2)).unwrap(),
            [None; 2],
            "address bit {bit}"
        );
    }
    for bit in 0..32 {
        bench.write(PAGE, 1 << bit);
        assert_eq!(bench.core().read_register(WINDOW_BYTES).unwrap(), None, "page bit {bit}");
        assert_eq!(bench.read(CHECKSUM), image[0]);
    }
}

#[test]
fn wide_outlasts_a_stopped_packet_clock() {
    let mut bench = Bench::new(&WIDE, Conditions::PLAIN);
    let image = freeze(&mut bench, [1, 2]);
    bench.core().set_clocks(None, 4000);
    for _ in 0..2 {
        assert_eq!(bench.core().read_burst(Burst::words(40, 3)).unwrap(), [None; 3]);
        assert_eq!(bench.core().read_register(EPOCH).unwrap(), None);
        assert_eq!(bench.read(ID), ID_VALUE);
    }
    // At the largest ratio of clocks that the core allows.
    bench.core().set_clocks(Some(64_000), 4000);
    bench.core().run(10);
    assert_eq!(bench.read(CHECKSUM), image[0]);
    let expected: Vec<_> = image[100..356].iter().copied().map(Some).collect();
    assert_eq!(bench.core().read_burst(Burst::words(400, 256)).unwrap(), expected);
}

/// The time-out is for the packet side alone.
#[test]
fn wide_waits_for_a_slow_master() {
    let mut bench = Bench::new(&WIDE, Conditions::PLAIN);
    let image = freeze(&mut bench, [1, 2]);
    bench.core().stalls = 0.993;
    let start = bench.core().now();
    let expected: Vec<_> = image[..256].iter().copied().map(Some).collect();
    assert_eq!(bench.core().read_burst(Burst::words(0, 256)).unwrap(), expected);
    assert!((bench.core().now() - start).as_nanos() > 4 * 20_000, "the burst ended within the time-out");
}

#[test]
fn wide_keeps_what_a_swap_was_given_while_it_crosses_the_clocks() {
    let mut bench = Bench::new(&WIDE, Conditions::PLAIN);
    bench.core().wait_until_ready().unwrap();
    bench.core().set_clocks(None, 4000);
    for (register, word) in [(STAMP, 5), (NEXT_SETTINGS, 6), (CONTROL, SWAP), (STAMP, 7), (NEXT_SETTINGS, 8)]
    {
        bench.write(register, word);
    }
    bench.core().set_clocks(Some(4000), 4000);
    bench.wait_until_frozen();
    assert_eq!(bench.driver.frozen().unwrap().unwrap().1.closed, 5);
    assert_eq!(bench.read(LIVE_SETTINGS), 6);
}

#[test]
fn wide_refuses_a_bank_that_is_not_frozen_without_asking_the_packet_clock() {
    let mut bench = Bench::new(&WIDE, Conditions::PLAIN);
    bench.core().set_clocks(None, 4000);
    let start = bench.core().now();
    assert_eq!(bench.core().read_register(CHECKSUM).unwrap(), None);
    assert_eq!(bench.core().read_burst(Burst::words(0, 2)).unwrap(), [None; 2]);
    assert!((bench.core().now() - start).as_nanos() < 4 * 100, "the reads waited for their time-out");
}

/// Either reset, at any point of a frame and of the protocol, leaves the core as at power-up.
fn resets_at_any_time(design: &Design, cases: u32) {
    let resets = prop::sample::select(vec![(true, false), (false, true), (true, true)]);
    property(
        cases,
        (Conditions::any(), resets, 0..4u32, 0..700usize, any::<bool>()),
        |(conditions, (packet, bus), steps, wait, abandon)| {
            let mut bench = Bench::new(design, conditions);
            (0..200).for_each(|seed| bench.send(&awkward(seed)));
            bench.core().drain();
            match steps {
                0 => {}
                1 => bench.write(CONTROL, SWAP),
                2 => drop(bench.swap([5, 0x0102, 0, 0])),
                _ => assert_eq!(bench.difference([5, 0x0102, 0, 0]), None),
            }
            bench.write(SCRATCH, 1);
            // Any beat of this frame would pass for the start of one, and it outlasts the wipe.
            let mut beats = udp(1, 2, 3);
            beats.resize(64, 0);
            let core = bench.core();
            core.taps.iter_mut().for_each(|tap| tap.frame(&beats.repeat(1400), false));
            core.run(wait + 1);
            if packet && abandon {
                core.taps.iter_mut().for_each(|tap| tap.abandon());
            }
            core.reset(packet, bus);
            core.wait_until_ready().unwrap();
            core.drain();

            assert_eq!(bench.read(STATUS), READY | COUNTING | FRESH);
            assert_eq!(bench.read(SCRATCH), u32::from(!bus));
            assert_eq!(bench.read(LIVE_SETTINGS), 0);
            let mut driver = Driver::new(bench.core()).unwrap();
            for number in 0..2 {
                let mut twin = Sketch::new(driver.shape(), Settings::default());
                for frame in (0..9).map(|dst| udp(number, dst, 0)) {
                    driver.transport().taps[0].frame(&frame, false);
                    twin.add_frame(&frame, false);
                }
                driver.transport().drain();
                let (rtl, epoch) = driver.swap(&Settings::default(), 8).unwrap();
                assert_eq!(vhll_sim::first_difference(&rtl, &twin), None);
                assert_eq!(epoch, Epoch { number, opened: 8 * u64::from(number), closed: 8 });
                driver.release().unwrap();
            }
        },
    );
}

#[test]
fn wide_resets_at_any_time() {
    resets_at_any_time(&WIDE, 24);
}

#[test]
fn narrow_resets_at_any_time() {
    resets_at_any_time(&NARROW, 4);
}

/// Simulated time, not real: from the swap, through the checksum and the DMA, to a clear bank.
#[test]
fn the_default_bank_is_read_and_cleared_within_a_millisecond_at_250_mhz() {
    let mut bench = Bench::new(&Design::new(&Default::default()).unwrap(), Conditions::PLAIN);
    let (start, mut image) = (bench.core().now(), vec![0; image_bytes(bench.twin.shape()) as usize]);
    bench.write(CONTROL, SWAP);
    bench.wait_until_frozen();
    let frozen = bench.core().now();
    assert_eq!(bench.core().dma(0, &mut image).unwrap(), image.len());
    let read = bench.core().now();
    bench.write(CONTROL, RELEASE);
    bench.core().wait_until_ready().unwrap();
    let clear = bench.core().now();
    println!("checksum {:?}, DMA {:?}, clearing {:?}", frozen - start, read - frozen, clear - read);
    assert!(image == pack(&bench.twin, Epoch::default()));
    assert!((clear - start).as_micros() < 1000, "{:?}", clear - start);
}
