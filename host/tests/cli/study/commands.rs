//! `vhll traffic`, `plan` and `eval`.

use std::collections::BTreeSet;
use std::fs::{read, read_to_string};

use serde_json::Value;
use vhll::study::Traffic;

use super::assert_near;
use crate::common::Scratch;

fn spreads(report: &Value) -> BTreeSet<String> {
    let flows = report["flows"].as_array().unwrap().iter();
    flows.map(|flow| format!("{},{}", flow["flow"].as_str().unwrap(), flow["estimate"])).collect()
}

#[test]
fn traffic_matches_its_truth_as_a_capture_and_as_pairs() {
    let scratch = Scratch::new();
    for name in ["t.pcap", "t.csv"] {
        scratch.run(&format!("traffic -o {name} --flows 3k --repeats 3 --seed 9"), 0);
        let truth = read_to_string(scratch.path("t.truth.csv")).unwrap();
        let rows: Vec<Vec<_>> = truth.lines().skip(1).map(|line| line.split(',').collect()).collect();
        assert_eq!(rows.len(), 3004);
        for (column, element) in [(1, "dst"), (2, "dport")] {
            let exact = scratch.json(&format!("top {name} --exact --threshold 1 --element {element}"));
            assert_eq!(
                spreads(&exact),
                rows.iter().map(|row| format!("{},{}", row[0], row[column])).collect()
            );
            let pairs: u64 = rows[4..].iter().map(|row| row[1].parse::<u64>().unwrap()).sum();
            assert_eq!(exact["counted"], 3 * pairs + 36_000);
        }
    }
    let syns = scratch.json("top t.pcap --exact --threshold 1 --filter syn");
    assert_eq!(
        spreads(&syns),
        ["1,20000", "2,8000", "3,1", "4,3000"].map(|end| format!("203.0.113.{end}")).into()
    );
}

#[test]
fn answered_traffic_answers_all_but_its_sweeps() {
    let scratch = Scratch::new();
    let (_, told) =
        scratch.run("traffic -o t.pcap --answered --pairs 5k --scans 0 --sweeps 3 --sweep-size 254", 0);
    let truth = read_to_string(scratch.path("t.truth.csv")).unwrap();
    let of_kind = |kind: &str| -> BTreeSet<_> {
        truth.lines().filter_map(|line| line.strip_suffix(&format!(",1,{kind}"))).map(String::from).collect()
    };
    let (clients, sweeps) = (of_kind("background"), of_kind("sweep"));
    assert_eq!(sweeps, [1, 2, 3].map(|host| format!("198.18.0.{host},254")).into());
    let exact = |options: &str| scratch.json(&format!("top t.pcap --exact --threshold 1 {options}"));
    let (probes, answers) = (exact("--filter probe"), exact("--filter answer --flow dst --element src"));
    // A UDP reply looks like a probe, and its request like an answer, so the servers are listed too.
    let hosts = |report| {
        spreads(report).into_iter().filter(|flow| !flow.starts_with("100.")).collect::<BTreeSet<_>>()
    };
    assert_eq!((hosts(&probes), hosts(&answers)), (&clients | &sweeps, clients));
    let [tcp, all] =
        [&exact("--filter tcp-probe"), &probes].map(|report| report["counted"].as_u64().unwrap() - 762);
    assert!(tcp < all && tcp + (all - tcp) / 2 == 5000, "{tcp} {all}");
    assert!(told.starts_with(&format!("{} packets", probes["packets"])), "{told}");
}

