//! Files of pairs, clean and as people and their tools write them.

use std::fmt::Write;

use serde_json::json;

use super::wire::{SPREADS, TUPLES, capture};
use super::{flows, holding};

/// [`TUPLES`], each written by a template of `SRC`, `DST`, `PROTO` and `PORT`.
fn rows(template: &str) -> String {
    let row = |(src, dst, proto, port): (&str, &str, u8, u16)| {
        let row = template.replace("SRC", src).replace("DST", dst).replace("PORT", &port.to_string());
        row.replace("PROTO", if proto == 6 { "tcp" } else { "UDP" })
    };
    TUPLES.map(row).concat()
}

fn utf16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(order).collect()
}

#[test]
fn every_form_of_address_pairs_gives_the_captures_digest() {
    let clean = format!("src,dst\n{}", rows("SRC,DST\n"));
    let texts = [
        clean.clone(),
        rows("SRC,DST\n"),
        rows("SRC\tDST\r\n"),
        rows("  SRC \t  DST\n\n"),
        rows("SRC, DST\r"),
        rows("SRC|DST|x\n"),
        rows("SRC,1.1.1.1\tDST,2.2.2.2\n"),
        rows("SRC,DST # a note\n"),
        rows("SRC DST\n") + "10.0.0.2 10.0.1.1 {'weight': 3}",
        rows(";SRC;DST;\n;;;\n"),
        rows("\"SRC\" ; \"DST\";\"a;\n\"\"b\"\n"),
        format!("\u{feff}{clean}\u{feff}{clean}\u{1a}"),
        format!("sep=;\n{}", clean.replace(',', ";")),
        format!("# it's \"a comment\n% another\n{clean}#10.9.9.9,10.9.9.9\n"),
        format!("Talkers of March 2025\n\n{clean}"),
        format!("Talkers,\nMade on,2025-03-01\n{clean}"),
        format!("Talkers of March\n{}", rows("SRC DST\n")),
        format!("Quelle;Ziel\n{}", rows("SRC;DST\n")),
        format!(",src,dst\n{}", rows("7,SRC,DST\n")),
        clean.replace("10.0.0.1", "010.000.000.001").replace("10.0.1.2", "::ffff:10.0.1.2"),
        clean.replace("2001:db8::1", "[2001:0DB8:0:0::1]").replace("::a", "::A%eth0").replace(',', "\u{a0},"),
    ];
    let encoded = [
        utf16(&format!("\u{feff}{clean}"), u16::to_le_bytes),
        utf16(&format!("\u{feff}{clean}"), u16::to_be_bytes),
        utf16(&clean, u16::to_le_bytes),
        [&b"\xdcbersicht\n"[..], rows("SRC,DST,x\n").as_bytes(), b"10.0.0.2,10.0.1.1,caf\xe9"].concat(),
    ];
    let expected = holding(capture()).digest("in");
    for file in texts.map(String::into_bytes).into_iter().chain(encoded) {
        assert_eq!(holding(&file).digest("in"), expected, "{}", String::from_utf8_lossy(&file));
    }
    assert_eq!(holding(&clean).run("top in", 0).1, "");
    assert_eq!(holding(&clean).digest("in --key-bits 32"), holding(capture()).digest("in --key-bits 32"));
}

#[test]
fn the_logs_of_other_tools_give_the_captures_digest() {
    let zeek = format!(
        "#separator \\x09\n#path\tconn\n#fields\tts\tuid\tid.orig_h\tid.orig_p\tid.resp_h\tid.resp_p\tproto\n\
         #types\ttime\tstring\taddr\tport\taddr\tport\tenum\n{}#close\t2025-03-01-10-00-00\n",
        rows("1.5\t\"C1\tSRC\t1000\tDST\tPORT\tPROTO\n")
    );
    let nfdump = format!(
        "ts,te,sa,da,sp,dp,pr\n{}Summary\nflows,bytes,packets,avg_bps,avg_pps,avg_bpp\n7,1,1,1,1,1\n",
        rows("2025-03-01 10:00:00,2025-03-01 10:00:01,SRC,DST,1000,PORT,PROTO\n")
    );
    let mut tshark =
        String::from("ip.src\tipv6.src\tip.dst\tipv6.dst\ttcp.srcport\ttcp.dstport\tudp.dstport\tip.proto\n");
    for (src, dst, proto, port) in TUPLES {
        let addresses = if src.contains(':') {
            format!("\t{src}\t\t{dst}")
        } else {
            format!("{src},1.1.1.1\t\t{dst},2.2.2.2\t")
        };
        let ports = if proto == 6 { format!("{port}\t") } else { format!("\t{port}") };
        writeln!(tshark, "{addresses}\t1000\t{ports}\t{proto}\n\t\t\t\t\t\t\t").unwrap();
    }
    for options in [
        "--flow src --element dst",
        "--flow dst --element src --seed 9",
        "--flow src --element dport",
        "--flow dport --element src",
        "--flow dport,src/24/64 --element dst/24",
        "--flow src,dst,sport,dport,proto --element proto --key-bits 296",
    ] {
        let (packets, line) = (holding(capture()), format!("in {options}"));
        for log in [&zeek, &nfdump, &tshark] {
            assert_eq!(holding(log).digest(&line), packets.digest(&line), "{options}\n{log}");
            assert_eq!(holding(log).exact(&line), packets.exact(&line), "{options}\n{log}");
        }
    }
    assert_eq!(holding(&zeek).exact("in --flow id.orig_h --element 5"), SPREADS);
    assert_eq!(holding(nfdump.repeat(2)).json("top in --flow sa --element da")["packets"], 14);
    assert_eq!(holding(&nfdump).run("top in --flow sa --element da", 0).1, "");
    assert_eq!(holding(&zeek).exact("in"), SPREADS);
    holding(&tshark).says("top in", 0, &["column \"ipv6.src\"", "--flow src --element dst"]);
    assert_eq!(
        holding(rows("SRC PORT DST\n")).digest("in --flow 1,2 --element 3"),
        holding(capture()).digest("in --flow src,dport")
    );
}

