//! The bridge's promises, clock by clock.

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;
use vhll::device::Transport;
use vhll_refmodel::bridge::Operation::*;
use vhll_refmodel::bridge::{LEASE_TICKS, MAX_IMAGE_WORDS, Reply, Status, is_control};
use vhll_refmodel::readout::image_bytes;
use vhll_refmodel::regmap::{CONTROL, FROZEN, ID, ID_VALUE, RELEASE, SCRATCH, STATUS};
use vhll_refmodel::{Settings, Sketch};
use vhll_sim::{Side, first_difference};

use crate::SMALL;
use crate::bench::Bench;

/// UDP of any length, runts included, and frames that differ from a request in one bit or end too soon.
fn traffic(seed: u64, count: usize, request: &[u8]) -> Vec<Vec<u8>> {
    let mut random = Pcg64Mcg::seed_from_u64(seed);
    let frame = |number: usize| {
        let mut frame = vec![0; random.random_range(1..300)];
        random.fill(&mut frame[..]);
        match number % 8 {
            0 => {
                frame = request.into();
                frame[[0, 1, 2, 3, 4, 5, 12, 13][number / 8 % 8]] ^= 1 << random.random_range(0..8);
            }
            1 => frame = request[..1 + number / 8 % 13].into(),
            _ if frame.len() > 42 => {
                frame[12..24].copy_from_slice(&[8, 0, 0x45, 0, 0, 28, 0, 0, 0, 0, 64, 17]);
                frame[26..29].fill(10);
            }
            _ => {}
        }
        frame
    };
    (0..count).map(frame).collect()
}

fn twin(bench: &Bench, frames: &[Vec<u8>]) -> Sketch {
    let mut twin = Sketch::new(bench.shape, Settings::default());
    frames.iter().for_each(|frame| twin.add_frame(frame, false));
    twin
}

#[test]
fn other_frames_pass_unchanged_and_in_order_during_readouts() {
    for (options, stalls) in [(SMALL, 0.0), (SMALL, 0.5), ("", 0.3)] {
        let mut bench = Bench::new(options);
        let request = bench.requests[0].clone();
        let (inbound, outbound) = (traffic(1, 600, &request), traffic(2, 600, &request));
        bench.swap();
        bench.nic.stalls = stalls;
        for (inbound, outbound) in inbound.chunks(200).zip(outbound.chunks(200)) {
            let request = bench.request(Image, 0, 1000);
            bench.nic.send(Side::Host, &request, false);
            inbound.iter().for_each(|frame| bench.nic.send(Side::Wire, frame, false));
            outbound.iter().for_each(|frame| bench.nic.send(Side::Host, frame, false));
            // The BAR shares the registers meanwhile.
            assert_eq!(bench.nic.read(ID).unwrap(), ID_VALUE);
            let before = bench.replies.len();
            bench.settle();
            let parts = bench.replies[before..].iter().map(|frame| Reply::parse(frame).unwrap().data.len());
            assert_eq!(parts.collect::<Vec<_>>(), [1472, 1472, 1056]);
        }
        assert!(bench.received == inbound && bench.sent() == outbound, "{options} {stalls}");
        assert_eq!(bench.nic.completions, bench.requests.len() as u64);

        bench.nic.stalls = 0.0;
        bench.write(CONTROL, RELEASE);
        bench.settle();
        bench.swap();
        assert_eq!(first_difference(&bench.frozen().0, &twin(&bench, &inbound)), None);
    }
}

#[test]
fn a_readout_never_holds_up_a_wire_at_line_rate() {
    let mut bench = Bench::new(SMALL);
    bench.swap();
    // 10 GbE fills five of eight clocks at 250 MHz; this fills eight of nine.
    for _ in 0..2000 {
        bench.nic.send(Side::Wire, &[2; 64], false);
        bench.nic.gap(Side::Wire, 1);
    }
    bench.frozen();
    assert!(bench.nic.has_backlog(), "the traffic must outlast the readout");
    assert_eq!(bench.nic.wire_waits, 0);

    // With no gap at all a reply still gets its turn.
    (0..4000).for_each(|_| bench.nic.send(Side::Wire, &[2; 64], false));
    (0..18_000).for_each(|_| bench.nic.clock());
    bench.frozen();
    assert!(bench.nic.has_backlog());
    bench.settle();
    assert_eq!(bench.received.len(), 6000);
}

