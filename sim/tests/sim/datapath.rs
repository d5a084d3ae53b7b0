//! Frames in, tables out: the RTL must equal the twin.

use proptest::collection::vec;
use proptest::prelude::*;
use vhll_refmodel::hash::{PRIMES, Update, element_digest, flow_digest, mix};
use vhll_refmodel::parse::parse;
use vhll_refmodel::regmap::{ELEMENT, FLOW, place};
use vhll_refmodel::{Filter, Pool, Settings, Sketch};
use vhll_sim::{Design, first_difference};

use crate::common::{Bench, Conditions, NARROW, QUAD, WIDE, config, packed, property};
use crate::frames::{awkward, udp};

/// A frame's seed, whether it is bad, its lane, and the idle clocks before some of its beats.
pub type Arrival = (u64, bool, usize, usize);

pub fn arrivals(count: usize) -> impl Strategy<Value = Vec<Arrival>> {
    let gap = prop_oneof![4 => Just(0), 1 => 1..12usize];
    vec((any::<u64>(), prop::bool::weighted(0.05), 0..4usize, gap), count / 2..count)
}

/// Settings registers: the usual choices, and any bits at all.
pub fn settings() -> impl Strategy<Value = [u32; 4]> {
    let usual = || prop::sample::select(vec![1u32, 2, 5, 9, 10, 8, 16, 28]);
    let fields = prop_oneof![
        any::<u32>(),
        (usual(), 0..32u32, prop::sample::select(Filter::ALL), 0..4u8).prop_map(|(f, e, filter, floor)| {
            let mut settings = Settings::default();
            (settings.filter, settings.floor) = (filter, floor);
            settings.to_words()[1] & !(FLOW | ELEMENT) | place(FLOW, f) | place(ELEMENT, e)
        })
    ];
    let prefixes = || {
        prop_oneof![
            Just(!0),
            (0..35u8, 0..131u8, 0..35u8, 0..131u8).prop_map(|p| u32::from_le_bytes(p.into())),
            any::<u32>()
        ]
    };
    (any::<u32>(), fields, prefixes(), prefixes()).prop_map(Into::into)
}

/// Queues the frames, and gives each with the clock of its last beat.
pub fn queue(bench: &mut Bench, arrivals: &[Arrival]) -> Vec<(u64, Vec<u8>, bool)> {
    let now = bench.core().packet_clocks();
    let send = |&(seed, bad, lane, gap): &Arrival| {
        let (frame, taps, mut beats) = (awkward(seed), &mut bench.core().taps, seed);
        let lanes = taps.len();
        taps[lane % lanes].frame_with_gaps(&frame, bad, || {
            beats = beats.rotate_right(2);
            if beats % 4 == 0 { gap } else { 0 }
        });
        (now + taps[lane % lanes].backlog() as u64, frame, bad)
    };
    arrivals.iter().map(send).collect()
}

/// Epochs are short, so that most frames leave a mark on the tables.
fn any_frames_and_settings(design: &Design, cases: u32) {
    property(cases, (Conditions::any(), vec((arrivals(300), settings()), 6)), |(conditions, epochs)| {
        let mut bench = Bench::new(design, conditions);
        for (arrivals, next) in epochs {
            for (_, frame, bad) in queue(&mut bench, &arrivals) {
                bench.twin.add_frame(&frame, bad);
            }
            assert_eq!(bench.difference(next), None);
        }
    });
}

/// Each epoch must be the twin of the next so many frames to end, under its own settings.
fn swaps_under_load(design: &Design, cases: u32) {
    property(cases, (Conditions::any(), vec((arrivals(400), settings()), 4)), |(conditions, epochs)| {
        let (mut bench, mut waiting, mut divided) = (Bench::new(design, conditions), Vec::new(), false);
        for (arrivals, next) in epochs {
            bench.core().wait_until_ready().unwrap();
            let earlier = waiting.len();
            waiting.extend(queue(&mut bench, &arrivals));
            waiting.sort_by_key(|&(end, ..)| end);
            bench.core().run(30);
            let (rtl, mut twin) = bench.swap(next);
            let seen = rtl.counters.packets as usize;
            divided |= earlier < seen && seen < waiting.len();
            waiting.drain(..seen).for_each(|(_, frame, bad)| twin.add_frame(&frame, bad));
            assert_eq!(first_difference(&rtl, &twin), None);
            bench.driver.release().unwrap();
        }
        waiting.iter().for_each(|(_, frame, bad)| bench.twin.add_frame(frame, *bad));
        bench.check();
        assert!(divided || conditions.bus_period > 9000, "no swap fell among the frames");
    });
}

