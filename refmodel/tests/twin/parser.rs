//! Frames written out by hand, with what each must give.

use vhll_refmodel::Filter;
use vhll_refmodel::Skip::{self, *};
use vhll_refmodel::parse::{packet, parse};

const ADDRESSES_4: &str = "0a000001 0a000002";
const SYN: &str = "1234 0050 00000000 00000000 5002";
const PORTS: Result<(u16, u16), Skip> = Ok((0x1234, 80));

/// A frame from the hexadecimal of all that follows its MAC addresses.
fn frame(text: &str) -> Vec<u8> {
    let digits = "00".repeat(12) + &text.replace(' ', "");
    (0..digits.len()).step_by(2).map(|at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap()).collect()
}

fn v4(first: &str, fragment: &str, proto: &str, rest: &str) -> String {
    format!("{first} 0000 {fragment} 40{proto} 0000 {ADDRESSES_4} {rest}")
}

fn v6(length: &str, next: &str, rest: &str) -> String {
    format!("60000000 {length} {next}40 {:032x} {:032x} {rest}", 1, 2)
}

#[test]
fn every_link_layer_leads_to_the_same_packet() {
    let (four, six) = (v4("45000022", "4000", "06", SYN), v6("000e", "06", SYN));
    let labels = "000100ff 000200ff 000300ff 000401ff";
    for tags in ["", "8100 0001", "88a8 0001 8100 0002", "9100 0001 88a8 0002 8100 0003"] {
        for (link_4, link_6) in [
            ("0800".to_owned(), "86dd".to_owned()),
            ("8864 1100 0001 0000 0021".into(), "8864 1100 0001 0000 0057".into()),
            ("8847 000101ff".into(), "8848 000101ff".into()),
            (format!("8847 {labels}"), format!("8847 {labels}")),
        ] {
            let headers = parse(&frame(&format!("{tags} {link_4} {four}"))).unwrap();
            assert_eq!((headers.ipv6, headers.src, headers.dst), (false, 0xffff_0a00_0001, 0xffff_0a00_0002));
            assert_eq!((headers.proto, headers.ports, headers.syn), (Ok(6), PORTS, Ok(true)));
            let headers = parse(&frame(&format!("{tags} {link_6} {six}"))).unwrap();
            assert_eq!((headers.ipv6, headers.src, headers.dst, headers.ports), (true, 1, 2, PORTS));
        }
    }
}

#[test]
fn a_frame_without_addresses_is_skipped_by_name() {
    let four = v4("45000022", "0000", "06", SYN);
    for (text, reason) in [
        ("08".to_owned(), Truncated),
        (format!("0806 {four}"), NotIp),
        (format!("8864 1100 0001 0000 c021 {four}"), NotIp),
        (format!("8847 000101ff 00000000 {four}"), NotIp),
        (format!("{} 0800 {four}", "8100 0001 ".repeat(4)), TooDeep),
        (format!("8847 {} 000101ff {four}", "000100ff ".repeat(4)), TooDeep),
        ("0800 45000022 0000 0000 4006 0000 0a000001 0a0000".into(), Truncated),
        (format!("86dd {four} 000000000000"), Malformed),
        (format!("0800 {}", v4("44000022", "0000", "06", SYN)), Malformed),
        (format!("0800 {}", v4("45000013", "0000", "06", SYN)), Malformed),
    ] {
        assert_eq!(parse(&frame(&text)), Err(reason), "{text}");
    }
}

