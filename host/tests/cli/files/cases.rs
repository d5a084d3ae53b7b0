//! Small logs and captures that replay what operators have. In each, 203.0.113.66 scans.

use super::{flows, holding};
use crate::common::Scratch;

fn case(path: &str) -> Scratch {
    holding(std::fs::read(format!("{}/tests/fixtures/{path}.gz", env!("CARGO_MANIFEST_DIR"))).unwrap())
}

#[test]
fn each_tools_log_shows_the_scanner_with_no_options() {
    let expected = case("logs/zeek-conn.json").digest("in");
    for name in [
        "zeek-conn.json",
        "suricata-eve.json",
        "ufw-kernel.log",
        "pfsense-filter.log",
        "argus.binetflow",
        "aws-vpc-flow.log",
    ] {
        let scratch = case(&format!("logs/{name}"));
        assert_eq!(scratch.exact("in -n 1"), "203.0.113.66=300", "{name}");
        assert_eq!(scratch.digest("in"), expected, "{name}");
        assert_eq!(scratch.run("top in", 0).1, "", "{name}");
    }
}

#[test]
fn icmp_codes_are_not_ports() {
    let (log, capture) = (case("logs/zeek-icmp.log"), case("captures/zeek-icmp.pcap"));
    for keys in ["--flow src --element dport", "--flow id.orig_h --element id.resp_p", "--flow 3 --element 6"]
    {
        assert_eq!(log.exact(&format!("in {keys}")), "203.0.113.66=5", "{keys}");
        assert_eq!(log.digest(&format!("in {keys}")), capture.digest("in --element dport"), "{keys}");
    }
}

#[test]
fn a_table_without_a_header_keeps_its_first_columns_and_says_where_the_addresses_are() {
    let scratch = case("logs/no-header.csv");
    let (out, err) = scratch.run("top in", 0);
    assert!(out.contains("distinct column 2") && !out.contains("distinct dst"), "{out}");
    assert!(err.contains("columns 1 and 3 hold the addresses") && err.contains("--element 3"), "{err}");
    assert_eq!(scratch.digest("in"), scratch.digest("in --flow 1 --element 2"));
    assert_eq!(scratch.run("top in --flow 1 --element 3", 0).1, "");
}

#[test]
fn shortened_addresses_are_reported_and_not_counted() {
    let scratch = case("logs/nfdump-condensed-ipv6.txt");
    scratch.says("top in", 0, &["2001:db..1::66:1", "shortened", "nfdump -6"]);
    assert_eq!(scratch.json("top in")["counted"], 0);
}

#[test]
fn decap_finds_the_scanner_in_each_wrapper_and_a_hint_names_the_wrapper() {
    for (name, wrapper, outside) in [
        ("tzsp-mirror", "TZSP", "203.0.113.1=1"),
        ("gtp-u", "GTP-U", "203.0.113.1=1"),
        ("ip-in-ip", "IP-in-IP", "203.0.113.1=1"),
        ("vntag-one-direction", "VN-Tag", "203.0.113.100=1"),
        ("netflow-v5-export", "NetFlow 5", "203.0.113.1=1"),
    ] {
        let scratch = case(&format!("captures/{name}.pcap"));
        assert_eq!(scratch.exact("in --decap -n 1"), "203.0.113.66=500", "{name}");
        assert_eq!(scratch.run("top in --decap", 0).1, "", "{name}");
        assert_eq!(flows(&scratch.json("top in -n 1")), outside, "{name}");
        scratch.says("top in", 0, &[wrapper, "--decap"]);
    }
}

#[test]
fn pflog_is_read() {
    assert_eq!(case("captures/pflog.pcap").exact("in"), "203.0.113.66=500");
}
