//! A core with several sketches: each has its own settings and image, and one swap closes them all.

use proptest::collection::vec;
use vhll_refmodel::readout::{Epoch, image_bytes, image_stride, pack};
use vhll_refmodel::regmap::*;
use vhll_refmodel::{Settings, Sketch};
use vhll_sim::{Burst, first_difference};

use crate::common::{Bench, Conditions, TRIPLE, property};
use crate::datapath::{arrivals, queue, settings};
use crate::frames::{awkward, udp};

/// Swaps with any bits at all as each sketch's next settings, and gives the frozen banks.
fn swap(bench: &mut Bench, next: &[[u32; 4]]) -> Vec<Sketch> {
    for (sketch, words) in (0..).zip(next) {
        (next_settings(sketch)..).step_by(4).zip(words).for_each(|(at, &word)| bench.write(at, word));
    }
    bench.write(CONTROL, SWAP);
    bench.wait_until_frozen();
    bench.driver.frozen_all().unwrap().unwrap().into_iter().map(|(sketch, _)| sketch).collect()
}

/// Each sketch must be the twin of the same frames: as many as the first has seen.
#[test]
fn every_sketch_equals_its_twin_and_closes_at_the_same_frame() {
    let epochs = vec((arrivals(600), vec(settings(), 3)), 5);
    property(10, (Conditions::any(), epochs), |(conditions, epochs)| {
        let (mut bench, mut waiting, mut divided) = (Bench::new(&TRIPLE, conditions), Vec::new(), false);
        let mut live = vec![Settings::default(); 3];
        for (arrivals, next) in epochs {
            bench.core().wait_until_ready().unwrap();
            let earlier = waiting.len();
            waiting.extend(queue(&mut bench, &arrivals));
            let banks = swap(&mut bench, &next);
            let seen = banks[0].counters.packets as usize;
            divided |= earlier < seen && seen < waiting.len();
            let frames: Vec<_> = waiting.drain(..seen).collect();
            for (index, (rtl, &settings)) in banks.iter().zip(&live).enumerate() {
                let mut twin = Sketch::new(rtl.shape(), settings);
                frames.iter().for_each(|(_, frame, bad)| twin.add_frame(frame, *bad));
                assert_eq!(first_difference(rtl, &twin), None, "sketch {index}");
            }
            live = next.into_iter().map(Settings::from_words).collect();
            bench.driver.release().unwrap();
        }
        assert!(divided || conditions.bus_period > 9000, "no swap fell among the frames");
    });
}

#[test]
fn at_1024_bits_a_frame_of_any_length_to_128_bytes_takes_one_clock() {
    let mut bench = Bench::new(&TRIPLE, Conditions::PLAIN);
    for index in 0..1290 {
        let mut frame = if index % 2 == 0 { udp(index / 7, index, 0) } else { awkward(index.into()) };
        frame.resize(index as usize % 129, 0);
        bench.send(&frame);
    }
    assert_eq!(bench.core().taps[0].backlog(), 1290);
    assert!(bench.twin.counters.counted > 500);
    bench.check();
}

#[test]
fn each_image_lies_at_its_stride_on_both_ports_with_errors_between() {
    let mut bench = Bench::new(&TRIPLE, Conditions { stalls: 0.3, ..Conditions::PLAIN });
    let shape = bench.twin.shape();
    let next = [[1, 0x0201, !0, !0], [2, 0x0100_0102, !0, !0], [3, 0x0002_0c01, !0, !0]];
    let next = next.map(Settings::from_words);
    bench.driver.swap_all(&next, 5).unwrap();
    bench.driver.release().unwrap();
    let mut twins = next.map(|settings| Sketch::new(shape, settings));
    for frame in (0..900).map(awkward) {
        bench.send(&frame);
        twins.iter_mut().for_each(|twin| twin.add_frame(&frame, false));
    }
    bench.core().drain();
    bench.driver.swap_all(&next, 6).unwrap();

    let (stride, window) = (image_stride(shape), bench.read(WINDOW));
    assert!(image_bytes(shape) < stride && bench.read(IMAGE_STRIDE) == stride);
    let images = twins.map(|twin| pack(&twin, Epoch { number: 1, opened: 5, closed: 6 }));
    let word = |at: u32| {
        let bytes = images.get((at / stride) as usize)?.get((at % stride) as usize..)?;
        Some(u32::from_le_bytes(*bytes.first_chunk()?))
    };
    for at in (0..5 * stride).step_by(256) {
        let expected: Vec<_> = (at..).step_by(4).take(64).map(word).collect();
        assert_eq!(bench.core().read_burst(Burst::words(at, 64)).unwrap(), expected, "byte {at}");
        bench.write(PAGE, at / window);
        assert_eq!(bench.core().read_register(window + at % window + 4).unwrap(), expected[1], "byte {at}");
    }
    assert_eq!(Some(bench.read(CHECKSUM)), word(0));
}

#[test]
fn the_registers_of_every_sketch_follow_the_map() {
    let mut bench = Bench::new(&TRIPLE, Conditions::PLAIN);
    let described = [VERSION, BUILD, ENCODING, CAP, SKETCHES].map(|register| bench.read(register));
    assert_eq!(described, [0x0002_0001, 0x0001_0400, 0x0202, 16, 3]);
    let (map, defaults) = (registers_of(3), Settings::default().to_words());
    let read = |bench: &mut Bench, base: u32| [0, 4, 8, 12].map(|at| bench.read(base + at));
    (0..3).for_each(|sketch| assert_eq!(read(&mut bench, next_settings(sketch)), defaults));
    for offset in (0..0x800).step_by(4).filter(|&offset| offset != CONTROL) {
        let access = map.iter().find(|register| register.offset == offset).map(|register| register.access);
        let written = bench.core().write_register(offset, !offset, 15).unwrap();
        assert_eq!(written, access == Some(Access::ReadWrite), "write at {offset:#x}");
        let found = bench.core().read_register(offset).unwrap();
        assert_eq!(found.is_some(), access.is_some_and(|access| access != Access::Frozen), "{offset:#x}");
    }
    (0..3).for_each(|sketch| assert_eq!(read(&mut bench, live_settings(sketch)), defaults));
    bench.write(CONTROL, SWAP);
    for sketch in 0..3 {
        let written = [0, 4, 8, 12].map(|at| !(next_settings(sketch) + at));
        assert_eq!(read(&mut bench, next_settings(sketch)), written);
        assert_eq!(read(&mut bench, live_settings(sketch)), written);
    }
}