#[test]
fn each_assorted_scan_alerts_under_its_own_question() {
    let scratch = Scratch::new();
    scratch.run("traffic -o t.pcap --answered --pairs 5k --assorted --scans 6", 0);
    let (events, _) = scratch.run("watch t.pcap --preset all --events alert --format csv", 0);
    let cells = |line: &str, at: [usize; 2]| at.map(|at| line.split(',').nth(at).unwrap()).join(" ");
    let truth = read_to_string(scratch.path("t.truth.csv")).unwrap();
    let planted = truth.lines().skip(1).take(6).map(|line| cells(line, [0, 3]));
    let found: Vec<_> = planted
        .zip(events.lines().skip(1))
        .map(|(planted, line)| planted + " " + &cells(line, [7, 8]))
        .collect();
    assert_eq!(
        (found, events.lines().count()),
        (
            [
                "203.0.113.1 address-scan 203.0.113.1 horizontal-scan",
                "203.0.113.2 fin-scan 203.0.113.2 vertical-scan",
                "203.0.113.3 udp-scan 203.0.113.3 vertical-scan",
                "203.0.113.4 ping-sweep 203.0.113.4 ping-sweep",
                "203.0.113.5 null-scan 203.0.113.5 vertical-scan",
                "203.0.113.6 xmas-scan 203.0.113.6 vertical-scan",
            ]
            .map(String::from)
            .into(),
            7
        )
    );
}

#[test]
fn traffic_is_seeded_and_in_order_of_time() {
    let scratch = Scratch::new();
    scratch.run("traffic -o a.pcap --flows 500", 0);
    let piped =
        |seed| scratch.command(&format!("traffic -o - --flows 500 --seed {seed}")).output().unwrap().stdout;
    assert!(piped(0) == read(scratch.path("a.pcap")).unwrap() && piped(0) != piped(1));
    assert_eq!(std::fs::read_dir(scratch.path("")).unwrap().count(), 2);

    let mut traffic = Traffic::default();
    (traffic.flows, traffic.answered, traffic.sweeps) = (500, true, 7);
    let times: Vec<_> = traffic.trace().unwrap().packets().map(|packet| packet.time).collect();
    assert!(times.is_sorted());
    assert_near((times[times.len() - 1] - times[0]) as f64, 60e9, 0.01);
}

#[test]
fn a_plan_fits_its_budget_and_is_a_shape() {
    let scratch = Scratch::new();
    scratch.write("p.csv", "a,b\n1,2\n");
    for (options, bits) in [
        ("--memory 170KiB", 170 << 13),
        ("--memory 1Mbit --key-bits 32 --pairs 1e5 --threshold 1", 1_000_000),
        ("--memory 480 --pairs 10", 3840),
        ("--memory 170KiB --key-bits 32 --register-bits auto", 170 << 13),
        ("--memory 1Mbit --pairs 1e9 --threshold 1e6 --register-bits 2", 1_000_000),
        ("--memory 352 --pairs 10 --register-bits 1", 2816),
        ("--memory 50KiB --register-bits 5", 50 << 13),
        ("--memory 1GiB --pairs 1e12 --threshold 1e9", 1u64 << 33),
    ] {
        let plan = scratch.json(&format!("plan {options}"));
        assert!(plan["memory_bits"].as_u64().unwrap() <= bits, "{plan}");
        assert!((0.0..=1.0).contains(&plan["f1"].as_f64().unwrap()), "{plan}");
        let (text, _) = scratch.run(&format!("plan {options}"), 0);
        scratch.run(&format!("sketch p.csv -o p.vhll {}", text.lines().next().unwrap()), 0);
        assert_eq!(scratch.json("info p.vhll")["memory_bits"], plan["memory_bits"]);
        let listed: Vec<_> =
            plan["options"].as_array().unwrap().iter().map(|word| word.as_str().unwrap()).collect();
        assert_eq!(listed.join(" "), text.lines().next().unwrap());
        let core = text.lines().find(|line| line.starts_with("vhll-gen -o rtl --registers"));
        assert_eq!(core.is_some_and(|line| !line.contains("--floor")), options.contains("--register-bits"));
    }
    assert_eq!(scratch.json("plan --memory 1MiB --register-bits 3")["register_bits"], 3);
    assert!(scratch.run("plan --memory 1MiB --format csv", 0).0.starts_with("registers,per_flow,slots,"));
    assert!(scratch.run("plan --memory 2KiB", 0).1.contains("give more memory"));
}

