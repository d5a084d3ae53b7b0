//! `vhll watch` on records whose times are out of order, and on a load that moves the floor.

use super::questions::{alerts, peak, watch_case};
use super::running::{events, flows, packets};
use super::scans::{Packets, SYN, host};
use crate::common::Scratch;

#[test]
fn merged_taps_and_stray_timestamps_hide_no_scan() {
    for case in ["two-taps-5s-apart.pcap", "one-future-timestamp.pcap"] {
        let (out, _) = watch_case(case, "--preset address-scan --window 1m");
        assert_eq!(alerts(&out), ["address-scan 203.0.113.66"], "{case}");
        assert!((490.0..510.0).contains(&peak(&out, "address-scan", "203.0.113.66")), "{case}");
    }
}

#[test]
fn a_log_is_cut_by_its_own_times() {
    let (out, _) = watch_case("zeek-conn-one-day.log", "--preset address-scan --epoch 1m");
    let [alert] = &events(&out, "alert")[..] else { panic!("{out}") };
    assert_eq!([&alert["flow"], &alert["time"]], ["203.0.113.66", "2026-01-01T12:01:00.000Z"]);
    assert!((295..=305).contains(&alert["estimate"].as_u64().unwrap()), "{alert}");
    for options in ["", "--flow id.orig_h --element id.resp_h", "--flow id.orig_h --element uid"] {
        let (out, _) = watch_case("zeek-conn-one-day.log", &format!("--epoch 1m --threshold 200 {options}"));
        assert_eq!(flows(&out, "alert"), ["203.0.113.66"], "{options}");
    }
}

#[test]
fn what_comes_too_late_is_reported_and_lateness_lets_it_in() {
    let scratch = Scratch::new();
    let mut all = Packets::default().background(0..40);
    all.0.splice(3500..3500, Packets::default().scan("192.0.2.1", 5..6, 300).0);
    scratch.write("in.pcap", all.pcap());
    let (out, err) = scratch.run("watch in.pcap --preset address-scan", 0);
    let late: u64 = events(&out, "epoch").iter().map(|epoch| epoch["late"].as_u64().unwrap()).sum();
    assert_eq!((alerts(&out).len(), packets(&out), late), (0, 4000, 300));
    assert!(err.contains("300 records came too late"), "{err}");
    for options in ["--lateness 30s", "--window 30s"] {
        let (out, err) = scratch.run(&format!("watch in.pcap --preset address-scan {options}"), 0);
        assert_eq!((alerts(&out).len(), packets(&out), &*err), (1, 4300, ""));
        assert_eq!(events(&out, "alert")[0]["time"], "2023-11-14T22:13:55.000Z");
    }
}

#[test]
fn a_scan_that_spans_a_move_of_the_floor_alerts_and_its_store_is_read_whole() {
    let scratch = Scratch::new();
    let crowd = |n: u32| (host("11.0.0.0", n), host("198.18.0.0", 0), 443);
    scratch.write(
        "in.pcap",
        Packets::default().scan("192.0.2.1", 0..10, 20_000).add(4..7, 300_000, SYN, crowd).pcap(),
    );
    let shape = "--register-bits 2 --registers 2048 --per-flow 128 --slots 1024 --key-bits 32";
    let (out, _) =
        scratch.run(&format!("watch in.pcap {shape} --window 1m --threshold 13k --store store"), 0);
    let floors = Vec::from_iter(events(&out, "epoch").iter().map(|epoch| epoch["floor"].as_u64().unwrap()));
    assert!(floors[3] == 0 && floors[9] >= 2 && floors.iter().all(|floor| floor % 2 == 0), "{floors:?}");
    assert_eq!(flows(&out, "alert"), ["192.0.2.1"]);

    // The stored epochs are narrow, as a card's are.
    let stored = std::fs::read_dir(scratch.path("store"))
        .unwrap()
        .map(|file| file.unwrap().file_name().into_string().unwrap());
    let mut stored: Vec<_> =
        stored.filter(|name| name.ends_with(".vhll")).map(|name| format!("store/{name}")).collect();
    stored.sort();
    let (out, _) = scratch.run(&format!("watch {} --window 1m --threshold 12k", stored.join(" ")), 0);
    assert_eq!(flows(&out, "alert"), ["192.0.2.1"]);
    let largest = &scratch.json("top store")["flows"][0];
    assert!(largest["low"].as_u64() <= Some(20_000) && largest["high"].as_u64() >= Some(20_000), "{largest}");
    assert!(scratch.run("merge store -o all.vhll", 1).1.contains("floor is 0 in one and"));
}
