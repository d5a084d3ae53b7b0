//! Tunnels and tags in any nesting, and the hint that names them.

use super::holding;
use super::wire::*;

/// From an Ethernet frame to one that carries it, or its packet.
type Wrapper = fn(&[u8]) -> Vec<u8>;

fn tagged(frame: &[u8], tag: &[u8]) -> Vec<u8> {
    [&frame[..12], tag, &frame[12..]].concat()
}

fn udp(port: u16, header: &[u8], inner: &[u8]) -> Vec<u8> {
    let datagram = [&[9, 9][..], &port.to_be_bytes(), &[0; 4], header, inner].concat();
    ethernet(&carrying("192.0.2.1", "192.0.2.2", 17, &datagram))
}

fn ip_in(src: &str, dst: &str, frame: &[u8]) -> Vec<u8> {
    ethernet(&carrying(src, dst, if is_ipv6(&frame[14..]) { 41 } else { 4 }, &frame[14..]))
}

const VLAN: Wrapper = |frame| tagged(frame, &[0x81, 0, 0, 7]);

const OF_FRAMES: [(&str, Wrapper); 6] = [
    ("VN-Tag", |frame| tagged(frame, &[0x89, 0x26, 0, 0, 0, 1])),
    ("PBB", |frame| [&[4; 12][..], &[0x88, 0xe7, 0, 0, 0, 9], frame].concat()),
    ("FabricPath", |frame| [&[4; 12][..], &[0x89, 0x03, 0, 0x60], frame].concat()),
    ("LLC/SNAP", |frame| tagged(frame, &[0, 90, 0xaa, 0xaa, 3, 0, 0, 0])),
    ("TZSP", |frame| udp(37008, &[1, 0, 0, 1, 1], frame)),
    ("TZSP", |frame| udp(37008, &[1, 0, 0, 1, 0, 40, 4, 1, 1, 1, 1, 1], frame)),
];

const OF_PACKETS: [(&str, Wrapper); 5] = [
    ("IP-in-IP", |frame| ip_in("192.0.2.1", "192.0.2.2", frame)),
    ("IP-in-IP", |frame| ip_in("2001:db8:f::1", "2001:db8:f::2", frame)),
    ("GTP-U", |frame| udp(2152, &[0x30, 0xff, 0, 0, 0, 0, 0, 7], &frame[14..])),
    ("GTP-U", |frame| udp(2152, &[0x32, 0xff, 0, 0, 0, 0, 0, 7, 0, 1, 0, 0x85], &frame[14..])),
    ("GTP-U", |frame| udp(2152, &[0x34, 0xff, 0, 0, 0, 0, 0, 7, 0, 0, 0, 0x85, 1, 0x10, 9, 0], &frame[14..])),
];

#[test]
fn each_wrapper_is_stripped_under_decap_and_named_without() {
    let expected = holding(capture()).digest("in --element dport");
    for (name, wrap) in OF_FRAMES.into_iter().chain(OF_PACKETS) {
        let mut frames = packets(|ip| VLAN(&wrap(&ethernet(ip))));
        holding(pcap(ETHERNET, &frames)).says("top in", 0, &["100%", name, "--decap"]);
        // A frame that is cut anywhere must not count as anything new.
        frames.extend((0..frames[0].len()).map(|length| frames[0][..length].to_vec()).collect::<Vec<_>>());
        let scratch = holding(pcap(ETHERNET, &frames));
        assert_eq!(scratch.exact("in --decap --filter syn"), "10.0.0.1=2 10.0.0.2=1 2001:db8::1=1", "{name}");
        assert_eq!(
            holding(pcap(ETHERNET, &frames[..7])).digest("in --decap --element dport"),
            expected,
            "{name}"
        );
    }
}

#[test]
fn wrappers_nest_in_any_order_with_vlans_between() {
    let mut frames = Vec::new();
    for (_, outer) in OF_FRAMES {
        for (_, middle) in OF_FRAMES {
            for (_, inner) in OF_PACKETS {
                frames
                    .extend(packets(|ip| VLAN(&outer(&VLAN(&VLAN(&middle(&VLAN(&inner(&ethernet(ip))))))))));
            }
            frames.extend(packets(|ip| outer(&middle(&VLAN(&ethernet(ip))))));
        }
    }
    let scratch = holding(pcap(ETHERNET, &frames));
    assert_eq!(scratch.exact("in --decap"), SPREADS);
    assert_eq!(scratch.json("top in --decap")["counted"], frames.len());
}

#[test]
fn what_only_looks_like_a_wrapper_counts_as_it_is() {
    let frames = [
        // GTP's echo request, TZSP's keepalive, and DNS whose ID is a version of NetFlow.
        udp(2152, &[0x32, 1, 0, 4, 0, 0, 0, 0, 0, 1, 0, 0], &[]),
        udp(37008, &[1, 4, 0, 1, 1], &[]),
        udp(53, &[0, 9, 1, 0, 0, 1, 0, 0, 0, 0, 0, 0], b"\x03www\x07example\x03com\0\0\x01\0\x01"),
        // Spanning tree and CDP, in LLC.
        [&[2; 12][..], &[0, 38, 0x42, 0x42, 3], &[0; 35]].concat(),
        [&[2; 12][..], &[0, 38, 0xaa, 0xaa, 3, 0, 0, 0x0c, 0x20, 0], &[0; 30]].concat(),
    ];
    let scratch = holding(pcap(ETHERNET, &frames));
    assert_eq!(scratch.json("top in --decap")["counted"], 3);
    assert_eq!(scratch.run("top in", 0).1, "");
}

#[test]
fn the_hint_weighs_all_of_a_long_capture() {
    let plain = ethernet(&ip("10.0.0.1", "10.0.1.1", 6, 80));
    let with = |wrapped: fn(usize) -> bool| {
        let frames = (0..9000).map(|at| if wrapped(at) { OF_FRAMES[0].1(&plain) } else { plain.clone() });
        holding(pcap(ETHERNET, &frames.collect::<Vec<_>>())).run("top in", 0).1
    };
    assert!(with(|at| at >= 5000).contains("VN-Tag"));
    assert_eq!(with(|at| at % 50 == 0), "");
}

#[test]
fn the_advice_for_wireless_captures_keeps_ipv6() {
    let (_, err) = holding(pcap(105, &packets(ethernet))).run("top in", 1);
    assert!(err.contains(
        "-E header=y -e ip.src -e ipv6.src -e ip.dst -e ipv6.dst | vhll top - --flow src --element dst"
    ));
    let row = |(src, dst, ..): (&str, &str, u8, u16)| match src.contains(':') {
        true => format!("\t{src}\t\t{dst}\n"),
        false => format!("{src}\t\t{dst}\t\n"),
    };
    let fields = format!("ip.src\tipv6.src\tip.dst\tipv6.dst\n{}", TUPLES.map(row).concat());
    assert_eq!(holding(fields).exact("in --flow src --element dst"), SPREADS);
}
