//! Corners that random frames seldom reach, walked through one by one. `make mutate` runs these first.

use rand::{RngCore, SeedableRng};
use rand_pcg::Pcg64Mcg;
use vhll_refmodel::regmap::*;

use crate::common::{Bench, Conditions, WIDE};
use crate::frames::udp;

const TCP: u8 = 6;
const SYN: u8 = 0x02;

/// Noise, with these bytes at these places.
fn noise(random: &mut Pcg64Mcg, length: usize, places: &[(usize, u8)]) -> Vec<u8> {
    let mut bytes = vec![0; length];
    random.fill_bytes(&mut bytes);
    places.iter().for_each(|&(at, byte)| bytes[at] = byte);
    bytes
}

/// An IPv6 extension header: its kind, its size field, and the two bytes that hold a fragment's offset.
#[derive(Clone, Copy)]
struct Extension(u8, u8, [u8; 2]);

/// An IPv6 packet with these headers, then TCP's. Its length field is 0, so the frame bounds it.
fn ipv6(random: &mut Pcg64Mcg, chain: &[Extension], flags: u8) -> Vec<u8> {
    let kind = |at: usize| chain.get(at).map_or(TCP, |extension| extension.0);
    let mut packet = noise(random, 40, &[(0, 0x60), (4, 0), (5, 0), (6, kind(0))]);
    for (at, &Extension(this, size, [high, low])) in chain.iter().enumerate() {
        let units = match this {
            44 => 0,
            51 => size / 2,
            _ => size,
        };
        let places = [(0, kind(at + 1)), (1, size), (2, high), (3, low)];
        packet.extend(noise(random, 8 + 8 * usize::from(units), &places));
    }
    packet.extend(noise(random, 20, &[(13, flags)]));
    packet
}

/// An IPv4 packet with a header of so many words, then TCP's. Its length field is 0 too.
fn ipv4(random: &mut Pcg64Mcg, words: u8, flags: u8) -> Vec<u8> {
    let header = 4 * usize::from(words);
    noise(
        random,
        header + 20,
        &[(0, 0x40 | words), (2, 0), (3, 0), (6, 0x40), (7, 0), (9, TCP), (header + 13, flags)],
    )
}

/// A packet behind so many VLAN tags, and then so many MPLS labels.
fn framed(random: &mut Pcg64Mcg, tags: usize, labels: usize, packet: &[u8]) -> Vec<u8> {
    let mut frame = noise(random, 12, &[]);
    (0..tags).for_each(|_| frame.extend(noise(random, 4, &[(0, 0x81), (1, 0)])));
    frame.extend(match (labels, packet[0] >> 4) {
        (0, 4) => [0x08, 0x00],
        (0, _) => [0x86, 0xdd],
        _ => [0x88, 0x47],
    });
    (1..=labels).for_each(|label| frame.extend(noise(random, 4, &[(2, u8::from(label == labels))])));
    frame.extend(packet);
    frame
}

/// Counts the frames by their ports, by their protocol, and under each filter. Each has a source of
/// its own and epochs are short, so nearly every one leaves its mark on the pool.
fn check_every_field(frames: &[Vec<u8>]) {
    let mut bench = Bench::new(&WIDE, Conditions::PLAIN);
    for fields in [0x0_0e01, 0x0_1201, 0x1_0201, 0x2_0201, 0x4_0201, 0x6_0201, 0x8_0201] {
        assert_eq!(bench.difference([0, fields, !0, !0]), None);
        for epoch in frames.chunks(400) {
            epoch.iter().for_each(|frame| bench.send(frame));
            bench.check();
        }
    }
}

#[test]
fn wide_follows_any_two_extension_headers_from_every_place() {
    let random = &mut Pcg64Mcg::seed_from_u64(1);
    let plain = |size| Extension(60, size, [0xff; 2]);
    let (first, later) = (Extension(44, 3, [0, 7]), Extension(44, 0, [0, 8]));
    let authentication = |size| Extension(51, size, [0; 2]);
    let kinds = [plain(0), plain(1), first, later, authentication(0), authentication(1), authentication(2)];
    let mut frames = Vec::new();
    for place in 0..10 {
        // A place is reached in one step, or through every place before it.
        let ways = [(0..place).last().map(plain).into_iter().collect(), vec![first; place.into()]];
        let pairs = kinds.iter().flat_map(|&a| kinds.iter().map(move |&b| vec![a, b]));
        for (index, last) in kinds.iter().map(|&a| vec![a]).chain(pairs).enumerate() {
            for (way, flags) in ways.iter().zip([[SYN, 0x12], [0, SYN]][index % 2]) {
                let packet = ipv6(random, &[&way[..], &last].concat(), flags);
                frames.push(framed(random, 0, 0, &packet));
            }
        }
    }
    check_every_field(&frames);
}

