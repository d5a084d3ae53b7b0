//! The logs of other tools.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use serde_json::json;
use vhll::snapshot::{Snapshot, Span};

use super::holding;
use super::tools::{self, START};

const TUPLE: &str = "in --flow src,sport --element dst,dport,proto --key-bits 296";

#[test]
fn a_log_gives_the_digest_of_the_packets_that_opened_its_connections() {
    let (openings, answers) = (holding(tools::packets(false)), holding(tools::packets(true)));
    let lines = ["in", TUPLE, "in --filter syn", "in --filter probe", "in --filter tcp-probe"];
    let expected = lines.map(|line| openings.digest(line));
    let answer = format!("{TUPLE} --filter answer");
    for (log, has_answers, has_types) in tools::logs() {
        let scratch = holding(&log);
        assert_eq!(scratch.run("top in --filter probe", 0).1, "", "{log}");
        assert_eq!(lines.map(|line| scratch.digest(line)), expected, "{log}");
        let span = Span { start: START * 1_000_000_000, end: (START + 8) * 1_000_000_000 };
        assert_eq!(Snapshot::load(&scratch.path("out.vhll")).unwrap().span, Some(span), "{log}");
        if has_answers {
            assert_eq!(scratch.digest(&answer), answers.digest(&answer), "{log}");
        }
        match has_types {
            true => assert_eq!(scratch.exact("in --filter ping"), "10.0.0.2=1 2001:db8::2=1", "{log}"),
            false => scratch.says("top in --filter ping", 2, &["types of ICMP"]),
        }
    }
    assert_eq!(holding(tools::aws(false)).digest(TUPLE), expected[1]);
}

