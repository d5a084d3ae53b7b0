//! Captures from other projects, against tshark's reading of them.

use crate::common::Scratch;

/// `VHLL_CAPTURES` is a folder of captures with an `EXPECTED.tsv`; docs/inputs.md gives its columns.
#[test]
#[ignore = "needs the folder of public captures that VHLL_CAPTURES names"]
fn public_captures_give_their_expected_counts() {
    let folder = crate::common::public_captures();
    let table = std::fs::read_to_string(folder.join("EXPECTED.tsv")).unwrap();
    let rows: Vec<Vec<_>> = table.lines().map(|line| line.split('\t').collect()).collect();
    assert_eq!(rows[0][..5], ["file", "packets", "ip_packets", "distinct_pairs", "largest_spread"]);
    assert!(rows.len() > 1);
    for row in &rows[1..] {
        let scratch = Scratch::new();
        std::os::unix::fs::symlink(folder.join(row[0]), scratch.path(row[0])).unwrap();
        if row[0].contains("radiotap") {
            scratch.says(&format!("top {}", row[0]), 1, &["802.11 with a radiotap header"]);
            continue;
        }
        let report = scratch.json(&format!("top {} --exact", row[0]));
        let found = [
            &report["packets"],
            &report["counted"],
            &report["distinct_pairs"],
            &report["flows"][0]["estimate"],
        ];
        assert_eq!(found.map(|count| count.as_u64().unwrap_or(0).to_string()), row[1..5], "{}", row[0]);
    }
}