#[test]
fn wrong_calls_name_their_cause() {
    for (line, why) in [
        ("plan --memory 100", "needs 480 bytes"),
        ("plan --memory lots", "such as 170KiB"),
        ("plan --memory 1MiB --threshold 0", "threshold must be"),
        ("plan --memory 1MiB --pairs 0", "pairs"),
        ("plan --memory 1MiB --key-bits 33", "key-bits"),
        ("plan --memory 1MiB --register-bits 6", "auto, or a number from 1 to 5"),
        ("plan --memory 100 --register-bits auto", "needs 352 bytes"),
        ("traffic -o t.pcap --sweep-size 0", "size of a sweep must be"),
        ("eval --register-bits 2", "five-bit"),
        ("traffic -o t.pcap --flows 1G", "flows must be"),
        ("traffic -o t.pcap --exponent nan", "exponent must be"),
        ("traffic -o t.pcap --repeats 0", "repeats must be"),
        ("traffic -o t.csv --truth t.csv", "same file"),
        ("eval --traces 0", "traces"),
        ("eval --element dport", "need an INPUT"),
    ] {
        assert!(Scratch::new().run(line, 2).1.contains(why), "{line}");
    }
}

#[test]
fn the_study_writes_every_plot_and_does_not_depend_on_the_cores() {
    let scratch = Scratch::new();
    let line = "eval --traces 1 --flows 20k --format json";
    let (tables, _) = scratch.run(line, 0);
    assert_eq!(
        scratch.command(line).env("RAYON_NUM_THREADS", "1").output().unwrap().stdout,
        tables.as_bytes()
    );
    let tables: Value = serde_json::from_str(&tables).unwrap();
    assert_near(tables["single"][0]["hll"].as_f64().unwrap(), 0.046, 0.5);
    let plots = "xi-theta single-error-theta alpha-theta beta-theta wse-theta estimate-truth bias-by-size \
                 error-by-size registers likelihood f1-memory";
    for name in plots.split_whitespace() {
        let [svg, csv] = ["svg", "csv"]
            .map(|kind| read_to_string(scratch.path(&format!("vhll-study/{name}.{kind}"))).unwrap());
        assert!(svg.contains("<polyline") && csv.lines().count() > 3 && !csv.contains("NaN"), "{name}");
        assert_eq!(svg.contains("Cramér–Rao"), name.contains("error") || name == "wse-theta", "{name}");
    }
}

#[test]
fn eval_scores_an_input_against_exact_counts() {
    let scratch = Scratch::new();
    scratch.run("traffic -o t.pcap --flows 20k --scans 0", 0);
    let tables = scratch.json("eval t.pcap --estimator theta=-2 -o scores");
    let rows = |name: &'static str| {
        tables["scores"].as_array().unwrap().iter().filter(move |row| row["estimator"] == name)
    };
    assert_eq!(rows("theta=-2").map(|row| row["flows"].as_u64().unwrap()).sum::<u64>(), 20_000);
    assert!(rows("auto").next().unwrap()["coverage"].as_f64().unwrap() > 0.93);
    let error = |name| rows(name).next().unwrap()["rms"].as_f64().unwrap();
    assert!(error("auto") < 0.5 * error("vhll"));
    assert!(scratch.path("scores/estimate-truth.svg").exists());

    let narrow = scratch.json("eval t.pcap --register-bits 2 --cap 64 -o narrow");
    assert_eq!(narrow["wse"].as_array().unwrap().len(), 2);
    assert!(narrow["scores"][0]["coverage"].as_f64().unwrap() > 0.93);
    assert!(scratch.run("eval t.pcap --register-bits 2 --estimator vhll", 2).1.contains("five-bit"));

    scratch.write("one.csv", "a,b\n1,2\n");
    assert_eq!(scratch.json("eval one.csv -o one")["scores"][0]["rms"], 0.0);
    assert!(scratch.run("eval t.pcap --filter syn", 1).1.contains("nothing to score"));
}

#[test]
#[ignore = "needs the folder of public captures that VHLL_CAPTURES names"]
fn public_scans_read_true() {
    let scratch = Scratch::new();
    std::os::unix::fs::symlink(crate::common::public_captures(), scratch.path("in")).unwrap();
    for (input, truth) in [
        ("port_scan.pcap --element dport", 10.0),
        ("synscan.pcap --element dport", 1000.0),
        ("ethereum.pcap", 63.0),
    ] {
        assert_near(
            scratch.json(&format!("top in/{input}"))["flows"][0]["estimate"].as_f64().unwrap(),
            truth,
            0.03,
        );
    }
}
