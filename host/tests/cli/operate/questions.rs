//! `vhll watch` with several questions: the scan presets, the config file, and what each sink shows.

use std::fs;

use serde_json::Value;

use super::running::{Running, events, flows, wait_for};
use super::scans::{Packets, SYN, host};
use super::watch::{digest, scrape};
use crate::common::Scratch;

const SCANNER: &str = "203.0.113.66";
const SYN_ACK: u8 = 0x12;

/// Each alert as its question and its flow.
pub fn alerts(out: &str) -> Vec<String> {
    let text = |value: &Value| value.as_str().unwrap().to_owned();
    events(out, "alert")
        .iter()
        .map(|alert| format!("{} {}", text(&alert["question"]), text(&alert["flow"])))
        .collect()
}

/// Those that are not of floods: a resolver that hears from 1,200 servers in a second is one to `ddos`.
fn scans(out: &str) -> Vec<String> {
    alerts(out)
        .into_iter()
        .filter(|alert| !alert.starts_with("ddos") && !alert.starts_with("carpet"))
        .collect()
}

/// Standard output and standard error of `watch` on one of the cases.
pub fn watch_case(name: &str, options: &str) -> (String, String) {
    let scratch = Scratch::new();
    scratch.write("case", crate::common::case(name));
    scratch.run(&format!("watch case {options}"), 0)
}

/// The most that any epoch of a question gives a flow.
pub fn peak(out: &str, question: &str, flow: &str) -> f64 {
    let epochs = events(out, "epoch").into_iter().filter(|epoch| epoch["question"] == question);
    let flows = epochs.flat_map(|epoch| epoch["flows"].as_array().unwrap().clone());
    flows.filter(|it| it["flow"] == flow).map(|it| it["estimate"].as_f64().unwrap()).fold(0.0, f64::max)
}

#[test]
fn all_names_each_kind_of_scan_and_no_busy_host() {
    for (case, expected) in [
        ("nmap-fin.pcap", Some(("vertical-scan", SCANNER, 300.0))),
        ("nmap-udp.pcap", Some(("vertical-scan", SCANNER, 300.0))),
        ("nmap-fragments.pcap", Some(("vertical-scan", SCANNER, 300.0))),
        ("nmap-sweep.pcap", Some(("horizontal-scan", SCANNER, 256.0))),
        ("whole-slash24-in-200ms.pcap", Some(("horizontal-scan", SCANNER, 254.0))),
        ("ipv6-rotating-scanner.pcap", Some(("horizontal-scan", "2001:db8:bad:1::/64", 1000.0))),
        ("udp-scan-and-dns-server.pcap", Some(("vertical-scan", SCANNER, 500.0))),
        ("p2p-all-answered.pcap", None),
        ("busy-resolver.pcap", None),
    ] {
        let (out, _) = watch_case(case, "--preset all");
        assert_eq!(
            scans(&out),
            Vec::from_iter(expected.map(|(question, flow, _)| format!("{question} {flow}"))),
            "{case}"
        );
        if let Some((question, flow, size)) = expected {
            assert!((peak(&out, question, flow) / size - 1.0).abs() < 0.02, "{case}: {out}");
        }
    }
}

/// The frames of a little-endian pcap that `host` sent, or else those that it did not.
fn one_direction(pcap: &[u8], host: &[u8], sent: bool) -> Vec<u8> {
    let (mut kept, mut rest) = (pcap[..24].to_vec(), &pcap[24..]);
    while let Some(header) = rest.first_chunk::<16>() {
        let packet;
        (packet, rest) = rest.split_at(16 + u32::from_le_bytes(header.as_chunks().0[2]) as usize);
        kept.extend(
            packet
                .iter()
                .filter(|_| packet[if host.len() == 4 { 42 } else { 38 }..].starts_with(host) == sent),
        );
    }
    kept
}

#[test]
fn a_one_way_tap_is_noticed_and_quiet_once_it_is_declared() {
    let scratch = Scratch::new();
    let resolver = "2001:db8:1::53".parse::<std::net::Ipv6Addr>().unwrap().octets();
    for (case, server) in
        [("udp-scan-and-dns-server.pcap", &[192, 0, 2, 53][..]), ("busy-resolver.pcap", &resolver)]
    {
        let pcap = crate::common::case(case);
        scratch.write("both.pcap", &pcap);
        assert_eq!(scratch.run("watch both.pcap --preset all", 0).1, "");
        for sent in [true, false] {
            scratch.write("in.pcap", one_direction(&pcap, server, sent));
            let (out, err) = scratch.run("watch in.pcap --preset all --one-way", 0);
            assert_eq!((scans(&out), &*err), (vec![], ""), "{case}");
            let (out, err) = scratch.run("watch in.pcap --preset all", 0);
            assert!(err.contains("looks one-way") && err.contains("--one-way"), "{err}");
            assert!(!sent || !scans(&out).is_empty(), "{case}");
        }
    }
}

