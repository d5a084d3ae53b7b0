//! Capture formats, link types, tunnels and compression.

use std::fs::File;
use std::io::{Read, Write};

use serde_json::json;
use vhll::input::Capture;
use vhll::refmodel::{Settings, Shape, Sketch};
use vhll::snapshot::{Snapshot, Span};

use super::wire::*;
use super::{flows, holding};

fn span(file: &[u8]) -> Option<Span> {
    let scratch = holding(file);
    assert_eq!(scratch.digest("in"), holding(capture()).digest("in"));
    Snapshot::load(&scratch.path("out.vhll")).unwrap().span
}

#[test]
fn pcap_is_read_in_every_form() {
    for writer in [LITTLE, BIG] {
        for (magic, tick) in [(0xa1b2_c3d4, 1000), (0xa1b2_3c4d, 1), (0xa1b2_cd34, 1000)] {
            let expected = Span { start: 1_000_000_000_000 + 5 * tick, end: 1_006_000_000_000 + 5 * tick };
            assert_eq!(span(&writer.pcap(magic, ETHERNET, &packets(ethernet))), Some(expected), "{magic:x}");
        }
    }
}

#[test]
fn pcapng_mixes_sections_interfaces_and_blocks() {
    let (frames, raw) = (packets(ethernet), packets(<[u8]>::to_vec));
    let length = |at: usize| frames[at].len() as u32;
    let file = [
        LITTLE.section(),
        LITTLE.interface(ETHERNET, 6),
        LITTLE.interface(101, 0x8a),
        LITTLE.packet(0, 7_000_001, &frames[0]),
        LITTLE.packet(1, 3 << 9, &raw[1]),
        LITTLE.block(0xbad, &[1, 2], b"custom"),
        LITTLE.block(3, &[length(2)], &frames[2]),
        LITTLE.block(2, &[0, 0, 2_000_000, length(3), 1500], &frames[3]),
        BIG.section(),
        BIG.interface(101, 3),
        BIG.packet(0, 9_250, &raw[4]),
        BIG.packet(0, 2_000, &raw[5]),
        BIG.block(3, &[raw[6].len() as u32], &raw[6]),
    ];
    assert_eq!(span(&file.concat()), Some(Span { start: 1_500_000_000, end: 9_250_000_000 }));
}

#[test]
fn every_link_type_gives_the_ethernet_sketch() {
    type Header = fn(&[u8]) -> Vec<u8>;
    fn pick(ip: &[u8], v4: u8, v6: u8) -> u8 {
        if is_ipv6(ip) { v6 } else { v4 }
    }
    let links: [(u32, Header); 11] = [
        (113, |ip| [&[0; 14][..], &ether_type(ip)].concat()),
        (276, |ip| [&ether_type(ip)[..], &[0; 18]].concat()),
        (101, |_| vec![]),
        (0, |ip| vec![pick(ip, 2, 30), 0, 0, 0]),
        (108, |ip| vec![0, 0, 0, pick(ip, 2, 24)]),
        (239, |ip| vec![pick(ip, 2, 10), 0, 0, 0, 5, 0, 10, 0, b'x', 0, 0, 0, ip.len() as u8 + 4, 0, 9, 0]),
        (9, |ip| vec![0xff, 3, 0, pick(ip, 0x21, 0x57)]),
        (9, |ip| vec![pick(ip, 0x21, 0x57)]),
        (50, |ip| [[0x0f, 0], ether_type(ip)].concat()),
        (51, |ip| vec![0x11, 0, 0, 1, 0, 0, 0, pick(ip, 0x21, 0x57)]),
        (104, |ip| [[0x8f, 0], ether_type(ip)].concat()),
    ];
    let expected = holding(capture()).digest("in --element dport");
    for (link, header) in links {
        let mut packets = packets(|ip| [&header(ip), ip].concat());
        // Any header may be cut short.
        packets.extend((0..20).map(|length| packets[0][..length].to_vec()).collect::<Vec<_>>());
        assert_eq!(holding(pcap(link, &packets)).digest("in --element dport"), expected, "link type {link}");
    }
}

#[test]
fn an_unsupported_link_type_is_named() {
    let frames = packets(ethernet);
    holding(pcap(127, &frames)).says("top in", 1, &["link type 127", "radiotap"]);
    let wireless = [LITTLE.section(), LITTLE.interface(105, 6), LITTLE.packet(0, 0, &frames[6])].concat();
    holding(&wireless).says("top in", 1, &["link type 105", "802.11"]);
    let mixed = holding([wireless, LITTLE.interface(ETHERNET, 6), LITTLE.packet(1, 0, &frames[0])].concat());
    mixed.says("top in", 0, &["link type 105"]);
    assert_eq!(mixed.exact("in"), "10.0.0.1=1");
}