#[test]
fn wide_gives_up_at_a_header_that_ends_past_the_window() {
    let random = &mut Pcg64Mcg::seed_from_u64(5);
    let sizes = (8..=36).chain([64, 128, 254]);
    let mut frames = Vec::new();
    for (size, kind, before) in sizes.flat_map(|s| [0, 1, 5].map(|b| [(s, 60, b), (s, 51, b)])).flatten() {
        let chain = [vec![Extension(43, 0, [0; 2]); before], vec![Extension(kind, size, [0; 2])]].concat();
        let packet = ipv6(random, &chain, SYN);
        frames.push(framed(random, 0, 0, &packet));
    }
    check_every_field(&frames);
}

#[test]
fn wide_finds_ports_and_flags_at_every_depth() {
    let random = &mut Pcg64Mcg::seed_from_u64(2);
    let mut frames = Vec::new();
    for (tags, labels) in (0..4).map(|tags| (tags, 0)).chain((1..5).map(|labels| (3, labels))) {
        for flags in [0, SYN, 0x04, 0x10, 0x12] {
            let mut packets: Vec<_> = (5..16).map(|words| ipv4(random, words, flags)).collect();
            packets.extend((0..9).map(|size| ipv6(random, &[Extension(0, size, [0; 2])], flags)));
            frames.extend(packets.iter().map(|packet| framed(random, tags, labels, packet)));
        }
    }
    check_every_field(&frames);
}

#[test]
fn wide_ends_a_packet_at_every_byte() {
    let random = &mut Pcg64Mcg::seed_from_u64(3);
    let mut frames = Vec::new();
    for end in 0..=130 {
        let packets = [(ipv4(random, 15, SYN), 3), (ipv6(random, &[Extension(43, 0, [0; 2]); 5], SYN), 5)];
        for (mut packet, length_at) in packets {
            // Once by the end of the frame, and once by the length field.
            let frame = framed(random, 1, end % 2, &packet);
            frames.push(frame[..end.min(frame.len())].to_vec());
            packet[length_at] = end as u8;
            frames.push(framed(random, 0, 0, &packet));
        }
    }
    check_every_field(&frames);
}

#[test]
fn wide_finds_an_echo_request_at_every_depth_and_a_fragment_cut_at_every_byte() {
    let random = &mut Pcg64Mcg::seed_from_u64(4);
    let mut frames = Vec::new();
    for (size, kind, tags) in (0..10).flat_map(|s| [8, 128, 129].map(|k| [(s, k, 0), (s, k, 1)])).flatten() {
        // The deepest starts in the window's last two bytes.
        let (mut six, mut four) = (ipv6(random, &[Extension(0, size, [0; 2])], 0), ipv4(random, 5 + size, 0));
        let (six_at, four_at) = (48 + 8 * usize::from(size), 20 + 4 * usize::from(size));
        (six[40], six[six_at], four[9], four[four_at]) = (58, kind, 1, kind);
        for (packet, at) in [(six, six_at), (four, four_at)] {
            frames.extend([at, at + 1, at + 8].map(|end| framed(random, tags, 0, &packet[..end])));
        }
    }
    for (bytes, more, flags) in (0..17).flat_map(|b| [0, 1].map(|m| [(b, m, SYN), (b, m, 0x12)])).flatten() {
        let chain = [Extension(44, 0, [0, more]), Extension(60, 0, [0, 1 - more])];
        let (mut six, mut four) = (ipv6(random, &chain, flags), ipv4(random, 5, flags));
        (six[5], four[3], four[6]) = (16 + bytes, 20 + bytes, more << 5);
        frames.extend([six, four].map(|packet| framed(random, 0, 0, &packet)));
    }
    check_every_field(&frames);
}

#[test]
fn wide_takes_a_short_first_fragment_at_every_depth() {
    let random = &mut Pcg64Mcg::seed_from_u64(6);
    let mut frames = Vec::new();
    for (depth, more) in (0..10).flat_map(|depth| [[0, 0], [0, 1], [1, 0]].map(|more| (depth, more))) {
        // Either of two fragment headers may say that more follows.
        let mut chain = vec![Extension(44, 0, [0, 0]); depth + 1];
        (chain[0].2[1], chain[depth].2[1]) = (more[0], more[1]);
        let mut packet = ipv6(random, &chain, SYN);
        packet[5] = 8 * chain.len() as u8 + 8;
        frames.push(framed(random, 0, 0, &packet));
    }
    check_every_field(&frames);
}

/// A register that a reset misses shows only if it happens to start wrong.
#[test]
fn wide_powers_up_the_same_from_any_state() {
    for power_up in 100..116 {
        let mut bench = Bench::new(&WIDE, Conditions { power_up, ..Conditions::PLAIN });
        assert_eq!(bench.read(STATUS), READY | COUNTING | FRESH);
        assert_eq!([PAGE, SCRATCH, STAMP, STAMP + 4].map(|register| bench.read(register)), [0; 4]);
        bench.send(&udp(power_up, 1, 0));
        bench.check();
    }
}