const SEARCHES: &str = "keyword,user\nnew york,ann\nnew york,bob\nnew york,cy\n\"a, \"\"b\"\"\",ann\n\"a, \"\"b\"\"\",bob\ncafé,ann\n";
const KEYWORDS: &str = "new york=3 a, \"b\"=2 café=1";

#[test]
fn text_is_hashed_and_its_names_travel_with_the_snapshot() {
    let scratch = holding(SEARCHES);
    assert_eq!(scratch.exact("in"), KEYWORDS);
    assert_eq!(scratch.digest("in --flow Keyword --element 2"), scratch.digest("in"));
    assert_eq!(flows(&scratch.json("top out.vhll")), KEYWORDS);
    assert_eq!(flows(&scratch.json("query out.vhll café tea")), "café=1 tea=0");
    assert_eq!(scratch.exact("in --flow user --element keyword"), "ann=3 bob=2 cy=1");
    scratch.says("top in --key-bits 32", 0, &["hashed to 32 bits"]);

    let typed = holding(SEARCHES.replacen(' ', "\u{a0}", 1).replace('é', "e\u{301}"));
    assert_eq!(typed.digest("in"), scratch.digest("in"));
    assert_eq!(flows(&typed.json("query in cafe\u{301}")), "café=1");

    let legacy = holding(encoding_rs::WINDOWS_1252.encode(SEARCHES).0);
    legacy.says("top in", 1, &["line 7", "--encoding"]);
    assert_eq!(legacy.exact("in --encoding cp1252"), KEYWORDS);
    for top in ["Searches, by user\n", "Searches;\n\n", "# of March, by user\n"] {
        assert_eq!(holding(format!("{top}{SEARCHES}")).exact("in"), KEYWORDS, "{top}");
    }
}

#[test]
fn mixed_and_several_columns_keep_their_flows_apart() {
    let scratch = holding(
        "host,user,n\n7,a,1\n7,b,1\n7,c,1\n7,d,1\n007,a,1\n007,b,1\n007,c,2\n0.0.0.7,a,1\n0.0.0.7,b,1\nx.example,a,1\n",
    );
    scratch.digest("in");
    assert_eq!(flows(&scratch.json("top out.vhll")), "7=4 007=3 0.0.0.7=2 x.example=1");
    assert_eq!(flows(&scratch.json("query out.vhll ::ffff:0:7 007 7 8")), "0.0.0.7=2 007=3 7=4 8=0");
    scratch.says("top in --key-bits 32", 0, &["mix addresses and integers"]);
    scratch.digest("in --flow host,n --element user");
    assert_eq!(
        flows(&scratch.json("query out.vhll 007,1 007,2 7,1 0.0.0.7,1")),
        "007,1=2 007,2=1 7,1=4 0.0.0.7,1=2"
    );
    scratch.says("query out.vhll 007", 2, &["2 parts"]);

    let prefixed = holding("src,dst\n10.0.0.1,a\n10.0.0.0/24,b\nunknown,c\n");
    assert_eq!(
        flows(&prefixed.json("query in 10.0.0.0/24 unknown --flow src/24")),
        "10.0.0.0/24=2 unknown=1"
    );
    let padded = holding("10.0.0.1 80 a\n10.0.0.1 080 b\n");
    assert_eq!(flows(&padded.json("query in 10.0.0.1,080 --flow 1,2 --element 3")), "10.0.0.1,80=2");

    let wide = holding("1 2\n4294967296 2\n4294967296 3\n");
    assert_eq!(wide.exact("in"), "4294967296=2 1=1");
    wide.says("top in --key-bits 32", 0, &["line 2", "4294967296", "--key-bits 32", "2 such rows"]);
    assert_eq!(wide.json("top in --key-bits 32")["skipped"], json!({"key_too_wide": 2}));
}