#[test]
fn decap_strips_each_tunnel() {
    type Tunnel = fn(&[u8]) -> Vec<u8>;
    fn gre(header: &[u8], inner: &[u8]) -> Vec<u8> {
        carrying("192.0.2.1", "192.0.2.2", 47, &[header, inner].concat())
    }
    fn udp(port: u16, header: &[u8], inner: &[u8]) -> Vec<u8> {
        carrying(
            "2001:db8:f::1",
            "2001:db8:f::2",
            17,
            &[&[9, 9][..], &port.to_be_bytes(), &[0; 4], header, inner].concat(),
        )
    }
    let tunnels: [Tunnel; 9] = [
        |ip| gre(&[[0, 0], ether_type(ip)].concat(), ip),
        |ip| gre(&[&[0xb0, 0, 0x65, 0x58][..], &[0; 12]].concat(), &ethernet(ip)),
        |ip| gre(&[0, 0, 0x88, 0xbe], &ethernet(ip)),
        |ip| gre(&[&[0x10, 0, 0x88, 0xbe][..], &[0x10; 12]].concat(), &ethernet(ip)),
        |ip| gre(&[&[0x10, 0, 0x22, 0xeb][..], &[0; 16]].concat(), &ethernet(ip)),
        |ip| gre(&[&[0, 0, 0x22, 0xeb][..], &[0; 11], &[1], &[0; 8]].concat(), &ethernet(ip)),
        |ip| udp(4789, &[8, 0, 0, 0, 0, 0, 1, 0], &ethernet(ip)),
        |ip| udp(6081, &[&[2, 0, 0x65, 0x58][..], &[0; 12]].concat(), &ethernet(ip)),
        |ip| gre(&[0, 0, 0x86, 0xdd], &udp(4789, &[8; 8], &ethernet(ip))),
    ];
    for (number, tunnel) in tunnels.into_iter().enumerate() {
        let scratch = holding(pcap(ETHERNET, &packets(|ip| ethernet(&tunnel(ip)))));
        assert_eq!(scratch.exact("in --decap"), SPREADS, "tunnel {number}");
        assert!(["192.0.2.1=1", "2001:db8:f::1=1"].contains(&&*scratch.exact("in")), "tunnel {number}");
    }
    assert_eq!(holding(capture()).exact("in --decap"), SPREADS);
}

fn compressed(bytes: &[u8]) -> [Vec<u8>; 4] {
    let encoders: [Box<dyn Read>; 4] = [
        Box::new(flate2::read::GzEncoder::new(bytes, Default::default())),
        Box::new(zstd::stream::read::Encoder::new(bytes, 1).unwrap()),
        Box::new(liblzma::read::XzEncoder::new(bytes, 0)),
        Box::new(bzip2::read::BzEncoder::new(bytes, bzip2::Compression::fast())),
    ];
    encoders.map(|mut encoder| {
        let mut out = Vec::new();
        encoder.read_to_end(&mut out).unwrap();
        out
    })
}

#[test]
fn compressed_files_are_read_in_all_their_members_and_up_to_a_cut() {
    let file = capture();
    for (first, second) in compressed(&file[..180]).into_iter().zip(compressed(&file[180..])) {
        assert_eq!(holding([&first[..], &second].concat()).exact("in"), SPREADS);
        let cut = holding([&first[..], &second[..20]].concat());
        cut.says("top in", 0, &["cut off"]);
        assert_eq!(cut.exact("in"), "10.0.0.1=2");
    }
    for text in compressed(b"1,2\n1,3\n") {
        assert_eq!(holding(text).exact("in"), "1=2");
    }
}

#[test]
fn several_files_and_standard_input_add_up() {
    let frames = packets(ethernet);
    let halves = [pcap(ETHERNET, &frames[..2]), BIG.pcap(0xa1b2_3c4d, ETHERNET, &frames[2..])];
    let scratch = holding(halves.concat());
    scratch.write("a", &halves[0]);
    scratch.write("b", &halves[1]);
    assert_eq!(scratch.exact("in"), SPREADS);
    assert_eq!(scratch.exact("a b"), SPREADS);
    let piped =
        scratch.command("top a - --format json").stdin(File::open(scratch.path("b")).unwrap()).output();
    assert_eq!(flows(&serde_json::from_slice(&piped.unwrap().stdout).unwrap()), SPREADS);
    scratch.says("top - -", 2, &["only once"]);
    scratch.says("top -", 1, &["standard input", "empty"]);
    scratch.says("top a missing", 1, &["missing", "No such file"]);
}

#[test]
fn a_pipe_hands_over_each_packet_as_it_arrives() {
    let (reader, mut writer) = std::io::pipe().unwrap();
    let frames = packets(ethernet);
    writer.write_all(&pcap(ETHERNET, &[])).unwrap();
    let mut capture = Capture::new(reader).unwrap();
    for frame in frames {
        writer.write_all(&pcap(ETHERNET, std::slice::from_ref(&frame))[24..]).unwrap();
        assert_eq!(capture.next_frame().unwrap().unwrap().bytes, frame);
    }
    drop(writer);
    assert_eq!(capture.next_frame().unwrap(), None);
    assert!(capture.warnings().is_empty());
}