#[test]
fn requests_and_replies_from_the_wire_are_dropped_and_counted() {
    let mut bench = Bench::new(SMALL);
    bench.swap();
    // The last three have not been sent, so the bridge would obey them.
    for (operation, address, value) in [(Write, CONTROL, RELEASE), (Renew, 0, 1), (Claim, 0, 1)] {
        bench.request(operation, address, value);
    }
    let forgeries = [bench.requests.clone(), bench.replies.clone()].concat();
    let (before, replies) = (bench.state(), bench.replies.len());
    forgeries.iter().for_each(|frame| bench.nic.send(Side::Wire, frame, false));
    bench.settle();
    assert!(bench.replies.len() == replies && bench.received.is_empty() && bench.sent().is_empty());

    let mut expected = before;
    expected.forged = forgeries.len() as u32;
    assert_eq!(bench.state(), expected);
    assert_ne!(bench.read(STATUS) & FROZEN, 0);
    bench.write(CONTROL, RELEASE);
    bench.settle();
    bench.swap();
    assert_eq!(bench.frozen().0.counters.packets, 0);
}

#[test]
fn a_late_request_does_nothing_whoever_sent_it() {
    let mut bench = Bench::new(SMALL);
    bench.swap();
    let late = bench.request(Write, CONTROL, RELEASE);
    bench.write(CONTROL, RELEASE);
    bench.settle();
    bench.swap();
    assert_eq!(bench.answer(&late).0, Status::Stale);
    let doubled = bench.requests.last().unwrap().clone();
    assert_eq!(bench.answer(&doubled).0, Status::Stale);

    // The reader dies with a release under way, and another takes over with lower numbers.
    bench.request(Write, CONTROL, RELEASE);
    let old = std::mem::take(&mut bench.requests);
    (bench.reader, bench.sequence) = (bench.reader ^ 1 << 40, 0);
    assert_eq!(bench.ask(Read, ID, 0).0, Status::NotOwner);
    assert_eq!(bench.ask(Claim, 0, 1).0, Status::Done);
    old.iter().for_each(|request| assert_eq!(bench.answer(request).0, Status::NotOwner));
    assert_eq!(bench.frozen().1.number, 1);

    assert_eq!(bench.ask(Leave, 0, 0).1.lease, 0);
    assert_eq!(bench.ask(Write, CONTROL, RELEASE).0, Status::NotOwner);
}

#[test]
fn a_request_of_a_wrong_length_is_ignored_and_counted() {
    for options in [SMALL, ""] {
        let mut bench = Bench::new(options);
        let lengths = (14..=200).chain([1514, 9000]);
        for length in lengths.clone() {
            let mut frame = bench.request(Write, SCRATCH, length as u32);
            frame.resize(length, 0xff);
            let is_request = (60..=64).contains(&length);
            assert_eq!(bench.transmit(&frame, false).len(), usize::from(is_request), "{length} bytes");
        }
        let flagged = bench.request(Write, SCRATCH, 0);
        assert!(bench.transmit(&flagged, true).is_empty());
        assert_eq!((bench.read(SCRATCH), bench.state().malformed as usize), (64, lengths.count() - 5 + 1));
        assert_eq!(bench.nic.completions, bench.requests.len() as u64);
        assert!(bench.sent().is_empty());
    }
}

