//! What a collector makes of its taps.

use serde_json::json;

use super::*;
use crate::operate::running::{packets, wait_for};
use crate::operate::watch::scrape;

#[test]
fn four_quarters_of_a_sweep_alert_at_the_collector_alone() {
    let site = Site::new("");
    TAPS.iter().for_each(|tap| site.publish(tap, "--preset all --seed 7"));
    assert_eq!(site.broker.stream()["config"]["max_age"], 3_600_000_000_000u64);
    let (out, err) = site.collect("--preset all --seed 7 --count 20").finish(Some(0));
    let [alert] = &events(&out, "alert")[..] else { panic!("{out}{err}") };
    assert_eq!(
        [&alert["question"], &alert["flow"], &alert["taps"]],
        [&json!("horizontal-scan"), &json!(SCANNER), &json!(TAPS)]
    );
    assert!(
        events(&out, "epoch").iter().all(|epoch| epoch["source"]["taps"] == 4 && epoch["packets"] == 420),
        "{out}"
    );

    // Each question's store is what one watcher of all the traffic has.
    site.scratch.run(
        "watch east.pcap north.pcap south.pcap west.pcap --preset all --seed 7 --lateness 1m --store one",
        0,
    );
    for sketch in
        ["horizontal-scan", "horizontal-scan.answers", "vertical-scan", "ping-sweep", "ddos", "carpet"]
    {
        let [ours, one] =
            ["site", "one"].map(|store| site.scratch.stored(&format!("{store}/{sketch}")).sketch);
        assert!(ours == one, "{sketch}");
    }
    let report = site.scratch.run("top site --format html", 0).0;
    assert!(report.contains("horizontal-scan") && report.contains(SCANNER));

    // Another collector takes one question.
    let line = format!(
        "watch --subscribe {} --preset horizontal-scan --seed 7 --lateness 0s --count 20",
        site.broker.url()
    );
    let (table, _) = site.scratch.run(&format!("{line} --format csv --events alert"), 0);
    assert!(table.ends_with(",horizontal-scan,0,east north south west\n"), "{table}");
}

#[test]
fn a_late_tap_counts_and_a_repeat_does_not() {
    let site = Site::new("");
    let mut collector = site.collect(SWEEPS);
    for (done, taps) in [(1, &["east"][..]), (3, &["east", "north", "south"]), (4, &["south", "west"])] {
        taps.iter().for_each(|tap| site.publish(tap, SWEEPS));
        let (out, _) = collector.until("the taps' packets", |out, _| packets(out) >= done * PACKETS);
        assert!(done > 1 || events(&out, "alert").is_empty());
    }
    let (out, _) = collector.stop();
    assert_eq!((packets(&out), events(&out, "alert").len()), (4 * PACKETS, 1), "{out}");
    site.assert_stored(&TAPS);
}

#[test]
fn an_epoch_that_is_past_its_window_is_stored_and_not_judged() {
    let (site, options) = (Site::new(""), "--preset address-scan --window 5s --threshold 40 --seed 7");
    let mut collector = site.collect(options);
    site.publish("east", options);
    collector.until("the first tap", |out, _| packets(out) == PACKETS);
    site.publish("west", options);
    wait_for("the second tap", || (site.stored_packets() == 2 * PACKETS).then_some(()));
    let (out, err) = collector.stop();
    assert_eq!(packets(&out), PACKETS + PACKETS / 4, "{out}");
    assert!(err.contains("tap west is late: an epoch came 19s behind"), "{err}");
    site.assert_stored(&["east", "west"]);
}

