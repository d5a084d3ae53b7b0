//! A card with several sketches of narrow registers.

use std::collections::BTreeSet;
use std::fs;

use vhll::snapshot::Snapshot;

use super::running::{events, flows, packets};
use super::scans::{Packets, SYN, host};
use super::{Bench, DEVICE, assert_same};

/// The core `TRIPLE`, whose model the other tests have built.
fn bench(packets: &Packets, options: &str) -> Bench {
    const SHAPE: &str =
        "--registers 1040 --per-flow 16 --slots 48 --key-bits 144 --register-bits 2 --step 2 --cap 16";
    Bench::of_shape(SHAPE, packets, &format!("--sketches 3 --bus-width 1024 --address-bits 12 {options}"))
}

#[test]
fn dma_and_the_window_read_every_sketch() {
    let first = "--element dport --filter probe --seed 9 --floor 2";
    let bench =
        bench(&Packets::default().background(0..2).scan("192.0.2.1", 0..2, 300), "--flow dst --seed 5");
    let twins = [first, "--flow dst --seed 5", "--flow dst --seed 5"].map(|options| bench.twin(options));
    for (route, faults) in [("", "short/2 corrupt/2"), (",dma=off", "eio/1")] {
        bench.control(&format!("clear rewind {faults}"));
        bench.start(&format!("read {DEVICE}{route} {first} --count-for 1ms -o e.vhll")).finish(Some(0));
        for (name, twin) in ["e.vhll", "e.sketch1.vhll", "e.sketch2.vhll"].into_iter().zip(&twins) {
            assert_same(&Snapshot::load(&bench.path(name)).unwrap(), twin, &format!("{name}{route}"));
            fs::remove_file(bench.path(name)).unwrap();
        }
    }
}

#[test]
fn each_question_gets_its_own_sketch_or_the_card_is_refused() {
    let ports = |n| (host("192.0.2.2", 0), host("198.51.100.1", 0), n as u16);
    let bench = bench(&Packets::default().scan("192.0.2.1", 0..1, 150).add(0..1, 150, SYN, ports), "");
    let (_, err) = bench.start(&format!("watch {DEVICE} --preset all")).finish(Some(2));
    for words in ["the card has 3 sketches", "need 7 sketches", "ddos (1 sketch)", "vhll-gen --sketches 7"] {
        assert!(err.contains(words), "{err}");
    }

    let line = "--preset address-scan,port-scan --threshold 30 --seed 1 --epoch 1ms --count 1";
    let (out, _) = bench.start(&format!("watch {DEVICE} {line}")).finish(Some(0));
    let questions = Vec::from_iter(events(&out, "alert").iter().map(|alert| alert["question"].clone()));
    assert_eq!(questions, ["address-scan", "port-scan"], "{out}");
    assert_eq!(flows(&out, "alert"), ["192.0.2.1", "192.0.2.2"]);
}

#[test]
fn the_floor_follows_the_load_and_no_frame_is_lost_or_doubled() {
    let crowd = |n| (host("10.0.0.0", n % 1000), host("100.64.0.0", n), 443);
    let bench = bench(&Packets::default().add(0..8, 80_000, SYN, crowd), "--frames-per-epoch 10000");
    let line = "--preset address-scan --seed 1 --epoch 1ms --window 1h --count 10 --store store";
    let (out, err) = bench.start(&format!("watch {DEVICE} {line}")).finish(Some(0));
    assert_eq!(packets(&out), 80_000, "{err}");

    let files = fs::read_dir(bench.path("store")).unwrap().map(|file| file.unwrap().path());
    let epochs = files.filter(|path| path.extension().is_some_and(|end| end == "vhll"));
    let epochs = epochs.map(|path| Snapshot::load(&path).unwrap().sketch);
    let floors: BTreeSet<_> =
        epochs.filter(|epoch| epoch.counters.packets > 0).map(|epoch| epoch.settings().floor).collect();
    assert!(floors.len() > 1 && !err.contains(".other"), "{floors:?}\n{err}");
}
