//! `vhll watch` against the RTL.

use std::collections::BTreeSet;
use std::fs;

use vhll::snapshot::Snapshot;

use super::running::{events, flows, packets};
use super::scans::{Packets, host};
use super::{Bench, DEVICE, assert_same};

const SCANNERS: [&str; 3] = ["192.0.2.1", "192.0.2.2", "192.0.2.3"];

/// Three scans among clients and a busy server, with some 500 frames in each second.
fn traffic() -> Packets {
    (Packets::default().background(0..30))
        .scan(SCANNERS[0], 2..7, 1500)
        .scan(SCANNERS[1], 10..16, 1800)
        .scan(SCANNERS[2], 19..24, 1500)
        .add(0..30, 9000, 0x12, |n| (host("198.51.100.80", 0), host("13.0.0.0", n), 50_000))
}

fn watch(options: &str) -> String {
    format!("watch {DEVICE} --preset address-scan --threshold 50 --store store {options}")
}

/// Checks that the store holds the whole trace, and each epoch once.
fn assert_stored(bench: &Bench) {
    let files = fs::read_dir(bench.path("store")).unwrap().map(|file| file.unwrap().path());
    let epochs = files.filter(|path| path.extension().is_some_and(|end| end == "vhll"));
    let epochs: Vec<_> = epochs.map(|path| Snapshot::load(&path).unwrap().epoch.unwrap()).collect();
    assert_eq!(BTreeSet::from_iter(epochs.iter().map(|epoch| epoch.closed)).len(), epochs.len());
    let all = bench.snapshot("merge store");
    let seed = all.sketch.settings().seed;
    assert_ne!(seed, 0);
    assert_same(&all, &bench.twin(&format!("--filter syn --seed {seed}")), "");
}

#[test]
fn each_scan_alerts_once_and_the_store_holds_the_trace_however_often_the_watcher_is_killed() {
    let bench = Bench::new(&traffic(), "--frames-per-epoch 500 --seed 77");
    let (mut out, mut kills) = (String::new(), 0);
    // The kills walk through the protocol, until every frame has been through a killed watcher.
    for access in (12..90).cycle() {
        let (killed, printed) = bench.kill_at(access, &watch("--epoch 2ms"));
        assert!(killed);
        (out, kills) = (out + &printed, kills + 1);
        if bench.state()["ended"] == true {
            break;
        }
    }
    let mut last = bench.start(&watch("--epoch 2ms"));
    last.until("some epochs", |out, _| events(out, "epoch").len() > 2);
    out += &last.stop().0;
    assert!(kills > 30, "{kills}");
    assert_eq!(flows(&out, "alert"), SCANNERS);
    assert_eq!(packets(&out), traffic().0.len() as u64);
    assert_stored(&bench);
}

#[test]
fn a_watcher_killed_at_any_access_stores_its_epoch_once_and_alerts_once() {
    let scan = Packets::default().scan(SCANNERS[0], 0..1, 300);
    let (bench, line) = (Bench::new(&scan, "--filter syn --seed 77"), watch("--epoch 1ms --count 1"));
    for access in 1.. {
        bench.control("rewind");
        let (killed, out) = bench.kill_at(access, &line);
        let out = out + &bench.start(&line).finish(Some(0)).0;
        assert_eq!((flows(&out, "alert"), packets(&out)), (vec![SCANNERS[0].into()], 300), "access {access}");
        assert_stored(&bench);
        fs::remove_dir_all(bench.path("store")).unwrap();
        if !killed {
            return assert!(access > 30, "{access}");
        }
    }
}

#[test]
fn a_watcher_rides_out_a_card_that_vanishes_reads_all_ones_and_is_reset() {
    let bench = Bench::new(&traffic(), "--frames-per-epoch 500 --fault short/2,corrupt/3,eintr/7");
    let mut watcher = bench.start(&watch("--epoch 30ms"));
    for (outage, (fault, words)) in (1..).zip([("vanish", "trying again"), ("ones", "all ones")]) {
        watcher.until("a scan", |out, _| flows(out, "alert").len() >= outage);
        bench.control(fault);
        watcher.says(words);
        bench.control("clear");
        watcher.until("the card", |_, err| err.matches("answers again").count() == outage);
    }
    let total = traffic().0.len() as u64;
    watcher.until("the end", |out, _| packets(out) == total && flows(out, "clear").len() == 3);
    bench.control("reset");
    watcher.says("was reset");
    let (out, _) = watcher.stop();
    assert_eq!([flows(&out, "alert"), flows(&out, "clear")], [SCANNERS; 2]);
    assert_stored(&bench);
}

#[test]
fn a_replay_by_timestamps_waits_for_its_frames() {
    // At this speed the second scan is due in 2 s, and the third in over a day.
    let scans = (Packets::default().scan(SCANNERS[0], 0..1, 200).scan(SCANNERS[1], 200..201, 200)).scan(
        SCANNERS[2],
        10_000_000..10_000_001,
        200,
    );
    let bench = Bench::new(&scans, "--speed 100");
    let started = std::time::Instant::now();
    let mut watcher = bench.start(&watch("--epoch 50ms --window 1h"));
    watcher.until("two scans", |out, _| packets(out) == 400);
    assert!(started.elapsed().as_secs() >= 2);
    assert_eq!(flows(&watcher.stop().0, "alert"), SCANNERS[..2]);
}
