//! `kill -9` of the broker, of a tap and of the collector.

use std::fs;
use std::io::Write;

use super::*;
use crate::operate::running::{flows, packets, wait_for};

fn kill(mut process: Running) -> String {
    process.signal(libc::SIGKILL);
    process.finish(None).0
}

#[test]
fn the_digest_survives_the_broker_a_tap_and_the_collector_in_turn() {
    let mut site = Site::new("");
    let mut collector = site.collect(SWEEPS);
    site.publish("east", SWEEPS);
    collector.until("the first tap", |out, _| packets(out) == PACKETS);

    // A tap judges without the broker, and ends only once that is back.
    site.broker.kill();
    let mut north = site.start(&site.tap_line("north.pcap", "north", SWEEPS));
    north.until("its verdicts", |out, err| packets(out) == PACKETS && err.contains("spooling"));
    // Another dies with its epochs in its store, and its successor has no traffic but theirs to publish.
    let options = format!("{SWEEPS} --store south");
    let mut south = site.start(&site.tap_line("south.pcap", "south", &options));
    south.until("its verdicts", |out, _| packets(out) == PACKETS);
    kill(south);
    assert!(north.child.try_wait().unwrap().is_none());
    site.broker.restart();
    north.finish(Some(0));
    site.scratch.write("empty.pcap", Packets::default().pcap());
    site.scratch.run(&site.tap_line("empty.pcap", "south", &options), 0);
    assert_eq!(fs::read_dir(site.scratch.path("south/.vhll-watch-spool")).unwrap().count(), 0);

    // A third dies half way, and starts over.
    let messages = || site.broker.stream()["state"]["messages"].as_u64().unwrap();
    let mut west = site.start(&site.tap_line("-", "west", &format!("{SWEEPS} --count 5")));
    _ = west.child.stdin.as_mut().unwrap().write_all(&fs::read(site.scratch.path("west.pcap")).unwrap());
    wait_for("its first epochs", || (messages() >= 62).then_some(()));
    drop(west);
    collector.until("the alert", |out, _| packets(out) > 3 * PACKETS && !flows(out, "alert").is_empty());
    wait_for("the alert's record", || site.scratch.path("site/.vhll-watch-alerts").exists().then_some(()));
    kill(collector);
    site.publish("west", SWEEPS);

    let mut collector = site.collect(SWEEPS);
    wait_for("every packet", || (site.stored_packets() >= 4 * PACKETS).then_some(()));
    assert_eq!(flows(&collector.stop().0, "alert"), [""; 0]);
    site.assert_stored(&TAPS);
}

#[test]
fn a_collector_killed_at_any_epoch_counts_each_packet_once() {
    let site = Site::new("");
    let mut alerts = Vec::new();
    for tap in TAPS {
        site.publish(tap, SWEEPS);
        let (collector, before) = (site.collect(SWEEPS), site.stored_packets());
        wait_for("an epoch", || (site.stored_packets() > before).then_some(()));
        alerts.extend(flows(&kill(collector), "alert"));
    }
    // As if it had died between its checkpoint and its epoch.
    let mut collector = site.collect(SWEEPS);
    wait_for("every packet", || (site.stored_packets() >= 4 * PACKETS).then_some(()));
    alerts.extend(flows(&collector.stop().0, "alert"));
    let files = fs::read_dir(site.scratch.path("site")).unwrap().map(|file| file.unwrap().path());
    fs::remove_file(files.filter(|path| path.extension().is_some_and(|end| end == "vhll")).max().unwrap())
        .unwrap();
    let mut collector = site.collect(SWEEPS);
    wait_for("the last epoch again", || (site.stored_packets() >= 4 * PACKETS).then_some(()));
    collector.stop();
    site.assert_stored(&TAPS);
    alerts.dedup();
    assert_eq!(alerts, [SCANNER]);
}

#[test]
fn a_collector_that_is_held_up_misses_nothing_of_a_backlog() {
    let site = Site::new("");
    site.scratch.write("long.pcap", Packets::default().background(0..1500).pcap());
    site.publish("long", SWEEPS);
    let line = format!("watch --subscribe {} --lateness 0s {SWEEPS}", site.broker.url());
    let mut collector = site.start(&line);
    collector.until("the backlog", |out, _| packets(out) == 150_000);
    collector.signal(libc::SIGSTOP);
    site.scratch.write("long.pcap", Packets::default().background(1500..3000).pcap());
    site.publish("long", SWEEPS);
    collector.signal(libc::SIGCONT);
    collector.until("the rest", |out, _| packets(out) == 300_000);
}

#[test]
fn a_tap_that_is_stopped_says_what_the_broker_never_got() {
    let mut site = Site::new("");
    site.broker.kill();
    let cases = [("", 1, "20 epochs were dropped"), ("--store east", 0, "20 epochs wait in the store")];
    let taps = cases.map(|(store, ..)| {
        let mut tap = site.start(&site.tap_line("east.pcap", "east", &format!("{SWEEPS} {store}")));
        tap.until("its verdicts", |out, _| packets(out) == PACKETS);
        tap.signal(libc::SIGTERM);
        tap
    });
    for (mut tap, (_, code, words)) in taps.into_iter().zip(cases) {
        let (_, err) = tap.finish(Some(code));
        assert!(err.contains(words), "{err}");
    }
}

#[test]
fn a_broker_that_has_lost_its_stream_is_read_from_the_start() {
    let mut site = Site::new("");
    let mut collector = site.collect(SWEEPS);
    site.publish("east", SWEEPS);
    collector.until("the first tap", |out, _| packets(out) == PACKETS);
    site.broker.kill();
    fs::remove_dir_all(site.scratch.path("nats")).unwrap();
    site.broker.restart();
    ["west", "east"].iter().for_each(|tap| site.publish(tap, SWEEPS));
    collector.until("the second tap", |out, _| packets(out) >= 2 * PACKETS);
    collector.stop();
    site.assert_stored(&["east", "west"]);
}