/// `--one-way` would hide this scan.
#[test]
fn a_udp_scan_that_gets_icmp_errors_does_not_look_one_way() {
    let (scratch, pcap) = (Scratch::new(), crate::common::case("nmap-udp.pcap"));
    scratch.write("both.pcap", &pcap);
    assert_eq!(scratch.run("watch both.pcap --preset all", 0).1, "");
    scratch.write("sent.pcap", one_direction(&pcap, &[203, 0, 113, 66], true));
    assert!(scratch.run("watch sent.pcap --preset all", 0).1.contains("looks one-way"));
}

/// A sweep of 400 addresses, of which `answered` answer, and a flood of another host.
pub fn sweep_and_flood(answered: u32) -> Packets {
    let (scanner, target) = (host(SCANNER, 0), |n| host("100.64.0.0", n));
    (Packets::default().add(0..4, 400, SYN, |n| (scanner, target(n), 22)))
        .add(0..4, answered, SYN_ACK, |n| (target(n * 400 / answered), scanner, 40_000))
        .add(2..3, 2000, 0x10, |n| (host("11.0.0.0", n * 256), host("198.51.100.9", 0), 80))
        .background(0..6)
}

const BOTH: [&str; 3] = ["horizontal-scan 203.0.113.66", "ddos 198.51.100.9", "carpet 198.51.100.0/24"];

#[test]
fn an_alert_says_what_was_answered_and_half_is_too_many() {
    let scratch = Scratch::new();
    scratch.write("in.pcap", sweep_and_flood(160).pcap());
    let (out, _) = scratch.run("watch in.pcap --preset all --events alert,clear", 0);
    assert_eq!(
        (alerts(&out), flows(&out, "clear").len(), events(&out, "epoch").len()),
        (BOTH.map(String::from).into(), 2, 0)
    );
    let alert = &events(&out, "alert")[0];
    let share = alert["answered"].as_f64().unwrap() / alert["estimate"].as_f64().unwrap();
    assert!(
        (0.38..0.42).contains(&share) && alert["element"] == "dst" && alert["threshold"] == 200,
        "{alert}"
    );

    let (csv, _) = scratch.run("watch in.pcap --preset ddos,horizontal-scan --events alert --format csv", 0);
    assert!(
        csv.starts_with("time,event,packets,estimate,low,high,threshold,flow,question,answered\n"),
        "{csv}"
    );
    assert!(csv.contains(&format!(",200,{SCANNER},horizontal-scan,{}\n", alert["answered"])), "{csv}");
    let (csv, _) = scratch.run("watch in.pcap --preset ddos --format csv", 0);
    assert!(csv.starts_with("time,event,packets,estimate,low,high,threshold,flow\n"), "{csv}");

    scratch.write("in.pcap", sweep_and_flood(220).pcap());
    assert_eq!(alerts(&scratch.run("watch in.pcap --preset all", 0).0), BOTH[1..]);
    assert!(scratch.run("watch in.pcap --preset all --flow dst", 2).1.contains("there are several"));
}

#[test]
fn each_sketch_is_stored_and_a_lone_questions_store_is_taken_up() {
    let scratch = Scratch::new();
    scratch.write("in.pcap", sweep_and_flood(10).pcap());
    scratch.run("watch in.pcap --preset all --store all", 0);
    let large = "--registers 2^21 --per-flow 256 --slots 2^16";
    for (folder, options) in [
        ("horizontal-scan", format!("--flow src/32/64 --filter probe {large}")),
        ("horizontal-scan.answers", format!("--flow dst/32/64 --element src --filter answer {large}")),
        ("vertical-scan.answers", format!("--flow dst/32/64 --element sport --filter answer {large}")),
        ("carpet", "--flow dst/24/48 --element src".into()),
    ] {
        assert_eq!(
            digest(&scratch, &format!("all/{folder}")),
            digest(&scratch, &format!("in.pcap {options}")),
            "{folder}"
        );
    }

    scratch.run("watch in.pcap --preset ddos --count 3 --store lone", 0);
    scratch.run("watch in.pcap --preset all --store lone", 0);
    assert!(!scratch.path("lone/ddos").exists());
    assert_eq!(
        digest(&scratch, "lone/epoch-20231114T221326.000Z.vhll"),
        digest(&scratch, "all/ddos/epoch-20231114T221326.000Z.vhll")
    );

    // The folders share the bytes, and the oldest epochs go first.
    scratch.run("watch in.pcap --preset all --store few --keep 1500KB", 0);
    let files = |folder: &str| {
        Vec::from_iter(
            fs::read_dir(scratch.path("few").join(folder)).unwrap().map(|file| file.unwrap().file_name()),
        )
    };
    assert!(["ddos", "carpet", "ping-sweep"].iter().all(|folder| (2..=3).contains(&files(folder).len())));
}

#[test]
fn metrics_name_their_question() {
    let scratch = Scratch::new();
    scratch.write("in.pcap", sweep_and_flood(10).pcap());
    let mut watcher = Running::start(scratch.command("watch in.pcap - --preset all --metrics 127.0.0.1:0"));
    let flow = format!("vhll_flow_alerting{{question=\"horizontal-scan\",flow=\"{SCANNER}\"}} 1\n");
    let page = wait_for("the alerts", || {
        Some(scrape(&mut watcher)).filter(|page| page.contains("vhll_packets_total 3010\n"))
    });
    assert!(page.contains(&flow) && page.contains("vhll_alerts_total{question=\"ddos\"} 1\n"), "{page}");
    assert!(page.contains("vhll_threshold{question=\"ping-sweep\"} 200\n"), "{page}");
}

