//! `vhll watch` on captures and pipes.

use std::fs::{self, File};
use std::io::Write;
use std::net::TcpStream;
use std::process::{Command, Stdio};

use super::model::SHAPE;
use super::running::{Running, events, flows, packets, wait_for};
use super::scans::{Packets, SYN, host};
use crate::common::{Scratch, get};

fn watch(packets: &Packets, options: &str) -> String {
    let scratch = Scratch::new();
    scratch.write("in.pcap", packets.pcap());
    scratch.run(&format!("watch in.pcap {options}"), 0).0
}

pub fn digest(scratch: &Scratch, inputs: &str) -> serde_json::Value {
    scratch.run(&format!("sketch {inputs} -o sum.vhll"), 0);
    let info = scratch.json("info sum.vhll");
    serde_json::json!([info["digest"].as_str().unwrap(), info["packets"].as_u64().unwrap()])
}

/// The metrics of a watcher that was given `--metrics 127.0.0.1:0`.
pub fn scrape(watcher: &mut Running) -> String {
    get(metrics_address(watcher), "/metrics")
}

fn metrics_address(watcher: &mut Running) -> String {
    watcher.says("/metrics").split_once("http://").unwrap().1.split_once('/').unwrap().0.into()
}

#[test]
fn a_scan_alerts_when_it_starts_and_clears_when_it_ends() {
    let out = watch(&Packets::default().background(0..7).scan("192.0.2.1", 2..5, 6000), "");
    let (alerts, clears, epochs) = (events(&out, "alert"), events(&out, "clear"), events(&out, "epoch"));
    assert_eq!((alerts.len(), clears.len(), epochs.len(), packets(&out)), (1, 1, 7, 6700));
    assert_eq!([&alerts[0]["flow"], &clears[0]["flow"]], ["192.0.2.1"; 2]);
    assert_eq!(
        [&alerts[0]["time"], &clears[0]["time"]],
        ["2023-11-14T22:13:23.000Z", "2023-11-14T22:13:26.000Z"]
    );
    let [low, estimate, high] = ["low", "estimate", "high"].map(|field| alerts[0][field].as_f64().unwrap());
    assert!(1800.0 < low && low < estimate && estimate < high && high < 2200.0, "{}", alerts[0]);
}

#[test]
fn the_low_end_decides_and_a_flow_at_the_threshold_does_not_flap() {
    let steady = Packets::default().scan("192.0.2.1", 0..1, 5000);
    let size = events(&watch(&steady, ""), "epoch")[0]["flows"][0].clone();
    let low = size["low"].as_u64().unwrap();
    assert!(low < size["estimate"].as_u64().unwrap());
    assert_eq!(flows(&watch(&steady, &format!("--threshold {low}")), "alert").len(), 1);
    assert_eq!(flows(&watch(&steady, &format!("--threshold {}", low + 1)), "alert").len(), 0);

    let wavering =
        (1..6).fold(steady, |all, second| all.scan("192.0.2.1", second..second + 1, 5000 - second % 2 * 40));
    let out = watch(&wavering, &format!("--threshold {low}"));
    assert!(events(&out, "epoch")[1]["flows"][0]["low"].as_u64().unwrap() < low);
    assert_eq!((flows(&out, "alert").len(), flows(&out, "clear").len()), (1, 0));
}

#[test]
fn a_window_shows_a_slow_scan() {
    let slow = Packets::default().background(0..50).scan("192.0.2.1", 0..30, 1500);
    assert_eq!(flows(&watch(&slow, "--threshold 500"), "alert"), [""; 0]);
    let out = watch(&slow, "--threshold 500 --window 20s");
    assert_eq!([flows(&out, "alert"), flows(&out, "clear")], [["192.0.2.1"]; 2]);
}

