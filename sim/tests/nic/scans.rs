//! `vhll watch --preset all` on the RTL: real nmap runs, and the captures that the software is tested with.

use std::collections::BTreeSet;

use crate::network::{Network, isolate};
use crate::running::{Running, events};

const CORE: &str =
    "--sketches 7 --count-transmit --registers 4096 --per-flow 256 --slots 64 --bus-width 64 --seed 1";
const WATCH: &str = "vhll watch --device eth:nic --preset all --seed 1 --format json";
const SCANNER: &str = "203.0.113.66";

/// Closes the card's epoch, and judges it alone. The card keeps the questions for the next one.
fn judge(network: &Network) -> String {
    judge_with(network, "")
}

fn judge_with(network: &Network, options: &str) -> String {
    network.catch_up();
    network.run(&format!("{WATCH} --epoch 100ms --count 1 {options}"))
}

/// The question and the flow of each alert.
fn alerts(lines: &str) -> BTreeSet<[String; 2]> {
    let text = |value: &serde_json::Value| value.as_str().unwrap().to_owned();
    events(lines, "alert").iter().map(|alert| [text(&alert["question"]), text(&alert["flow"])]).collect()
}

#[track_caller]
fn assert_caught(lines: &str, question: &str, flow: &str, size: f64) {
    assert_eq!(alerts(lines), [[question, flow].map(String::from)].into(), "{lines}");
    let estimate = events(lines, "alert")[0]["estimate"].as_f64().unwrap();
    assert!((estimate / size - 1.0).abs() < 0.2, "{estimate} for {size}");
}

/// Moves the far end of the cable to a host of its own, which lives as long as the first result. The second
/// starts a command there. The NIC's host owns all of 192.0.2.0/24.
fn scanner(network: &Network) -> (Running, String) {
    std::fs::write(network.path("host.sh"), "echo ready; exec cat").unwrap();
    let mut host = network.start("unshare --net sh host.sh");
    host.until("the namespace", |out, _| out == "ready\n");
    let there = format!("nsenter --net --target {}", host.child.id());
    // Neighbours are fixed, since nmap would not wait for ARP through a slow simulation.
    for line in [
        format!("ip link set wire address 02:00:00:00:00:66 netns {}", host.child.id()),
        "ip link set nic address 02:00:00:00:00:01".into(),
        "ip address add 203.0.113.1/24 dev nic".into(),
        "ip route add local 192.0.2.0/24 dev lo".into(),
        format!("ip neighbour add {SCANNER} lladdr 02:00:00:00:00:66 dev nic"),
        format!("{there} ip link set wire addrgenmode none"),
        format!("{there} ip link set wire up"),
        format!("{there} ip address add {SCANNER}/24 dev wire"),
        format!("{there} ip route add 192.0.2.0/24 via 203.0.113.1"),
        format!("{there} ip neighbour add 203.0.113.1 lladdr 02:00:00:00:00:01 dev wire"),
    ] {
        network.run(&line);
    }
    (host, there)
}

#[test]
fn every_kind_of_nmap_scan_is_caught_and_its_target_never_alerts() {
    isolate!();
    let network = Network::new(CORE);
    let (_host, there) = scanner(&network);
    let nmap = |options: &str| {
        let pace = "-n --send-ip --max-retries 0 --min-rate 500 --max-rtt-timeout 200ms --host-timeout 2m";
        network.run(&format!("{there} nmap {pace} {options}"))
    };

    let mut watcher = network.start(&format!("{WATCH} --epoch 2s"));
    watcher.until("an epoch", |out, _| !events(out, "epoch").is_empty());
    nmap("-Pn -sS -p 1-300 192.0.2.1");
    watcher.until("the alert", |out, _| !alerts(out).is_empty());
    assert_eq!(alerts(&watcher.stop().0), [["vertical-scan", SCANNER].map(String::from)].into());

    let ports = ["-sS", "-sT", "-sF", "-sN", "-sX", "-sU", "-sS -f"]
        .map(|kind| (format!("-Pn {kind} -p 1-300 192.0.2.1"), "vertical-scan", 300.0));
    let sweeps = [
        ("-Pn -sS -p 22 192.0.2.0/24".into(), "horizontal-scan", 256.0),
        ("-sn -PE 192.0.2.0/24".into(), "ping-sweep", 256.0),
    ];
    for (options, question, size) in ports.into_iter().chain(sweeps) {
        nmap(&options);
        assert_caught(&judge(&network), question, SCANNER, size);
    }

    // The target did answer, with resets and echo replies.
    assert!(network.packets(&there, "wire", "rx") > 2000);

    // By default a host discovery sends a SYN as well as a ping.
    nmap("-sn 192.0.2.0/24");
    let both = ["horizontal-scan", "ping-sweep"].map(|question| [question, SCANNER].map(String::from));
    let found = alerts(&judge(&network));
    assert!(found.contains(&both[1]) && found.is_subset(&both.into()), "{found:?}");
}

#[test]
fn the_captures_of_scans_and_busy_hosts_are_told_apart() {
    isolate!();
    let network = Network::for_replays(CORE);
    judge(&network);
    let unpack = |name: &str| {
        let fixture = format!("{}/../host/tests/fixtures/scans/{name}.pcap.gz", env!("CARGO_MANIFEST_DIR"));
        std::fs::copy(fixture, network.path("in.pcap.gz")).unwrap();
        network.run("gzip --force --decompress in.pcap.gz");
    };
    let replay = |name: &str, interface: &str| {
        unpack(name);
        network.run(&format!("tcpreplay --quiet --topspeed --intf1 {interface} in.pcap"));
        judge(&network)
    };
    for (name, question, flow, size) in [
        ("nmap-fin", "vertical-scan", SCANNER, 300.0),
        ("nmap-udp", "vertical-scan", SCANNER, 300.0),
        ("nmap-fragments", "vertical-scan", SCANNER, 300.0),
        ("nmap-sweep", "horizontal-scan", SCANNER, 256.0),
        ("ipv6-rotating-scanner", "horizontal-scan", "2001:db8:bad:1::/64", 1000.0),
        ("udp-scan-and-dns-server", "vertical-scan", SCANNER, 500.0),
    ] {
        assert_caught(&replay(name, "wire"), question, flow, size);
    }
    for name in ["p2p-all-answered", "busy-resolver"] {
        let lines = replay(name, "wire");
        assert!(events(&lines, "epoch")[0]["packets"].as_u64().unwrap() >= 800, "{lines}");
        assert!(
            alerts(&lines).iter().all(|[question, _]| ["ddos", "carpet"].contains(&&**question)),
            "{lines}"
        );
    }

    // An epoch ends in mid-sweep, and the window joins the halves. The records are all of one length.
    unpack("whole-slash24-in-200ms");
    let capture = std::fs::read(network.path("in.pcap")).unwrap();
    let (header, records) = capture.split_at(24);
    let halves = <[_; 2]>::from(records.split_at(records.len() / 2)).map(|half| {
        std::fs::write(network.path("half.pcap"), [header, half].concat()).unwrap();
        network.replay("half.pcap");
        judge_with(&network, "--store epochs")
    });
    assert_eq!(alerts(&halves[0]), [].into());
    assert_caught(&halves[1], "horizontal-scan", SCANNER, 254.0);

    // What the host transmits is counted too.
    assert_caught(&replay("nmap-fin", "nic"), "vertical-scan", SCANNER, 300.0);
}
