//! The snapshot's format, `merge` and `info`.

use serde_json::json;
use vhll::refmodel::{Delta, Filter, Key, Settings, Shape, Sketch};
use vhll::snapshot::{Snapshot, Span, SparseSnapshot};

use super::wire::*;
use super::{flows, holding};

/// Written by the first release, from `SEARCHES` with `SMALL`. It must never be written again.
const VERSION_1: &[u8] = include_bytes!("../../fixtures/version-1.vhll");
const SEARCHES: &str = "keyword,user\ntea,ann\ntea,bob\ntea,cy\ncafé,ann\ncafé,bob\n192.0.2.1,ann\n";
const SMALL: &str = "--registers 1024 --per-flow 64 --slots 64 --seed 7";
/// From `SEARCHES` with `SMALL` and `NARROW`. It must never be written again.
const SPARSE: &[u8] = include_bytes!("../../fixtures/version-2-sparse.vhll");
const NARROW: &str = "--register-bits 2 --step 2 --cap 16";
/// From `crowd()` with `SMALL` and `ONE_BIT`. It must never be written again.
const DENSE: &[u8] = include_bytes!("../../fixtures/version-2-dense.vhll");
const ONE_BIT: &str = "--key-bits 32 --register-bits 1 --floor 1 --cap 32";

fn crowd() -> String {
    (0..3000).map(|element| format!("{} {element}\n", element % 30)).collect()
}

#[test]
fn snapshots_of_version_2_open() {
    for (bytes, sparse, input, options, expected) in [
        (
            SPARSE,
            true,
            SEARCHES.into(),
            NARROW,
            json!({"digest": "cb7ff397462e4dc209a99bab5ca1449e", "register_bits": 2, "step": 2,
            "floor": 0, "cap": 16, "flow": "keyword", "packets": 6, "version": 2}),
        ),
        (
            DENSE,
            false,
            crowd(),
            ONE_BIT,
            json!({"digest": "d3e9363923a8f8218f2216a9e81d68d5", "register_bits": 1, "step": 1,
            "floor": 1, "cap": 32, "memory_bits": 4096, "packets": 3000, "version": 2}),
        ),
    ] {
        let info = holding(bytes).json("info in");
        expected
            .as_object()
            .unwrap()
            .iter()
            .for_each(|(name, value)| assert_eq!(&info[name], value, "{name}"));
        assert_eq!(bytes[28] & 4 != 0, sparse);
        let scratch = holding(input);
        scratch.run(&format!("sketch in {SMALL} {options} -o new.vhll"), 0);
        assert_eq!(std::fs::read(scratch.path("new.vhll")).unwrap(), bytes);
    }
    assert_eq!(holding(SPARSE).json("top in")["flows"][0]["flow"], "tea");
}

#[test]
fn either_form_holds_any_sketch() {
    for (bits, cap, filter, key_bits, pairs) in [
        (5, None, Filter::Syn, 144, 10),
        (5, None, Filter::Probe, 296, 10),
        (5, Some(16), Filter::All, 40, 100_000),
        (3, None, Filter::Ping, 32, 0),
        (2, Some(64), Filter::Answer, 144, 300),
        (1, None, Filter::All, 128, 100_000),
    ] {
        let shape = Shape::new(20_000, 64, 200, key_bits).and_then(|shape| shape.with_register_bits(bits, 1));
        let mut settings = Settings::default();
        (settings.filter, settings.floor) = (filter, 2);
        let mut snapshot = Snapshot::new(Sketch::new(shape.unwrap().with_cap(cap).unwrap(), settings));
        for element in 0..pairs {
            let flow = (element % 7) << (key_bits.min(128) - 3);
            snapshot.sketch.add_pair(&Key::from(flow), &Key::from(element));
        }
        snapshot.sketch.add_frame(&[], true);
        snapshot.span = Some(Span { start: 1, end: u64::MAX });
        snapshot.epoch =
            Some(vhll::refmodel::readout::Epoch { number: u32::MAX, opened: 3, closed: u64::MAX });
        let sparse = SparseSnapshot::of(&snapshot);
        let (saved, listed) = (snapshot.to_bytes(), sparse.to_bytes());
        assert_eq!(saved[8], if filter == Filter::Syn { 1 } else { 2 });
        assert!(saved[8] == 1 || saved.len() <= listed.len());
        for bytes in [saved, listed] {
            assert_eq!(Snapshot::read(&bytes[..]).unwrap(), snapshot);
            assert_eq!(SparseSnapshot::read(&bytes[..]).unwrap(), sparse);
        }
    }
    let named = SparseSnapshot::read(VERSION_1).unwrap().to_bytes();
    assert_eq!(Snapshot::read(&named[..]).unwrap().to_bytes(), VERSION_1);
}