#[test]
fn each_preset_names_its_own_attack_and_a_busy_server_is_no_scanner() {
    let packets = (Packets::default().background(0..1).scan("192.0.2.1", 0..1, 900))
        .add(0..1, 900, SYN, |n| (host("192.0.2.2", 0), host("198.51.100.1", 0), n as u16))
        .add(0..1, 3000, 0x10, |n| (host("11.0.0.0", n), host("198.51.100.9", 0), 80))
        .add(0..1, 3000, 0x10, |n| (host("12.0.0.0", n), host("203.0.113.0", n % 256), 80))
        .add(0..1, 3000, 0x12, |n| (host("198.51.100.80", 0), host("13.0.0.0", n), n as u16));
    for (preset, expected) in [
        ("address-scan", &["192.0.2.1"][..]),
        ("port-scan", &["192.0.2.2"]),
        ("ddos", &["198.51.100.9"]),
        ("carpet", &["198.51.100.0/24", "203.0.113.0/24"]),
        ("address-scan --filter all --threshold 2k", &["198.51.100.80"]),
    ] {
        let mut alerts = flows(&watch(&packets, &format!("--preset {preset}")), "alert");
        alerts.sort();
        assert_eq!(alerts, expected, "{preset}");
    }
}

#[test]
fn prefixes_are_allowed_or_have_their_own_threshold() {
    let scans = [("10.1.0.1", 2000), ("10.2.0.1", 2000), ("10.3.0.1", 300), ("192.0.2.1", 1500)];
    let scratch = Scratch::new();
    scratch.write(
        "in.pcap",
        scans.iter().fold(Packets::default(), |all, scan| all.scan(scan.0, 0..1, scan.1)).pcap(),
    );
    scratch
        .write("allow.txt", "\u{feff}# ours\r\n10.0.0.0/8\r\n\r\n10.2.0.0/16=5k # busy\r\n10.3.0.1=100\r\n");
    for options in ["--allow allow.txt", "--allow 10.0.0.0/8,10.2.0.0/16=5k --threshold 10.3.0.1=100"] {
        let (out, _) = scratch.run(&format!("watch in.pcap {options}"), 0);
        assert_eq!(flows(&out, "alert"), ["192.0.2.1", "10.3.0.1"], "{options}");
    }
    scratch.write("bad.txt", "10.0.0.0/8\n10.0.0.0/8 5000\n");
    for (options, cause) in [
        ("--allow bad.txt", "line 2"),
        ("--allow 10.0.0.0/33", "not a prefix"),
        ("--allow 10.0.0.1 --flow dport", "a flow with an address"),
        ("--threshold 10.0.0.0/8", "use --allow"),
        ("--epoch 0s", "from 1ms"),
        ("--window 1ms", "shorter than --epoch"),
        ("--flow nonsense", "not a packet field"),
        ("--device xdma:x", "cannot be used with"),
    ] {
        let (_, err) = scratch.run(&format!("watch in.pcap {options}"), 2);
        assert!(err.contains(cause), "{options}: {err}");
    }
}

#[test]
fn skipped_packets_are_explained_once_unless_a_filter_asked_for_it() {
    let scratch = Scratch::new();
    let mut packets =
        Packets::default().add(0..3, 300, 0x10, |n| (host("10.0.0.0", n), host("11.0.0.0", 0), 80));
    scratch.write("acks.pcap", packets.pcap());
    assert_eq!(scratch.run("watch acks.pcap --preset port-scan", 0).1, "");
    packets.0.iter_mut().for_each(|(_, frame)| frame[13] = 0x06);
    scratch.write("arp.pcap", packets.pcap());
    assert_eq!(scratch.run("watch arp.pcap", 0).1.matches("not_ip").count(), 1);
}

#[test]
fn leaps_of_time_lose_no_packet() {
    let mut leaping =
        Packets::default().background(0..1).background(3..4).background(100_000_000..100_000_001);
    leaping.0.extend(Packets::default().background(1..3).0);
    let out = watch(&leaping, SHAPE);
    let epochs = events(&out, "epoch");
    let counts: Vec<_> = epochs.iter().map(|epoch| epoch["packets"].as_u64().unwrap()).collect();
    assert_eq!(counts, [&[100, 0, 0, 100][..], &[0; 101], &[100; 3]].concat());
    assert!(epochs[..106].windows(2).all(|pair| pair[0]["end"] == pair[1]["start"]));
    assert_eq!(events(&watch(&leaping, "--count 2"), "epoch").len(), 2);
}