#[test]
fn a_missing_field_holds_its_reason() {
    let four = |first, fragment, proto, rest: &str| format!("0800 {}", v4(first, fragment, proto, rest));
    let six = |length, next, rest: &str| format!("86dd {}", v6(length, next, rest));
    let chain = "2b00 000000000000 2c00 000000000000 3300 000100000000 3c02 0000000000000000000000000000 0600 000000000000";
    for (text, proto, ports, syn) in [
        (four("46000026", "0000", "06", &format!("01010100 {SYN}")), Ok(6), PORTS, Ok(true)),
        // Segmentation offload leaves the length at 0.
        (four("45000000", "0000", "06", SYN), Ok(6), PORTS, Ok(true)),
        (four("45000022", "0000", "06", &SYN.replace("5002", "5012")), Ok(6), PORTS, Ok(false)),
        (four("45000022", "2000", "11", SYN), Ok(17), PORTS, Ok(false)),
        (four("45000022", "0000", "84", SYN), Ok(132), PORTS, Ok(false)),
        (four("45000022", "0001", "06", SYN), Ok(6), Err(NoPorts), Ok(false)),
        (four("45000022", "0000", "01", SYN), Ok(1), Err(NoPorts), Ok(false)),
        (four("45000100", "0000", "06", "1234 0050"), Ok(6), PORTS, Err(Truncated)),
        // Ethernet's padding is not a header.
        (four("45000014", "0000", "06", SYN), Ok(6), Err(Malformed), Err(Malformed)),
        (six("003e", "00", &format!("{chain} {SYN}")), Ok(6), PORTS, Ok(true)),
        (six("0016", "2c", &format!("0600 0008 00000000 {SYN}")), Ok(6), Err(NoPorts), Ok(false)),
        (six("0100", "00", &format!("0609 {} {SYN}", "00".repeat(78))), Ok(6), Err(TooDeep), Err(TooDeep)),
        (six("0100", "00", "06"), Err(Truncated), Err(Truncated), Err(Truncated)),
    ] {
        let headers = parse(&frame(&text)).unwrap();
        assert_eq!((headers.proto, headers.ports, headers.syn), (proto, ports, syn), "{text}");
    }
}

#[test]
fn each_filter_passes_its_kinds_of_packet() {
    let four = |first, fragment, proto, rest: &str| format!("0800 {}", v4(first, fragment, proto, rest));
    let six = |length, next, rest: &str| format!("86dd {}", v6(length, next, rest));
    let tcp = |flags: &str| four("45000022", "0000", "06", &SYN.replace("5002", &format!("50{flags}")));
    // One letter for each of syn, probe, tcp-probe, answer and ping: yes, no, malformed or truncated.
    for (text, expected) in [
        (tcp("02"), "yyynn"),
        (tcp("01"), "nyynn"),
        (tcp("00"), "nyynn"),
        (tcp("29"), "nyynn"),
        (tcp("06"), "ynnnn"),
        (tcp("12"), "nnnyn"),
        (tcp("10"), "nnnnn"),
        (tcp("14"), "nnnnn"),
        (four("45000022", "0000", "11", SYN), "nynyn"),
        (four("45000022", "0000", "84", SYN), "nnnnn"),
        // Eight bytes of TCP: a probe in a first fragment, and malformed in a whole packet.
        (four("4500001c", "2000", "06", SYN), "myynn"),
        (four("4500001c", "0000", "06", SYN), "mmmmn"),
        (six("0010", "2c", &format!("0600 0001 00000000 {SYN}")), "myynn"),
        (six("0010", "2c", &format!("0600 0000 00000000 {SYN}")), "mmmmn"),
        // A snap length is no fragmentation, and a later fragment has no header.
        (four("45000100", "2000", "06", "1234 0050"), "ttttn"),
        (four("45000022", "2001", "06", SYN), "nnnnn"),
        (four("4500001c", "0000", "01", "0800 0000 00000000"), "nnnny"),
        (four("4500001c", "0000", "01", "0000 0000 00000000"), "nnnnn"),
        (four("4500001c", "0001", "01", "0800 0000 00000000"), "nnnnn"),
        (four("4500001c", "0000", "3a", "8000 0000 00000000"), "nnnnn"),
        (four("4500001c", "0000", "01", ""), "nnnnt"),
        (six("0008", "3a", "8000 0000 00000000"), "nnnny"),
        (six("0008", "3a", "8700 0000 00000000"), "nnnnn"),
    ] {
        let packet = packet(&frame(&text)).unwrap();
        let verdicts = Filter::ALL[1..].iter().map(|filter| match filter.passes(&packet) {
            Ok(true) => 'y',
            Ok(false) => 'n',
            Err(reason) => reason.name().chars().next().unwrap(),
        });
        assert_eq!(verdicts.collect::<String>(), expected, "{text}");
    }
}
