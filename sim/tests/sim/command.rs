//! `vhll-sim run`, as a user calls it.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::Command;

use vhll::options::SourceArgs;
use vhll::snapshot::Snapshot;
use vhll::study::Traffic;

const WIDE: &str = "--registers 1040 --per-flow 16 --slots 37 --address-bits 12";

/// Standard output and standard error of a call in `folder` that exits with `code`.
fn run(folder: &Path, input: impl AsRef<Path>, options: &str, code: i32) -> (String, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_vhll-sim"));
    let output = command
        .arg("run")
        .arg(input.as_ref())
        .args(options.split_whitespace())
        .current_dir(folder)
        .output()
        .unwrap();
    let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert_eq!(output.status.code(), Some(code), "{} {options}\n{out}{err}", input.as_ref().display());
    (out, err)
}

pub fn traffic(folder: &Path, flows: u32, scans: u32) -> PathBuf {
    let (mut traffic, path) = (Traffic::default(), folder.join("traffic.pcap"));
    (traffic.flows, traffic.scans) = (flows, scans);
    traffic.trace().unwrap().write_pcap(&mut std::io::BufWriter::new(File::create(&path).unwrap())).unwrap();
    path
}

/// Runs a capture through the default core, which must give what `vhll sketch` does.
fn same_as_sketch(folder: &Path, capture: PathBuf) -> Snapshot {
    run(folder, &capture, "-o rtl.vhll", 0);
    let rtl = Snapshot::load(&folder.join("rtl.vhll")).unwrap();
    let twin = SourceArgs::default().load(std::slice::from_ref(&capture)).unwrap();
    assert_eq!(
        (rtl.digest(), rtl.sketch.counters, rtl.span),
        (twin.digest(), twin.sketch.counters, twin.span),
        "{capture:?}"
    );
    rtl
}

#[test]
fn a_million_flows_give_the_twins_digest() {
    let folder = tempfile::tempdir().unwrap();
    let rtl = same_as_sketch(folder.path(), traffic(folder.path(), 1_000_000, 4));
    assert!(rtl.sketch.counters.counted > 2_000_000);
}

#[test]
fn a_preset_lists_its_alerts_if_the_core_has_its_sketches() {
    let folder = tempfile::tempdir().unwrap();
    let capture = traffic(folder.path(), 100, 3);
    let (out, _) = run(folder.path(), &capture, "--preset port-scan --format csv", 0);
    let alerts = Vec::from_iter(out.lines().skip(1));
    assert!(matches!(alerts[..], [alert] if alert.contains(",203.0.113.3,port-scan")), "{out}");
    assert!(run(folder.path(), &capture, "--preset all", 2).1.contains("--sketches 7"));
}

#[test]
#[ignore = "needs the folder of public captures that VHLL_CAPTURES names"]
fn public_captures_give_the_twins_digest() {
    let captures = PathBuf::from(std::env::var_os("VHLL_CAPTURES").expect("VHLL_CAPTURES is set"));
    let folder = tempfile::tempdir().unwrap();
    let table = std::fs::read_to_string(captures.join("EXPECTED.tsv")).unwrap();
    let rows: Vec<Vec<_>> = table.lines().skip(1).map(|line| line.split('\t').collect()).collect();
    assert!(!rows.is_empty());
    for row in rows.iter().filter(|row| !row[5].contains("radiotap")) {
        let counters = same_as_sketch(folder.path(), captures.join(row[0])).sketch.counters;
        assert_eq!(
            [counters.packets, counters.counted].map(|count| count.to_string()),
            row[1..3],
            "{}",
            row[0]
        );
    }
}

#[test]
fn a_mismatch_is_named_and_saves_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let capture = traffic(folder.path(), 0, 2);
    let (out, _) = run(folder.path(), &capture, &format!("{WIDE} --seed 3 --filter syn --format json"), 0);
    assert!(out.contains("\"flows\""), "{out}");
    let (out, err) = run(folder.path(), &capture, &format!("{WIDE} --no-forwarding -o wrong.vhll"), 1);
    assert!(err.contains("mismatch: register ") && err.contains(" in the twin"), "{err}");
    assert!(out.is_empty() && !folder.path().join("wrong.vhll").exists());
}

#[test]
fn a_waveform_shows_the_ports() {
    let folder = tempfile::tempdir().unwrap();
    let options = "--registers 256 --per-flow 16 --slots 16 --key-bits 32 --bus-width 64 --wave run.vcd";
    run(folder.path(), traffic(folder.path(), 10, 0), options, 0);
    let wave = std::fs::read_to_string(folder.path().join("run.vcd")).unwrap();
    assert!(wave.contains(" s_axis_tdata [63:0] $end") && wave.matches("\n#").count() > 1000);
}

#[test]
fn wrong_calls_and_inputs_are_refused_by_name() {
    let folder = tempfile::tempdir().unwrap();
    let capture = traffic(folder.path(), 10, 0);
    std::fs::write(folder.path().join("pairs.csv"), "a,b\n").unwrap();
    for (input, options, code, cause) in [
        (&*capture, "--lanes 3", 2, "the nearest is 4"),
        (&capture, "--per-flow 500", 2, "the nearest is 512"),
        (&capture, "--key-bits 32 --flow src,dst", 2, "needs key-bits 64"),
        (&capture, "--wave traffic.pcap", 2, "is an input"),
        (&capture, "--verilog .", 1, "holds no .v file"),
        (Path::new("absent.pcap"), "", 1, "absent.pcap"),
        (Path::new("pairs.csv"), "", 1, "capture"),
    ] {
        let (_, err) = run(folder.path(), input, options, code);
        assert!(err.contains(cause), "{options}: {err}");
    }
}
