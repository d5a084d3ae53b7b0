//! The snapshot's format, `merge` and `info`.

use serde_json::json;
use vhll::snapshot::Snapshot;

use super::wire::*;
use super::{flows, holding};

/// Written by the first release, from `SEARCHES` with `SMALL`. It must never be written again.
const VERSION_1: &[u8] = include_bytes!("../../fixtures/version-1.vhll");
const SEARCHES: &str = "keyword,user\ntea,ann\ntea,bob\ntea,cy\ncafé,ann\ncafé,bob\n192.0.2.1,ann\n";
const SMALL: &str = "--registers 1024 --per-flow 64 --slots 64 --seed 7";

#[test]
fn the_first_releases_snapshot_opens() {
    let scratch = holding(VERSION_1);
    let info = scratch.json("info in");
    assert_eq!(info["digest"], "ec387180924d5c48152fda0806f3f509");
    let expected = json!({"registers": 1024, "per_flow": 64, "slots": 64, "key_bits": 144, "memory_bits": 15360,
        "seed": 7, "flow": "keyword", "element": "user", "packets": 6, "counted": 6});
    expected.as_object().unwrap().iter().for_each(|(name, value)| assert_eq!(&info[name], value, "{name}"));
    let names: Vec<_> =
        scratch.json("top in")["flows"].as_array().unwrap().iter().map(|flow| flow["flow"].clone()).collect();
    assert_eq!(names, ["tea", "café", "192.0.2.1"]);
    // The hashes are part of the format: a new sketch must merge with an old one.
    assert_eq!(info["digest"], holding(SEARCHES).digest(&format!("in {SMALL}")));
}

/// Three SYNs from 192.0.2.9 to ports 20 to 22, then an ARP frame, a second apart.
#[test]
fn the_first_releases_snapshot_of_packets_opens() {
    let scratch = holding(include_bytes!("../../fixtures/version-1-packets.vhll"));
    let info = scratch.json("info in");
    let expected = json!({"digest": "8895ad0ff967d2d3b33036cabbf63ffc", "key_bits": 32, "flow": "src/24",
        "element": "dport", "filter": "syn", "start": "2023-11-14T22:13:20Z", "end": "2023-11-14T22:13:23Z",
        "packets": 4, "counted": 3, "skipped": {"not_ip": 1}});
    expected.as_object().unwrap().iter().for_each(|(name, value)| assert_eq!(&info[name], value, "{name}"));
    assert_eq!(flows(&scratch.json("top in")), "192.0.2.0/24=3");
}

#[test]
fn any_changed_missing_or_added_byte_is_refused() {
    assert_eq!(Snapshot::read(VERSION_1).unwrap().to_bytes(), VERSION_1);
    for at in 0..VERSION_1.len() {
        assert!(Snapshot::read(&VERSION_1[..at]).is_err(), "cut at {at}");
        for flip in [1, 0x80, 0xff] {
            let mut bytes = VERSION_1.to_vec();
            bytes[at] ^= flip;
            assert!(Snapshot::read(&bytes[..]).is_err(), "byte {at}");
        }
    }
    // The command tells inputs apart by their first bytes, and must not take these for text.
    for at in (0..9).chain([15, 500]) {
        let mut bytes = VERSION_1.to_vec();
        bytes[at] = b',';
        holding(bytes).says("top in", 1, &["damaged"]);
        holding(&VERSION_1[..at + 1]).says("top in", 1, &["cut off"]);
    }
    holding([VERSION_1, b"\n"].concat()).says("info in", 1, &["more bytes"]);
}

#[test]
fn merged_parts_are_the_whole() {
    let (frames, scratch) = (packets(ethernet), holding(capture()));
    scratch.write("a", pcap(ETHERNET, &frames[..2]));
    scratch.write("b", pcap(ETHERNET, &frames[2..]));
    scratch.run("sketch a -o a.vhll", 0);
    scratch.run("sketch b -o b.vhll", 0);
    assert_eq!(flows(&scratch.json("top a.vhll b")), SPREADS);
    scratch.run("merge a.vhll b.vhll -o a.vhll", 0);
    let info = scratch.json("info a.vhll");
    assert_eq!((&info["digest"], &info["packets"]), (&json!(scratch.digest("in")), &json!(7)));
    assert_eq!(info["start"], "1970-01-01T00:16:40.000005000Z");
    assert_eq!(info["end"], "1970-01-01T00:16:44.000005000Z");
    assert!(scratch.run("info a.vhll", 0).0.contains(&scratch.digest("in")));
}

#[test]
fn a_folder_of_thousands_merges() {
    let scratch = holding(VERSION_1);
    std::fs::create_dir(scratch.path("store")).unwrap();
    scratch.says("top store", 1, &["no .vhll files"]);
    scratch.write("store/notes.txt", "not a snapshot");
    (0..2000).for_each(|number| scratch.write(&format!("store/{number}.vhll"), VERSION_1));
    scratch.run("merge store in -o all.vhll", 0);
    assert_eq!(scratch.json("info all.vhll")["packets"], 6 * 2001);
    assert_eq!(flows(&scratch.json("top store")), flows(&scratch.json("top in")));
}

#[test]
fn differences_are_named() {
    let scratch = holding(capture());
    scratch.run("sketch in -o a.vhll", 0);
    for (options, words) in [
        ("--seed 1", "seed is 0 in one and 1"),
        ("--slots 100", "slots is 8192 in one and 100"),
        ("--element dport", "element is dst in one and dport"),
        ("--filter syn", "filter is all in one and syn"),
    ] {
        scratch.run(&format!("sketch in {options} -o b.vhll"), 0);
        scratch.says("merge a.vhll b.vhll -o c.vhll", 1, &["a.vhll and b.vhll", words]);
        scratch.says(&format!("top a.vhll {options}"), 2, &[options, "contradicts the snapshot"]);
    }
    assert!(!scratch.path("c.vhll").exists());
    scratch.run("top a.vhll --registers 200k --flow SRC --seed 0", 0);
    scratch.says("top a.vhll --exact", 2, &["snapshot"]);
    scratch.says("merge a.vhll in -o c.vhll", 1, &["in: ", "not a vhll snapshot"]);

    scratch.write("text", SEARCHES.replace("192.0.2.1", "milk"));
    scratch.run("sketch text -o text.vhll", 0);
    scratch.run("sketch text --flow user --element keyword -o swapped.vhll", 0);
    scratch.says("merge text.vhll swapped.vhll -o c.vhll", 1, &["\"keyword\" in one and \"user\""]);
    scratch.says("merge text.vhll a.vhll -o c.vhll", 1, &["packet fields in one and text"]);
}