#[test]
fn a_config_file_has_options_and_questions_and_the_command_line_overrides_it() {
    let scratch = Scratch::new();
    scratch.write("in.pcap", sweep_and_flood(10).pcap());
    let config = r#"
        inputs = ["in.pcap"]
        preset = ["all"]
        events = ["alert"]
        one_way = false
        seed = 0x10

        [[question]]
        preset = "carpet"
        allow = ["198.51.100.0/24=5k"]

        [[question]]
        name = "ssh-fanout"
        flow = "src,dport"
        filter = "syn"
        threshold = 350
        window = "10s"
    "#;
    scratch.write("watch.toml", format!("\u{feff}{}", config.replace('\n', "\r\n")));
    let (out, _) = scratch.run("watch --config watch.toml", 0);
    assert_eq!(
        (alerts(&out), out.lines().count()),
        ([BOTH[0], BOTH[1], "ssh-fanout 203.0.113.66,22"].map(String::from).into(), 3)
    );
    scratch.write("quiet.pcap", Packets::default().background(0..1).pcap());
    let (out, _) = scratch.run("watch quiet.pcap --config watch.toml --preset ddos --events epoch", 0);
    assert_eq!(
        Vec::from_iter(events(&out, "epoch").iter().map(|epoch| epoch["question"].clone())),
        ["ddos", "carpet", "ssh-fanout"]
    );

    for (from, to, message) in [
        ("threshold =", "treshold =", "line 16: \"treshold\" is not a key here; the nearest is threshold"),
        (
            "[[question]]\n        name",
            "[[questoin]]\n        name",
            "line 12: \"questoin\" is not a key here; the nearest is question",
        ),
        (
            "[\"all\"]",
            "[\"ddos\", \"vertical-scna\"]",
            "line 3: preset: \"vertical-scna\" is not valid; the nearest is vertical-scan",
        ),
        ("\"syn\"", "\"prob\"", "line 15: filter: \"prob\" is not a filter: use all, syn, probe"),
        ("\"10s\"", "10", "line 17: window: time unit needed"),
        ("\"10s\"", "\"1ms\"", "line 12: --window is shorter than --epoch"),
        ("\"10s\"", "\"10s", "line 17: "),
        ("false", "\"no\"", "line 5: one-way: write true or false"),
        ("350", "-3", "line 16: threshold: "),
        ("\"ssh-fanout\"", "\"../up\"", "line 13: name: write up to 64 letters"),
        ("\"ssh-fanout\"", "\"Carpet\"", "line 12: there is another question called Carpet"),
        ("name = \"ssh-fanout\"", "", "line 12: this question needs a name"),
    ] {
        scratch.write("bad.toml", config.replace(from, to));
        let (_, err) = scratch.run("watch --config bad.toml", 2);
        assert!(err.contains(&format!("bad.toml, {message}")), "{to}: {err}");
    }
    for (line, ending) in [
        ("filter = 'tcp_prob'", "; the nearest is tcp-probe"),
        ("estimator = 'mel'", "; the nearest is mle"),
        ("[[question]]\nflow = 'SRC/24, dprot'", "; the nearest is dport"),
        ("[[question]]\nelement = 'dts/24'", "; the nearest is dst"),
        ("[[question]]\nflow = 'src,src'", "is listed twice"),
    ] {
        scratch.write("bad.toml", line);
        let (_, err) = scratch.run("watch --config bad.toml", 2);
        assert!(err.trim_end().ends_with(ending), "{line}: {err}");
    }
}

#[test]
fn a_typed_input_displaces_the_config_files_port_and_its_exporters() {
    let scratch = Scratch::new();
    scratch.write("watch.toml", "listen = '127.0.0.1:2055'\nexporter = '192.0.2.1'");
    scratch.write("pairs.csv", "src,dst\n10.0.0.1,10.0.0.2\n");
    assert_eq!(events(&scratch.run("watch pairs.csv --config watch.toml", 0).0, "epoch").len(), 1);
}

#[test]
fn the_example_config_works_with_every_line_of_it_in_use() {
    let scratch = Scratch::new();
    scratch.write("in.pcap", sweep_and_flood(10).pcap());
    let example = include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/../deploy/watch.toml"));
    let questions = &example[example.find("#[[question]]").unwrap()..];
    scratch.write(
        "watch.toml",
        example.replace(questions, &questions.replace("\n#", "\n").replace("\n ", "\n# ")[1..]),
    );
    let (out, _) = scratch
        .run("watch in.pcap --config watch.toml --store store --metrics 127.0.0.1:0 --events epoch,alert", 0);
    assert!(alerts(&out).contains(&BOTH[0].into()) && events(&out, "epoch").len() > 5 * 6, "{out}");
}