#[test]
fn a_cut_anywhere_gives_the_packets_before_it() {
    let frames = packets(ethernet);
    let blocks = frames.iter().map(|frame| LITTLE.packet(0, 0, frame));
    let pcapng: Vec<_> =
        [LITTLE.section(), LITTLE.interface(ETHERNET, 6)].into_iter().chain(blocks).collect();
    let records = frames.iter().map(|frame| pcap(ETHERNET, std::slice::from_ref(frame))[24..].to_vec());
    for (parts, headers) in [([pcap(ETHERNET, &[])].into_iter().chain(records).collect(), 1), (pcapng, 2)] {
        for (whole, part) in parts.iter().enumerate().skip(headers) {
            for cut in 0..part.len() {
                let file = [&parts[..whole].concat(), &part[..cut]].concat();
                let (mut capture, mut count) = (Capture::new(std::io::Cursor::new(file)).unwrap(), 0);
                while capture.next_frame().unwrap().is_some() {
                    count += 1;
                }
                assert_eq!((count, capture.warnings().len()), (whole - headers, usize::from(cut > 0)));
            }
        }
    }
    holding(&capture()[..200]).says("top in", 0, &["cut off", "2 whole packets"]);
    holding(&capture()[..20]).says("top in", 1, &["cut off in its header"]);
}

#[test]
fn impossible_lengths_are_refused() {
    let giant = [capture(), LITTLE.words(&[0, 0, !0, !0])].concat();
    holding(giant).says("top in", 1, &["after 7 packets", "4294967295 bytes", "limit"]);
    for (block, words) in [
        (LITTLE.words(&[6, 1 << 30, 0]), "limit"),
        (LITTLE.words(&[6, 0, 0]), "cannot have 0 bytes"),
        (LITTLE.words(&[7, 12, 16]), "different lengths"),
        (LITTLE.packet(1, 0, &[0; 60]), "interface 1"),
        (LITTLE.block(6, &[0, 0, 0, 61, 61], &[0; 60]), "more than its block"),
    ] {
        holding([LITTLE.section(), LITTLE.interface(ETHERNET, 6), block].concat()).says(
            "top in",
            1,
            &[words],
        );
    }
}

#[test]
fn short_and_offloaded_frames_count_and_skips_are_explained() {
    let offloaded = packets(|ip| {
        let mut frame = ethernet(ip);
        frame[if is_ipv6(ip) { 18..20 } else { 16..18 }].fill(0);
        frame
    });
    assert_eq!(holding(pcap(ETHERNET, &offloaded)).exact("in --element dport"), SPREADS);
    let short = holding(pcap(ETHERNET, &packets(|ip| ethernet(ip)[..34].to_vec())));
    let report = short.json("top in");
    assert_eq!((&report["packets"], &report["counted"]), (&json!(7), &json!(5)));
    assert_eq!(report["skipped"], json!({"truncated": 2}));
    assert_eq!(short.run("top in", 0).1, "");
    short.says("top in --element dport", 0, &["most of the 7 packets", "7 as truncated"]);
    holding(capture()).says("top in --key-bits 32", 0, &["2 as key_too_wide", "--key-bits 128"]);
}

#[test]
fn a_long_capture_on_all_cores_is_the_twins() {
    let frame = |i: u32| {
        ethernet(&ip(&format!("10.0.{}.{}", i % 7, i % 251), &std::net::Ipv4Addr::from(i).to_string(), 6, 80))
    };
    let frames: Vec<_> = (0..100_000).map(frame).collect();
    let mut twin = Sketch::new(Shape::default(), Settings::default());
    frames.iter().for_each(|frame| twin.add_frame(frame, false));
    let scratch = holding(pcap(ETHERNET, &frames));
    scratch.run("sketch in -o out.vhll", 0);
    let snapshot = Snapshot::load(&scratch.path("out.vhll")).unwrap();
    assert!(snapshot.sketch == twin);
    assert_eq!(snapshot.span, Some(Span { start: 1_000_000_005_000, end: 100_999_000_005_000 }));
    assert_eq!(scratch.json("top in --exact")["distinct_pairs"], 100_000);
}

#[test]
fn wrong_calls_exit_with_2() {
    let scratch = holding(capture());
    scratch.says("top in --flow port", 2, &["--flow", "\"port\" is not a packet field"]);
    scratch.says("top in --per-flow 500", 2, &["the nearest is 512"]);
    scratch.says("top in --registers 4G", 2, &["16777216"]);
    scratch.says("top in --flow src,dst --key-bits 32", 2, &["needs key-bits 64"]);
    scratch.says("query in 10.0.0.256", 2, &["10.0.0.256"]);
    scratch.says("query in", 2, &["FLOW"]);
}
