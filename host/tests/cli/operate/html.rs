//! The HTML report, as a real browser lays it out.

use std::os::unix::fs::MetadataExt;
use std::process::Command;

use serde_json::{Value, json};

use super::scans::Packets;
use crate::common::Scratch;

/// Runs in the page, and replaces it with what it found.
const PROBE: &str = r#"<script>
const all = selector => [...document.querySelectorAll(selector)];
const box = node => node.getBoundingClientRect();
document.documentElement.textContent = "FOUND" + encodeURIComponent(JSON.stringify({
  title: document.title,
  names: all("td.name").map(cell => cell.textContent),
  alerts: all("td.who").map(cell => cell.textContent),
  sizes: all("td.size").map(cell => Number(cell.textContent.replaceAll(",", ""))),
  bars: all(".bar i").map(bar => box(bar).width),
  whiskers: all(".bar u").map(whisker => box(whisker).width),
  lines: all('#time polyline').map(line => line.points.length),
  sparks: all(".spark polyline").map(line => [...line.points].map(point => point.y)),
  ranks: all('#ranks rect').length,
  foreign: all("script, img, a:not([href^='#question-']), iframe, object, [src], [onerror], [onload]").length - 1,
  loads: performance.getEntriesByType("resource").length,
  overflows: document.documentElement.scrollWidth > innerWidth,
})) + "FOUND";
</script>"#;

/// The page loses its security policy, so that the probe runs, and so would anything smuggled in.
fn browse(scratch: &Scratch, line: &str, width: u32) -> Value {
    let (page, _) = scratch.run(&format!("{line} --format html"), 0);
    assert!(page.contains("default-src 'none'"));
    scratch.write("page.html", page.replacen("Content-Security-Policy", "none", 1) + PROBE);
    let mut browser = Command::new("chromium");
    browser.args(["--headless", "--disable-gpu", "--disable-quic", "--no-first-run"]);
    browser.args(["--disable-background-networking", "--disable-component-update", "--disable-sync"]);
    let profile = tempfile::tempdir().unwrap();
    browser.args((profile.path().metadata().unwrap().uid() == 0).then_some("--no-sandbox"));
    browser.arg(format!("--user-data-dir={}", profile.path().display()));
    browser.args([&format!("--window-size={width},900"), "--dump-dom"]).arg(scratch.path("page.html"));
    let output = browser.output().expect("chromium is needed");
    let [dom, err] = [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes));
    let mut parts = dom.split("FOUND").nth(1).unwrap_or_else(|| panic!("{dom}{err}")).split('%');
    let mut bytes = parts.next().unwrap().as_bytes().to_vec();
    for part in parts {
        bytes.push(u8::from_str_radix(&part[..2], 16).unwrap());
        bytes.extend(&part.as_bytes()[2..]);
    }
    let found: Value = serde_json::from_slice(&bytes).unwrap();
    assert_eq!(
        json!([found["foreign"], found["loads"], found["overflows"]]),
        json!([0, 0, false]),
        "{found}"
    );
    found
}

fn numbers(list: &Value) -> Vec<f64> {
    list.as_array().unwrap().iter().map(|number| number.as_f64().unwrap()).collect()
}

#[test]
fn the_page_draws_each_flow_to_scale_and_through_time() {
    let scratch = Scratch::new();
    let packets =
        Packets::default().background(0..6).scan("192.0.2.1", 1..2, 6000).scan("192.0.2.2", 4..5, 3000);
    scratch.write("in.pcap", packets.pcap());
    scratch.run("watch in.pcap --store store", 0);
    let (found, top) = (browse(&scratch, "top store -n 4", 1200), scratch.json("top store -n 4"));
    let column = |field: &str| {
        Value::from_iter(top["flows"].as_array().unwrap().iter().map(|flow| flow[field].clone()))
    };
    assert_eq!((&found["names"], &found["sizes"]), (&column("flow"), &column("estimate")));

    let [bars, whiskers, sizes, low, high] =
        [&found["bars"], &found["whiskers"], &found["sizes"], &column("low"), &column("high")].map(numbers);
    let scale = bars[0] / sizes[0];
    assert!(bars[0] > 100.0 && (bars[1] - scale * sizes[1]).abs() < 1.0, "{found}");
    assert!((whiskers[0] - scale * (high[0] - low[0])).abs() < 1.0, "{found}");
    // A line has a point for each epoch, and one at either end.
    assert_eq!(found["lines"], json!([8, 8, 8, 8]));
    let peak = |flow: usize| {
        (0..).zip(numbers(&found["sparks"][flow])).min_by(|a, b| a.1.total_cmp(&b.1)).unwrap().0
    };
    assert_eq!([peak(0), peak(1)], [2, 5]);
    assert!(found["ranks"].as_u64().unwrap() > 5);
}

#[test]
fn names_stay_text_and_fit_a_narrow_window() {
    let scratch = Scratch::new();
    let long = "w".repeat(200);
    let names = ["<script>document.title=1</script>", "\"><img src=x onerror=alert(1)>", "&lt;東京'", &long];
    let rows =
        (0..4).flat_map(|i| (i..4).map(move |n| format!("\"{}\",{n}\n", names[i].replace('"', "\"\""))));
    scratch.write("names.csv", format!("</title><a href=x>,<img src=y>\n{}", String::from_iter(rows)));
    let found = browse(&scratch, "top names.csv --header --delimiter ,", 500);
    assert_eq!(found["names"], json!(names));
    assert_eq!(found["title"], "Distinct <img src=y> for each </title><a href=x> · vhll");
    assert_eq!(found["lines"], json!([]));
}

#[test]
fn exact_and_empty_reports_are_pages_too() {
    let scratch = Scratch::new();
    scratch.write("in.pcap", Packets::default().scan("192.0.2.1", 0..1, 1234).pcap());
    scratch.write("none.pcap", Packets::default().pcap());
    for (line, expected) in [
        ("top in.pcap --exact", ">1,234<"),
        ("query in.pcap 192.0.2.9", ">192.0.2.9<"),
        ("top none.pcap", "no flow to list"),
    ] {
        let (page, _) = scratch.run(&format!("{line} --format html"), 0);
        assert!(page.contains(expected) && !page.contains("NaN"), "{line}");
    }
}

#[test]
fn a_store_of_several_questions_opens_with_its_alerts() {
    let scratch = Scratch::new();
    scratch.write("in.pcap", super::questions::sweep_and_flood(10).pcap());
    for _ in 0..2 {
        scratch.run("watch in.pcap --preset all --store store --registers 2^16 --slots 2^12", 0);
    }
    let found = browse(&scratch, "top store -n 1", 1200);
    assert_eq!(found["title"], "3 alerts · vhll");
    let alerts = ["horizontal-scan", "203.0.113.66", "ddos", "198.51.100.9", "carpet", "198.51.100.0/24"];
    assert_eq!(found["alerts"], json!(alerts));
    assert_eq!(found["sparks"].as_array().unwrap().len(), 4);
    let (page, _) = scratch.run("top store/ddos --format html", 0);
    assert!(
        page.contains("<td>2023-11-14 22:13:23<")
            && page.contains("<td>2023-11-14 22:13:24\n")
            && !page.contains("carpet")
    );

    let all = scratch.json("top store -n 1");
    let [first, last] = [0, 4].map(|question| &all["questions"][question]);
    assert_eq!(
        [&first["question"], &first["flows"][0]["flow"], &last["question"], &last["flows"][0]["flow"]],
        [alerts[0], alerts[1], alerts[4], alerts[5]]
    );
    assert!(scratch.run("merge store -o all.vhll", 1).1.contains("a folder for each question"));
}