#[test]
fn what_is_ambiguous_is_said_with_its_line() {
    for (text, options, code, words) in [
        ("apple,ann\npear,bob\n", "", 0, &["line 1", "--header"][..]),
        ("a,b\n1,2\n3,4\n", "", 0, &["line 1", "--no-header"]),
        ("keyword,user\ntea,ann\nkeyword,bob\n", "", 0, &["line 1", "--no-header"]),
        ("a,b;c\nd,e;f\n", "", 1, &["line 1", "--delimiter"]),
        ("tag,user\n#rust,ann\nx,bob\n", "", 0, &["line 2", "#rust", "counted"]),
        ("keyword,user\ntea,ann\nparis, texas,bob\ntea,cy\n", "", 1, &["line 3", "3 cells"]),
        ("keyword user\ntea ann\nnew york bob\ntea cy\n", "", 1, &["line 3", "3 cells"]),
        ("keyword,user\n\"a\nb\",ann\n\"tea,ann\nx,bob\n", "", 1, &["line 4", "quote"]),
        ("keyword,user\n\"tea,ann\n\"x\",bob\n", "", 1, &["line 2", "--no-quotes"]),
        ("1,2\n3\n4,5\n", "", 0, &["line 2", "no value in column 2"]),
        ("1.1.1.1,2\n1.1.1.300,2\n1.1.1.2,2\n1.1.1.3,2\n", "", 0, &["line 2", "1.1.1.300"]),
        ("1;2\n1.200;3\n4;5\n", "", 0, &["line 2", "1.200", "not a plain whole number"]),
        ("1,2\n#DIV/0!,3\n4,5\n5,6\n", "", 0, &["line 2", "#DIV/0!"]),
        ("dst,src\n1.1.1.1,2.2.2.2\n", "", 0, &["the flow is column \"dst\""]),
        ("one\ntwo\n", "", 1, &["line 1", "one column"]),
        ("1,2\n3,\0\n", "", 1, &["line 2", "binary"]),
        ("{\"a\": 1, \"b\": 2}\n", "", 1, &["JSON"]),
        ("PK\x03\x04", "", 1, &["save the sheet as CSV"]),
        ("keyword,user\ntea,ann\n", "--flow word", 2, &["--flow word", "\"keyword\", \"user\""]),
        ("keyword,user\ntea,ann\n", "--flow user", 2, &["both flow and element"]),
        ("1,2\n", "--flow 3", 2, &["from 1 to 2"]),
        ("1,2\n", "--flow 0", 2, &["from 1 to 2"]),
        ("1,2\n", "--filter syn", 2, &["--filter needs packets"]),
    ] {
        holding(text).says(&format!("top in {options}"), code, words);
    }
    assert_eq!(holding("apple,ann\npear,bob\n").exact("in --header"), "pear=1");
    assert_eq!(holding("a,b\n1,2\n").json("top in --no-header")["counted"], 2);
    assert_eq!(holding("a,b;c\na,b;f\n").exact("in --delimiter ;"), "a,b=2");
    assert_eq!(holding("\"tea\t1\n\"tea\t2\n").exact("in --no-quotes"), "\"tea=2");
    assert_eq!(holding("\"new york\" inn\t1\n").exact("in"), "\"new york\" inn=1");
    assert_eq!(holding("#a,x\n#a,y\n# b,z\n").exact("in"), "#a=2");
    assert_eq!(
        holding("% sym\n# FromNodeId\tToNodeId\n1\t2\n3\t2\n").exact("in --flow ToNodeId --element 1"),
        "2=2"
    );
}

#[test]
fn a_long_file_keeps_its_lines_and_few_names() {
    let mut text = String::from("keyword,user\n");
    for row in 0..150_000 {
        let keyword = if row % 3 == 0 { "\"big\none\"".into() } else { format!("word {row}") };
        writeln!(text, "{keyword},u{row}").unwrap();
    }
    let scratch = holding(&text);
    scratch.digest("in --slots 64");
    assert!(std::fs::metadata(scratch.path("out.vhll")).unwrap().len() < 130_000);
    let report = scratch.json("top out.vhll -n 64");
    assert_eq!((&report["counted"], &report["flows"][0]["flow"]), (&json!(150_000), &json!("big\none")));
    assert!(
        report["flows"].as_array().unwrap()[1..]
            .iter()
            .all(|flow| flow["flow"].as_str().unwrap().starts_with("word "))
    );
    assert_eq!(scratch.exact("in -n 1"), "big\none=50000");
    holding(format!("{text}a,b,c\n{text}a,b,c\n")).says("top in", 1, &["line 200002 has 3 cells"]);
    holding(format!("{text}a,{}\n", "b".repeat(1 << 20))).says("top in", 1, &["line 200002", "limit"]);
    holding("a".repeat(3 << 20)).says("top in", 1, &["line 1", "limit"]);
}