#[test]
fn a_wrong_request_gets_an_error() {
    let mut bench = Bench::new(SMALL);
    for (operation, address, value, status) in [
        (Read, ID + 1, 0, Status::Invalid),
        (Write, 1 << 20 | SCRATCH, 1, Status::Invalid),
        (Image, 2, 1, Status::Invalid),
        (Image, 0, 0, Status::Invalid),
        (Image, 0, MAX_IMAGE_WORDS as u32 + 1, Status::Invalid),
        (Write, ID, 1, Status::BusError),
        (Read, 0x800, 0, Status::BusError),
    ] {
        assert_eq!(bench.ask(operation, address, value).0, status, "{operation:?} {address:#x} {value}");
    }
    for (byte, value) in [(14, 0), (14, 2), (15, 7), (15, 0x7f)] {
        let mut request = bench.request(Write, SCRATCH, 1);
        request[byte] = value;
        assert_eq!(bench.answer(&request).0, Status::Unsupported);
    }
    let reply = bench.replies[0][..60].to_vec();
    assert!(bench.transmit(&reply, false).is_empty(), "a reply gets none");
    assert_eq!(bench.read(SCRATCH), 0);

    let statuses = |bench: &mut Bench, address, words| {
        let request = bench.request(Image, address, words);
        let replies = bench.transmit(&request, false);
        assert!(replies.iter().all(|frame| frame.len() >= 60));
        replies.iter().map(|frame| Reply::parse(frame).unwrap().status).collect::<Vec<_>>()
    };
    assert_eq!(statuses(&mut bench, 0, 1000), [Status::BusError], "no bank is frozen");
    bench.swap();
    let end = image_bytes(bench.shape);
    assert_eq!(statuses(&mut bench, end - 4, 1), [Status::Done]);
    assert_eq!(statuses(&mut bench, end - 2000, 2000), [Status::Done, Status::BusError]);
    assert_eq!(statuses(&mut bench, !3, 2), [Status::BusError]);
}

#[test]
fn random_requests_never_hang_the_bridge() {
    let (mut bench, mut random) = (Bench::new(SMALL), Pcg64Mcg::seed_from_u64(3));
    bench.nic.stalls = 0.2;
    for _ in 0..3000 {
        let operation = [Query, Renew, Read, Write, Image][random.random_range(0..5)];
        let mut frame = bench.request(operation, 4 * random.random_range(0..30), random.random_range(0..400));
        // Any byte but those of the sequence number, with which the owner would lock itself out.
        let byte = random.random_range(14..56);
        frame[byte + if byte < 24 { 0 } else { 4 }] = random.random();
        frame.resize(if random.random() { 60 } else { random.random_range(14..130) }, 0);
        bench.nic.send(Side::Host, &frame, random.random_ratio(1, 20));
        bench.nic.gap(Side::Host, random.random_range(0..60));
    }
    bench.settle();
    assert!(bench.replies.len() > 100 && bench.replies.iter().all(|frame| Reply::parse(frame).is_some()));
    assert!(bench.received.is_empty() && bench.sent().is_empty());
    let claims = bench.state().claims;
    assert_eq!(bench.ask(Claim, 0, claims).0, Status::Done);
    assert_eq!(bench.read(ID), ID_VALUE);
}

#[test]
fn discarding_counts_whole_frames_and_lapses_with_the_lease() {
    let mut bench = Bench::new(SMALL);
    let frames = traffic(4, 300, &bench.requests[0]);
    assert!(!frames.iter().any(|frame| is_control(frame)));
    // Discarding starts while the first frames pass.
    frames[..200].iter().for_each(|frame| bench.nic.send(Side::Wire, frame, false));
    bench.ask(Renew, 0, 1);
    (1..LEASE_TICKS).for_each(|_| bench.nic.tick());
    bench.settle();
    let passed = bench.received.len();
    assert!(passed < 20 && bench.received == frames[..passed]);

    bench.nic.tick();
    (0..2).for_each(|_| bench.nic.clock());
    frames[200..].iter().for_each(|frame| bench.nic.send(Side::Wire, frame, false));
    bench.settle();
    assert!(bench.received[passed..] == frames[200..]);
    let state = bench.state();
    assert_eq!((state.lease, state.discarded as usize), (0, 200 - passed));
    bench.swap();
    assert_eq!(first_difference(&bench.frozen().0, &twin(&bench, &frames)), None);
}

#[test]
fn the_default_bank_takes_at_most_250_frames_and_2_ms() {
    let mut bench = Bench::new("");
    let (start, before) = (bench.nic.clocks, bench.replies.len());
    bench.swap();
    let (swapped, polls) = (bench.nic.clocks, bench.replies.len());
    bench.frozen();
    let (frames, clocks) = (bench.replies.len() - before, bench.nic.clocks - start);
    println!(
        "{frames} replies and {clocks} clocks from the swap on; {} and {} for the image",
        bench.replies.len() - polls,
        bench.nic.clocks - swapped
    );
    assert!(frames <= 250 && bench.replies.iter().all(|frame| frame.len() <= 1514), "{frames} frames");
    assert!(clocks <= 500_000, "{clocks} clocks at 250 MHz");
}