#[test]
fn stored_epochs_merge_to_the_whole_and_retention_spares_other_files() {
    let scratch = Scratch::new();
    scratch.write("in.pcap", Packets::default().background(0..6).scan("192.0.2.1", 1..4, 900).pcap());
    for _ in 0..2 {
        scratch.run("watch in.pcap --store all", 0);
    }
    assert_eq!(digest(&scratch, "all"), digest(&scratch, "in.pcap"));

    let theirs = ["mine.vhll", "epoch-1.vhll", "epoch-20200101T000000.000Z.vhll.bak"];
    fs::create_dir(scratch.path("few")).unwrap();
    for name in theirs {
        fs::copy(scratch.path("sum.vhll"), scratch.path("few").join(name)).unwrap();
    }
    let lookalike = "epoch-20200101T000000.000Z.vhll";
    scratch.write(&format!("few/{lookalike}"), "notes");
    scratch.run("watch in.pcap --store few --keep 2", 0);
    let left = fs::read_dir(scratch.path("few"))
        .unwrap()
        .map(|file| file.unwrap().file_name().into_string().unwrap());
    let ours = ["epoch-20231114T221325.000Z.vhll", "epoch-20231114T221326.000Z.vhll", lookalike];
    assert_eq!(
        left.collect::<std::collections::BTreeSet<_>>(),
        ours.into_iter().chain(theirs).map(String::from).collect()
    );
}

/// Starts a watcher on a pipe that has had `packets` and stays open.
fn piped(scratch: &Scratch, options: &str, packets: &Packets) -> Running {
    let mut watcher = Running::start(scratch.command(&format!("watch - {options}")));
    watcher.child.stdin.as_mut().unwrap().write_all(&packets.pcap()).unwrap();
    watcher
}

#[test]
fn a_quiet_pipe_closes_its_epochs_on_time() {
    let scratch = Scratch::new();
    let options = format!("--epoch 200ms --window 2s --threshold 100 {SHAPE}");
    let mut watcher = piped(&scratch, &options, &Packets::default().scan("192.0.2.1", 0..1, 400));
    let (out, _) = watcher.until("the alert to clear", |out, _| !flows(out, "clear").is_empty());
    assert_eq!((flows(&out, "alert").len(), packets(&out)), (1, 400));

    // tcpdump writes not even a header until its buffer fills.
    let mut silent = Running::start(scratch.command(&format!("watch - {options}")));
    silent.until("two epochs", |out, _| events(out, "epoch").len() >= 2);
    silent.stop();
}

#[test]
fn sigterm_flushes_the_open_epoch() {
    let scratch = Scratch::new();
    // The scan opens a second day, so the first one's event shows that the pipe is being read.
    let two_days = Packets::default().background(0..1).scan("192.0.2.1", 86_400..86_401, 1);
    let mut watcher = piped(&scratch, "--epoch 1day --store store", &two_days);
    watcher.until("the first day", |out, _| packets(out) == 100);
    assert_eq!(packets(&watcher.stop().0), 101);
    assert_eq!(digest(&scratch, "store")[1], 101);
}

#[test]
fn a_store_that_fails_holds_up_no_alert_and_loses_no_packet() {
    let scratch = Scratch::new();
    let all = Packets::default().background(0..3).scan("192.0.2.1", 1..2, 2000);
    let mut watcher =
        Running::start(scratch.command(&format!("watch - --store store --metrics 127.0.0.1:0 {SHAPE}")));
    watcher.says("/metrics");
    let obstacle = scratch.path("store/.vhll-watch-partial");
    fs::create_dir(&obstacle).unwrap();
    watcher.child.stdin.as_mut().unwrap().write_all(&all.pcap()).unwrap();
    let (_, err) =
        watcher.until("all epochs", |out, err| packets(out) == 2300 && err.contains("cannot store"));
    assert_eq!(err.matches("cannot store").count(), 1, "{err}");
    assert!(!scrape(&mut watcher).contains("vhll_store_errors_total 0\n"));
    fs::remove_dir(obstacle).unwrap();
    assert_eq!(flows(&watcher.stop().0, "alert"), ["192.0.2.1"]);
    scratch.write("in.pcap", all.pcap());
    assert_eq!(digest(&scratch, "store"), digest(&scratch, &format!("in.pcap {SHAPE}")));
}