#[test]
fn shippers_spellings_and_other_lines_change_nothing() {
    let each = |log: &str, wrap: &dyn Fn(&str) -> String| {
        log.lines().map(|line| wrap(line) + "\n").collect::<String>()
    };
    let (zeek, eve, kernel) = (tools::zeek_json(), tools::suricata(), tools::netfilter());
    let nested = zeek
        .replace("\"id.orig_h", "\"id\":{\"orig_h")
        .replace("\"id.", "\"")
        .replace(",\"proto", "},\"proto");
    let ecs = [
        ("id.orig_h", "source.ip"),
        ("id.orig_p", "source.port"),
        ("id.resp_h", "destination.ip"),
        ("id.resp_p", "destination.port"),
        ("proto", "network.transport"),
        ("conn_state", "zeek.connection.state"),
        ("\"ts", "\"@timestamp"),
    ];
    let sshd = "Jan  1 00:00:00 gw sshd[7]: Invalid user {\"x} from 10.7.7.7\n";
    let stats =
        "{\"timestamp\":\"2026-01-01T00:00:00+0000\",\"event_type\":\"stats\",\"stats\":{\"uptime\":8}}\n";
    let alert = "{\"event_type\":\"alert\",\"src_ip\":\"10.0.1.1\",\"src_port\":80,\"dest_ip\":\"10.0.0.1\",\"dest_port\":40000,\
                 \"proto\":\"TCP\",\"direction\":\"to_client\",\"tunnel\":{\"src_ip\":\"10.7.7.7\"}}\n";
    let files = "#fields\tts\tfuid\tsource\n1.5\tF1\tHTTP\n#fields\tid.resp_h\tid.resp_p\tproto\tid.orig_h\tid.orig_p\n10.0.1.1\t80\ttcp\t10.0.0.1\t40000\n";
    let logs = [
        zeek.replace("id.", "id_"),
        zeek.replace("id.", "zeek_id_"),
        each(&nested, &|line| {
            format!(r#"{{"source":"/log/conn.log","tags":[{{"src_ip":"10.7.7.7"}}],"json":{line}}}"#)
        }),
        ecs.iter().fold(zeek.clone(), |log, (from, to)| log.replace(from, to)),
        each(&zeek, &|line| json!({"message": line}).to_string()),
        format!("[{}]", zeek.trim_end().replace('\n', ",")),
        zeek.replace("{\"", "{\n  \"").replace(",\"", ",\r\n  \""),
        format!("\u{feff}{}", zeek.replace('\n', "\r\n\r\n")),
        format!("{stats}{alert}{eve}{stats}"),
        each(&eve, &|line| format!("Jan  1 00:00:00 ids suricata[7]: {line}")),
        format!("{}{kernel}{sshd}", sshd.repeat(300)),
        each(&kernel, &|line| {
            json!({"__REALTIME_TIMESTAMP": "1767225600000000", "MESSAGE": line}).to_string()
        }),
        kernel.replace("2001:db8::", "2001:0db8:0000:0000:0000:0000:0000:000").replace('\n', "\r"),
        format!("{}{files}{}", tools::zeek(), tools::zeek()),
        tools::zeek().replace("#fields\t", "").replace('\t', ","),
        tools::nfdump_text().split_once('\n').unwrap().1.to_owned(),
        tools::aws(true).repeat(2),
        tools::nfdump_text().replace(" ", "\u{a0}"),
        format!("// from the router\n[{}]", zeek.trim_end().replace('\n', ",")),
    ];
    let expected = holding(tools::packets(false)).digest(TUPLE);
    for log in logs {
        assert_eq!(holding(&log).digest(TUPLE), expected, "{log}");
    }
    holding(format!("{sshd}{kernel}{sshd}")).says("top in", 0, &["line 1", "passed over", "2 such rows"]);
}

#[test]
fn a_logs_own_columns_can_be_named() {
    let zeek = holding(tools::zeek());
    assert_eq!(zeek.exact("in --flow id.orig_h --element service"), "10.0.0.1=1 2001:db8::1=1");
    assert_eq!(zeek.exact("in --flow service"), "http=3");
    assert_eq!(zeek.exact("in --flow conn_state --filter syn"), "SF=2 REJ=1");
    assert_eq!(zeek.exact("in --flow conn_state --element id.resp_p -n 1"), "SF=3");
    assert_eq!(zeek.json("top in --flow conn_state --element id.resp_p")["skipped"], json!({"no_ports": 3}));
    zeek.says("top in --flow nothing", 2, &["nothing", "id.orig_h"]);
    assert_eq!(holding("Src IP Addr,  Dst IP Addr\nfe80::1,  fe80::2\n").exact("in"), "fe80::1=1");
    let json = holding(tools::zeek_json());
    assert_eq!(
        json.digest("in --flow id.resp_h/24 --element id.orig_p"),
        zeek.digest("in --flow dst/24 --element sport")
    );
    json.says("top in --flow service", 2, &["\"service\" is not a packet field", "jq"]);
}

#[test]
fn a_filter_on_a_log_without_flags_says_so() {
    holding(tools::aws(false)).says("top in --filter syn", 2, &["has none", "tcp-flags"]);
    holding(tools::nfdump_text().replace("Flags", "")).says("top in --filter probe", 2, &["nfdump -o long"]);
    holding(tools::zeek().replace("conn_state\thistory", "a\tb")).says(
        "top in --filter answer",
        2,
        &["conn_state"],
    );
    let json = holding(tools::zeek_json().replace("conn_state", "a").replace("history", "b"));
    json.says("top in --filter syn", 0, &["line 1 has no TCP flags", "conn_state"]);
    assert_eq!(json.run("top in", 0).1, "");
}

#[test]
fn what_cannot_be_read_is_said_with_its_line() {
    let (zeek, kernel) = (tools::zeek_json(), tools::netfilter());
    let deep = format!("{zeek}{{\"a\":{}1{}}}\n", "[".repeat(64), "]".repeat(64));
    let long = format!("{zeek}{{\"a\":\"{}\"}}\n", "x".repeat(1 << 20));
    for (log, code, words) in [
        (deep, 1, &["line 10", "64 deep"][..]),
        (long.clone(), 1, &["line 10", "limit"]),
        (format!("[{long}]"), 1, &["line 10", "limit"]),
        (zeek[..zeek.len() - 30].into(), 0, &["line 9", "cut off"]),
        (format!("{kernel}IN=eth0 SRC=10.7.7.7 DST=10.7.7.7"), 0, &["line 10", "ends before"]),
        (format!("{}1.5\t10.7.7.7\t1\t10.7.7.7", tools::zeek()), 0, &["line 14", "4 cells"]),
        (zeek.replace(":443", ":\"https\""), 0, &["line 2", "\"https\" for a port"]),
        (tools::zeek().replacen("udp", "udp.", 1), 0, &["line 6", "\"udp.\" for a protocol"]),
        (zeek.replace("10.0.1.2", "mail.example"), 0, &["line 2", "mail.example"]),
        (kernel.replacen("2026-01-01T00:00:01", "noon", 1), 0, &["line 2", "no time"]),
        (tools::nfdump_text().replace("2001:db8::1.", "2001:db..1::66:1."), 0, &["line 8", "nfdump -6"]),
        (tools::aws(true) + "dstaddr srcaddr interface-id a b c d e\n", 1, &["line 11", "other columns"]),
        ("Jan  1 00:00:00 gw sshd[7]: hello\n".into(), 1, &["no line of it is a firewall's"]),
    ] {
        holding(log).says("top in", code, words);
    }
    holding(b"\x0c\xa5\x02\0\0\0\0\0\0").says("top in", 1, &["nfdump -r FILE -o csv | vhll top -"]);
}

#[test]
fn a_long_log_on_all_cores_keeps_its_lines_and_its_columns() {
    let (first, second) = (
        tools::zeek(),
        "#fields\tid.resp_h\tid.orig_h\n".to_owned() + &"10.0.9.9\t10.0.0.9\n".repeat(100_000),
    );
    let scratch = holding(format!("{first}{second}x\ty\n{first}"));
    assert_eq!(scratch.json("query in 10.0.0.9")["counted"], 100_018);
    assert!(scratch.exact("in").contains("10.0.0.9=1"));
    scratch.says("top in", 0, &["line 100015"]);
    let pretty = tools::zeek_json().replace("{\"", "{\n\"").repeat(2000);
    holding(pretty + "{\n\"a\" 1}").says("top in", 0, &["line 36001"]);
}

#[test]
fn a_log_in_a_pipe_is_read_as_it_arrives() {
    let shortened = "2001:db..1::66:1";
    for log in [tools::zeek(), tools::zeek_json(), tools::netfilter(), tools::nfdump_text()] {
        // The warning about a shortened address comes at once, and so shows that its line was read.
        let line =
            log.lines().find(|line| line.contains("2001:db8::1")).unwrap().replace("2001:db8::1", shortened);
        let scratch = holding("");
        let mut child = scratch
            .command("top -")
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let start = log.lines().take_while(|line| !line.contains("10.0.1.2")).collect::<Vec<_>>().join("\n");
        writeln!(child.stdin.as_ref().unwrap(), "{start}\n{line}").unwrap();
        let mut errors = BufReader::new(child.stderr.take().unwrap());
        let mut warning = String::new();
        errors.read_line(&mut warning).unwrap();
        assert!(warning.contains(shortened), "{warning}");
        assert!(child.wait().unwrap().success());
    }
}