fn update(twin: &Sketch, frame: &[u8]) -> Update {
    let (shape, settings) = (twin.shape(), twin.settings());
    let (flow, element) = settings.pair(&parse(frame).unwrap(), shape).unwrap();
    Update::new(shape, flow_digest(shape, settings.seed, &flow), element_digest(settings.seed, &element))
}

/// Three frames for one register and for `slot`, each above the last in both rank and priority.
fn rivals(twin: &Sketch, slot: u32) -> Vec<Vec<u8>> {
    let mut found: Vec<(Update, Vec<u8>)> = Vec::new();
    for frame in (0..).map(|dst| udp(slot, dst, 0)) {
        let (new, level) = (update(twin, &frame), found.len() as u16 + 1);
        let same_register = found.first().is_none_or(|(first, _)| first.register == new.register);
        if new.slot == slot && same_register && u16::from(new.rank) == level && new.priority >> 11 == level {
            found.push((new, frame));
        }
        if found.len() == 3 {
            break;
        }
    }
    found.into_iter().map(|(_, frame)| frame).collect()
}

/// The distances in clocks at which three updates of one cell, in some order, go wrong.
fn hazards_missed(design: &Design) -> Vec<usize> {
    let mut bench = Bench::new(design, Conditions::PLAIN);
    let orders = [[0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0], [2, 2, 0], [0, 2, 2]];
    let rivals: Vec<_> = (0..2 * orders.len() as u32).map(|slot| rivals(&bench.twin, slot)).collect();
    let missed = |&distance: &usize| {
        // The third follows at once, or at the same distance.
        let scenes = orders.iter().flat_map(|order| [(order, 1), (order, distance)]);
        for ((order, then), frames) in scenes.zip(&rivals) {
            for (&which, clocks) in order.iter().zip([distance, then, 24]) {
                bench.send(&frames[which]);
                bench.core().taps[0].idle(clocks - 1);
            }
        }
        bench.difference(Settings::default().to_words()).is_some()
    };
    (1..=14).filter(missed).collect()
}

#[test]
fn wide_takes_any_frames_and_settings() {
    any_frames_and_settings(&WIDE, 24);
}

#[test]
fn narrow_takes_any_frames_and_settings() {
    any_frames_and_settings(&NARROW, 4);
}

#[test]
fn quad_takes_any_frames_and_settings() {
    any_frames_and_settings(&QUAD, 3);
}

#[test]
fn wide_swaps_under_load() {
    swaps_under_load(&WIDE, 8);
}

#[test]
fn narrow_swaps_under_load() {
    swaps_under_load(&NARROW, 3);
}

#[test]
fn quad_swaps_under_load() {
    swaps_under_load(&QUAD, 2);
}

#[test]
fn wide_resolves_hazards_at_every_distance() {
    assert_eq!(hazards_missed(&WIDE), [0; 0]);
}

#[test]
fn without_forwarding_every_distance_in_flight_fails() {
    let mut config = config([1040, 16, 37, 144], 512, 1);
    config.forwarding = false;
    let missed = hazards_missed(&Design::new(&config).unwrap());
    assert!(missed.starts_with(&[1, 2, 3, 4, 5, 6, 7, 8, 9]), "{missed:?}");
}

#[test]
fn wide_takes_a_frame_a_clock_on_one_cell() {
    property(4, (Conditions::any(), vec(0..3usize, 2000)), |(conditions, mut order)| {
        let mut bench = Bench::new(&WIDE, conditions);
        let frames = rivals(&bench.twin, 5);
        // The largest comes once, in the thick of it.
        order.iter_mut().enumerate().for_each(|(at, which)| *which = if at == 1000 { 2 } else { *which % 2 });
        order.iter().for_each(|&which| bench.send(&frames[which]));
        assert_eq!(bench.core().taps[0].backlog(), 2000);
        bench.check();
    });
}

#[test]
fn wide_breaks_ties_by_the_flow() {
    let mut bench = Bench::new(&WIDE, Conditions::PLAIN);
    for bit in 0..32 {
        let (low, high) = (0x5555_5555 & !(1 << bit), 0x5555_5555 | 1 << bit);
        let place = |frame: &[u8]| (update(&bench.twin, frame).slot, update(&bench.twin, frame).priority);
        let lows: std::collections::HashMap<_, _> =
            (0..2000).map(|dst| udp(low, dst, 0)).map(|f| (place(&f), f)).collect();
        let high = (0..).map(|dst| udp(high, dst, 0)).find(|frame| lows.contains_key(&place(frame))).unwrap();
        let mut pair = [lows[&place(&high)].clone(), high];
        pair.rotate_left(bit % 2);
        bench.send(&pair[0]);
        bench.core().taps[0].idle(bit / 2 % 10);
        bench.send(&pair[1]);
        if bit % 4 == 3 {
            bench.check();
        }
    }
}