#[test]
fn a_tap_that_does_not_fit_is_named_and_left_out() {
    let site = Site::new("");
    let dated = |name: &str, days: i64| {
        let mut packets = Packets::default().scan("192.0.2.99", 0..20, 100);
        packets.0.iter_mut().for_each(|(time, _)| *time = time.wrapping_add_signed(days * 86_400_000_000));
        site.scratch.write(&format!("{name}.pcap"), packets.pcap());
        site.publish(name, SWEEPS);
    };
    [("tomorrow", 1), ("yesterday", -1), ("future", 20_000)]
        .into_iter()
        .for_each(|(name, days)| dated(name, days));
    for (name, options) in
        [("seeded", SWEEPS.replace("--seed 7", "--seed 918273")), ("small", format!("{SWEEPS} --slots 64"))]
    {
        site.scratch.run(&site.tap_line("east.pcap", name, &options), 0);
    }
    site.broker.request("vhll.campus.address-scan.noisy", "VHE1 is not followed by an epoch");
    TAPS.iter().for_each(|tap| site.publish(tap, SWEEPS));

    let mut collector = site.collect(SWEEPS);
    collector.says("tap tomorrow is left out: its clock says 2023-11-15");
    let (out, err) = collector.stop();
    for words in [
        "tap yesterday is left out: its clock says 2023-11-13",
        "tap future is left out: its clock says 2078",
        "tap seeded is left out: address-scan has another seed",
        "tap small is left out: address-scan has --slots 64 there and",
        "tap noisy is left out: message 101 is damaged",
    ] {
        assert_eq!(err.matches(words).count(), 1, "{words}\n{err}");
    }
    assert!(!err.contains("918273"), "{err}");
    assert_eq!(events(&out, "epoch")[0]["source"]["tap_refused"]["small"], 20);
    site.assert_stored(&TAPS);
}

#[test]
fn a_silent_tap_shows_in_events_and_metrics() {
    let site = Site::new("");
    site.scratch.write("brief.pcap", Packets::default().background(0..5).pcap());
    ["east", "west", "brief"].iter().for_each(|tap| site.publish(tap, SWEEPS));
    site.broker.request("vhll.campus.address-scan.noisy", "no epoch");
    let mut collector = site.collect(&format!("{SWEEPS} --metrics 127.0.0.1:0"));
    let (out, _) = collector.until("every epoch", |out, err| {
        events(out, "epoch").len() == 20 && err.contains("tap brief is silent")
    });
    let epochs = events(&out, "epoch");
    assert_eq!(
        [&epochs[4]["source"], &epochs[19]["source"]],
        [&json!({"taps": 3}), &json!({"taps": 2, "tap_silent": {"brief": 1}})]
    );

    let page = scrape(&mut collector);
    assert!(
        page.contains("vhll_tap_silent{tap=\"brief\"} 1\n")
            && page.contains("vhll_broker_up 1\n")
            && page.contains("vhll_tap_refused_total{tap=\"noisy\"} 1\n"),
        "{page}"
    );
}

#[test]
fn a_quiet_epoch_is_small_and_a_large_one_is_split() {
    let site = Site::new("max_payload: 512");
    site.scratch
        .write("quiet.pcap", Packets::default().scan(SCANNER, 0..1, 1).scan(SCANNER, 99..100, 1).pcap());
    site.scratch.run(&site.tap_line("quiet.pcap", "quiet", "--preset horizontal-scan --seed 7"), 0);
    let state = site.broker.stream()["state"].clone();
    assert!(state["messages"] == 100 && state["bytes"].as_u64().unwrap() < 100 * 400, "{state}");

    TAPS.iter().for_each(|tap| site.publish(tap, SWEEPS));
    assert!(site.broker.stream()["state"]["messages"].as_u64().unwrap() > 100 + 2 * 4 * 20);
    site.collect(&format!("{SWEEPS} --count 20")).finish(Some(0));
    site.assert_stored(&TAPS);
}

#[test]
fn a_tap_keeps_its_floor_under_any_load() {
    let (site, options) =
        (Site::new(""), "--registers 256 --per-flow 16 --register-bits 2 --window 1m --seed 7");
    let crowd = |n| (host("10.0.0.0", n), host("100.64.0.0", n), 443);
    site.scratch.write("crowd.pcap", Packets::default().add(0..5, 50_000, SYN, crowd).pcap());
    let floors =
        |out: &str| Vec::from_iter(events(out, "epoch").iter().map(|epoch| epoch["floor"].as_u64().unwrap()));
    assert_ne!(floors(&site.scratch.run(&format!("watch crowd.pcap {options}"), 0).0), [0; 5]);
    assert_eq!(floors(&site.scratch.run(&site.tap_line("crowd.pcap", "crowd", options), 0).0), [0; 5]);
    let (out, _) = site.collect(&format!("{options} --count 5")).finish(Some(0));
    assert_eq!((floors(&out), packets(&out)), (vec![0; 5], 50_000));
}