/// With the checksum made right again, so that the checks behind it are reached.
#[test]
fn impossible_sparse_tables_are_refused() {
    let shape = Shape::new(256, 16, 16, 32).unwrap().with_register_bits(2, 1).unwrap();
    let empty = SparseSnapshot::new(Delta::new(shape, Settings::default())).to_bytes();
    let sealed = |mut bytes: Vec<u8>| {
        let (body, checksum) = bytes.split_last_chunk_mut().unwrap();
        *checksum = crc32fast::hash(body).to_le_bytes();
        Snapshot::read(&bytes[..])
    };
    let with_lists = |lists: &[u8]| {
        let length = (29 + lists.len() as u32).to_le_bytes();
        sealed([&empty[..60], &length, &empty[64..93], lists, &empty[94..]].concat())
    };
    let last = with_lists(&[0xff, 7, 0, 15, 0, 8, 1, 9]).unwrap().sketch;
    assert_eq!((last.pool.registers()[255], last.sample.get(15).flow), (3, Key::from(9)));
    for (lists, why) in [
        (&[][..], "end too soon"),
        (&[0xff, 7, 1, 0], "a register beyond the 256"),
        (&[4, 0], "register 1, which is empty"),
        (&[0xff; 11], "passes 64 bits"),
        (&[0, 16, 0, 8, 0], "a slot beyond the 16"),
        (&[0, 0, 0xff, 7, 0], "no pair gives"),
        (&[0, 0, 0, 8, 5, 1, 1, 1, 1, 1], "no pair gives"),
        (&[0, 0, 0, 8, 2, 1], "end too soon"),
    ] {
        let error = with_lists(lists).unwrap_err().to_string();
        assert!(error.contains(why), "{lists:?}: {error}");
    }
    for (at, value, why) in
        [(8, 3, "version 3"), (28, 12, "header"), (48, 6, "register-bits"), (68, 0x81, "settings")]
    {
        let mut bytes = empty.clone();
        bytes[at] = value;
        let error = sealed(bytes).unwrap_err().to_string();
        assert!(error.contains(why), "byte {at}: {error}");
    }
}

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
    for file in [VERSION_1, SPARSE, DENSE] {
        assert_eq!(Snapshot::read(file).unwrap().to_bytes(), file);
        for at in 0..file.len() {
            assert!(Snapshot::read(&file[..at]).is_err(), "cut at {at}");
            for flip in [1, 4, 0x80, 0xff] {
                let mut bytes = file.to_vec();
                bytes[at] ^= flip;
                assert!(Snapshot::read(&bytes[..]).is_err(), "byte {at}");
            }
        }
        holding([file, b"\n"].concat()).says("info in", 1, &["more bytes"]);
    }
    // The command tells inputs apart by their first bytes, and must not take these for text.
    for at in (0..9).chain([15, 500]) {
        let mut bytes = VERSION_1.to_vec();
        bytes[at] = b',';
        holding(bytes).says("top in", 1, &["damaged"]);
        holding(&VERSION_1[..at + 1]).says("top in", 1, &["cut off"]);
    }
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
        ("--register-bits 2", "register-bits is 5 in one and 2"),
        ("--cap 64", "cap is none in one and 64"),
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