/// The number that undoes multiplication by an odd one.
fn inverse(odd: u32) -> u32 {
    odd.wrapping_pow(u32::MAX >> 1)
}

fn unmix(hash: u32) -> u32 {
    let x = (hash ^ hash >> 16).wrapping_mul(inverse(PRIMES[2]));
    let x = (x ^ x >> 13 ^ x >> 26).wrapping_mul(inverse(PRIMES[1]));
    x ^ x >> 15 ^ x >> 30
}

/// Ranks near 31 take billions of frames to meet by chance, so these frames are solved for.
#[test]
fn wide_gives_every_rank_and_priority() {
    let mut bench = Bench::new(&WIDE, Conditions::PLAIN);
    assert_eq!(bench.difference([0, 0x0f01, !0, !0]), None);
    let (shape, settings) = (bench.twin.shape(), *bench.twin.settings());
    let (flow, element) = settings.pair(&parse(&udp(1, 2, 0)).unwrap(), shape).unwrap();
    let f = flow_digest(shape, 0, &flow);
    // XXH32's state with the ports just added, from its digest: the last word is zero.
    let unround = |state: u32| state.wrapping_mul(inverse(PRIMES[3])).rotate_right(17);
    let state = |digest| unround(unround(unmix(digest)));
    let frame = |digest| {
        let word =
            state(digest).wrapping_sub(state(element_digest(0, &element))).wrapping_mul(inverse(PRIMES[2]));
        udp(1, 2, word.rotate_left(16))
    };
    let hashes = (0..32)
        .flat_map(|zeros| [0x8000_0000u32, 0xffff_ffff, 0xaaaa_aaaa].map(|hash| hash >> zeros))
        .chain([0]);
    for (index, hash) in hashes.enumerate() {
        assert_eq!(mix(unmix(hash)), hash);
        let (ranked, sampled) = (frame(unmix(hash) ^ f.rotate_left(16)), frame(unmix(hash).wrapping_add(f)));
        let expected = (hash.leading_zeros() as u8 + 1).min(Pool::MAX_RANK);
        assert_eq!(update(&bench.twin, &ranked).rank, expected);
        assert_eq!(update(&bench.twin, &sampled).priority >> 11, u16::from(expected));
        bench.send(&ranked);
        bench.send(&sampled);
        if index % 4 == 0 {
            bench.check();
        }
    }
}

/// The low half of a hash decides its column or its slot once in tens of thousands of pairs.
#[test]
fn wide_places_hashes_at_the_edges_of_columns_and_slots() {
    let mut bench = Bench::new(&WIDE, Conditions::PLAIN);
    let (shape, settings) = (bench.twin.shape(), *bench.twin.settings());
    let at_edge = |hash: u32, range: u32| hash.wrapping_mul(range).wrapping_add(1 << 16) < 1 << 17;
    let mut found = [0, 0];
    for frame in (0..1_000_000).map(|index| udp(index, index, 0)) {
        let (flow, element) = settings.pair(&parse(&frame).unwrap(), shape).unwrap();
        let f = flow_digest(shape, settings.seed, &flow);
        let pick = mix(element_digest(settings.seed, &element).wrapping_add(f));
        let column = mix(f.wrapping_add(pick % shape.per_flow()));
        let edges = [at_edge(column, shape.columns()), at_edge(pick, shape.slots())];
        if edges.contains(&true) {
            found = [0, 1].map(|table| found[table] + u32::from(edges[table]));
            bench.send(&frame);
            bench.check();
        }
    }
    assert!(found.iter().all(|&pairs| pairs >= 20), "{found:?}");
}

/// Several tiles in both tables, and ranges past 16 bits. The registers have four bits.
#[test]
fn a_large_shape_fills_every_tile() {
    let design = Design::new(&packed(config([1_050_000, 16, 66_001, 40], 128, 1), 4, 1, None)).unwrap();
    let mut bench = Bench::new(&design, Conditions::PLAIN);
    (0..30_000).for_each(|index| bench.send(&udp(index, index / 3, 0)));
    bench.core().drain();
    let (rtl, twin) = bench.swap(Settings::default().to_words());
    assert_eq!(first_difference(&rtl, &twin), None);
    assert!(twin.pool.registers()[1 << 20..].iter().any(|&rank| rank > 0));
}