#[test]
fn a_full_or_closed_output_is_no_panic() {
    let scratch = Scratch::new();
    scratch.write("in.pcap", Packets::default().background(0..3).pcap());
    let full = || File::options().write(true).open("/dev/full").unwrap();
    let status =
        scratch.command("watch in.pcap --store store").stdout(full()).stderr(full()).status().unwrap();
    assert_eq!(status.code(), Some(1));
    assert_eq!(digest(&scratch, "store")[1], 300);
    let closed = std::io::pipe().unwrap().1;
    assert!(scratch.command("watch in.pcap").stdout(closed).status().unwrap().success());
}

#[test]
fn metrics_are_valid_and_bounded_and_slow_clients_stall_nothing() {
    let scratch = Scratch::new();
    let rows: String =
        (0..300).map(|n| format!("\"a\"\"}} 1\n\\ \x1b[2J\",{n}\n=cmd,{}\nflow{n},0\n", n / 2)).collect();
    scratch.write("names.csv", format!("name,item\n{rows}"));
    let line = "watch names.csv - -n 3 --threshold 100 --epoch 1day --metrics 127.0.0.1:0";
    let mut watcher = Running::start(scratch.command(line));
    watcher.until("the epoch", |out, _| packets(out) == 900);
    let metrics =
        wait_for("its metrics", || Some(scrape(&mut watcher)).filter(|page| page.contains("flow=")));
    assert!(metrics.contains(r#"vhll_flow_alerting{flow="a\"} 1\\n\\ \\u{1b}[2J"} 1"#), "{metrics}");
    assert!(
        metrics.contains("vhll_packets_total 900\n") && metrics.contains("vhll_alerts_total 2\n"),
        "{metrics}"
    );
    assert_eq!(metrics.matches("vhll_flow_estimate{").count(), 3);
    scratch.write("metrics", &metrics);
    let mut promtool = Command::new("promtool");
    promtool.args(["check", "metrics"]).stdin(Stdio::from(File::open(scratch.path("metrics")).unwrap()));
    assert!(promtool.status().expect("promtool is needed").success(), "{metrics}");
    let rules = fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/../deploy/vhll.rules.yml")).unwrap();
    for name in rules.split(|c: char| c != '_' && !c.is_alphabetic()).filter(|word| word.starts_with("vhll_"))
    {
        // The tests of cards and of sites look for their own.
        let elsewhere = ["vhll_card_up", "vhll_broker_up", "vhll_tap_silent", "vhll_tap_refused_total"];
        assert!(elsewhere.contains(&name) || metrics.contains(&format!("# TYPE {name} ")), "{name}");
    }

    let mut watcher =
        Running::start(scratch.command(&format!("watch - --epoch 20ms --metrics 127.0.0.1:0 {SHAPE}")));
    let _slow = [(); 100].map(|()| {
        let mut client = TcpStream::connect(metrics_address(&mut watcher)).unwrap();
        client.write_all(b"GET /met").map(|()| client)
    });
    let before = events(&watcher.until("now", |_, _| true).0, "epoch").len();
    watcher.until("more epochs", |out, _| events(out, "epoch").len() > before + 3);
    assert!(!scrape(&mut watcher).contains("vhll_epochs_total 0\n"));
}

#[test]
fn names_stay_text_in_the_table_and_in_csv() {
    let scratch = Scratch::new();
    let rows: String = (0..50).map(|n| format!("=cmd\x1b[2J,{n}\n")).collect();
    scratch.write("names.csv", format!("name,item\n{rows}"));
    for (format, name) in [("table", r"  =cmd\u{1b}[2J"), ("csv", r",'=cmd\u{1b}[2J")] {
        let (out, _) = scratch.run(&format!("watch names.csv --header --threshold 20 --format {format}"), 0);
        let lines: Vec<_> = out.lines().collect();
        assert!(lines.len() == 3 && lines[2].contains("alert") && lines[2].ends_with(name), "{out}");
    }
}
