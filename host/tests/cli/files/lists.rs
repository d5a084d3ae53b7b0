//! `query`, and its lists of flows.

use super::wire::capture;
use super::{flows, holding};

#[test]
fn flows_are_asked_for_in_any_spelling() {
    let scratch = holding(capture());
    let asked = "010.0.0.1 [2001:DB8::0:1] 10.9.9.9";
    for options in ["", "--exact"] {
        assert_eq!(
            flows(&scratch.json(&format!("query in {asked} {options}"))),
            "10.0.0.1=3 2001:db8::1=2 10.9.9.9=0"
        );
    }
    assert_eq!(
        flows(&scratch.json("query in 10.0.0.0/24 10.0.0.77 --flow src/24")),
        "10.0.0.0/24=3 10.0.0.0/24=3"
    );
    assert_eq!(flows(&scratch.json("query in 10.0.1.1:80 --flow dst,dport --element src")), "10.0.1.1:80=2");
}

#[test]
fn every_form_of_a_list_gives_the_same_flows() {
    let scratch = holding(capture());
    let own = scratch.run("top in -n 2 --format csv", 0).0;
    let texts = [
        "10.0.0.1\n2001:db8::1",
        "\u{feff}10.0.0.1 \r\n\r\n\"2001:db8::1\"\r\n",
        "10.0.0.1\r2001:db8::1\r",
        "# suspects\n10.0.0.1 # the scanner\n2001:db8::1\n",
        "Suspects of March\n\nip\n10.0.0.1\n2001:db8::1\n",
        "sep=;\nSuspects;\n10.0.0.1;\n;\n2001:db8::1;\n",
        "note;src\nfirst;10.0.0.1\nsecond;2001:db8::1\n",
        &own,
    ];
    let utf16 = "\u{feff}10.0.0.1\r\n2001:db8::1\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    for list in texts.map(Vec::from).into_iter().chain([utf16]) {
        scratch.write("list", &list);
        let found = flows(&scratch.json("query in --flows list"));
        assert_eq!(found, "10.0.0.1=3 2001:db8::1=2", "{}", String::from_utf8_lossy(&list));
    }
    for (list, line) in [
        ("10.0.0.1\n\n10.0.0.x\n", "line 3"),
        ("10.0.0\n10.0.0.1\n", "line 1"),
        ("10.0.0.1,10.0.0.2\n", "line 1"),
        ("none\n", "line 1"),
    ] {
        scratch.write("list", list);
        scratch.says("query in --flows list", 1, &["list", line]);
    }
}

#[test]
fn lists_of_text_and_numbers() {
    let scratch = holding("keyword,user\n\"a, b\",1\n\"a, b\",2\n\"a, b\",3\n=x,1\n=x,2\n\"#é\",1\n");
    let own = scratch.run("top in --format csv", 0).0;
    for list in ["a, b\n=x\n# a note\n#é\n", "Keyword\r\n\"a, b\"\r\n\"=x\"\r\n#é\r\n", &own] {
        scratch.write("list", list);
        assert_eq!(flows(&scratch.json("query in --flows list")), "a, b=3 =x=2 #é=1", "{list}");
    }
    scratch.write("list", b"a\ncaf\xe9\n");
    scratch.says("query in --flows list", 1, &["line 2", "--encoding"]);

    let legacy = holding(b"mot;n\ncaf\xe9;2\nth\xe9;1\n");
    for list in [&b"caf\xe9\nth\xe9\n"[..], "café\nthé\n".as_bytes()] {
        legacy.write("list", list);
        assert_eq!(flows(&legacy.json("query in --flows list --encoding latin1 --header")), "café=1 thé=1");
    }

    let numbers = holding("1 2\n1 3\n");
    numbers.write("list", "Knoten\n1\n5\n");
    assert_eq!(flows(&numbers.json("query in --flows list")), "1=2 5=0");
    numbers.says("query in 1.0", 2, &["\"1.0\""]);
}
