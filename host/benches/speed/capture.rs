//! The whole `vhll top` command: its time beside tcpdump's, and its memory.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::process::{Child, Command, Stdio};

use vhll::refmodel::hash::mix;

use crate::command::{Usage, VHLL, measure};
use crate::{race, row};

pub const FRAMES: u32 = 10_000_000;

/// The flow and element of pair `number`: a million sources, and no pair twice.
fn pair(number: u32) -> [u32; 2] {
    [mix(mix(!number) % 1_000_000), mix(number)]
}

/// A pcap of TCP segments in 60-byte frames.
pub fn write_pcap(sink: impl Write, frames: u32) -> io::Result<()> {
    let mut sink = BufWriter::with_capacity(1 << 16, sink);
    sink.write_all([0xa1b2_c3d4, 0x4_0002, 0, 0, 65535, 1].map(u32::to_le_bytes).as_flattened())?;
    let mut record = [0; 76];
    (record[8], record[12], record[62], record[63]) = (60, 60, 0x50, 2);
    record[28..40].copy_from_slice(&[8, 0, 0x45, 0, 0, 40, 0, 0, 0, 0, 64, 6]);
    for number in 0..frames {
        record[..8]
            .copy_from_slice([number / 1_000_000, number % 1_000_000].map(u32::to_le_bytes).as_flattened());
        record[42..50].copy_from_slice(pair(number).map(u32::to_be_bytes).as_flattened());
        sink.write_all(&record)?;
    }
    sink.flush()
}

fn write_csv(sink: impl Write, rows: u32) -> io::Result<()> {
    let mut sink = BufWriter::new(sink);
    for [flow, element] in (0..rows).map(|number| pair(number).map(std::net::Ipv4Addr::from)) {
        writeln!(sink, "{flow},{element}")?;
    }
    sink.flush()
}

/// `vhll top`, which must count `pairs`.
fn top(input: &std::path::Path, pairs: u32, feed: impl FnOnce(&mut Child)) -> Usage {
    let mut command = Command::new(VHLL);
    let (usage, out) =
        measure(command.args(["top", "--format", "json"]).arg(input).stdin(Stdio::piped()), feed);
    assert_eq!(serde_json::from_str::<serde_json::Value>(&out).unwrap()["counted"], pairs);
    usage
}

pub fn run() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("input");
    let create = |write: fn(&File, u32) -> io::Result<()>| {
        let file = File::create(&path).unwrap();
        // Writing back in the background would take time from the contenders.
        write(&file, FRAMES).and_then(|()| file.sync_all()).unwrap();
    };
    create(|file, frames| write_pcap(file, frames));
    let (mut ours, mut theirs) = (Vec::new(), Vec::new());
    let keep = |runs: &mut Vec<Usage>, usage: Usage| {
        runs.push(usage);
        usage.elapsed
    };
    let mut tcpdump = Command::new("tcpdump");
    // Without -Z, a tcpdump that root runs gives its output file to another user.
    tcpdump.arg("-nr").arg(&path).args(["-Z", "root", "-w", "/dev/null"]);
    let [elapsed, tcpdump] = race([&mut || keep(&mut ours, top(&path, FRAMES, |_| ())), &mut || {
        keep(&mut theirs, measure(&mut tcpdump, |_| ()).0)
    }]);
    let [processor, their_processor] =
        [&ours, &theirs].map(|runs| runs.iter().map(|run| run.processor).fold(f64::MAX, f64::min));
    let timing = |seconds: f64| format!("{seconds:.3} s, {:.0} M/s", f64::from(FRAMES) / seconds / 1e6);
    let against = |ours: f64, theirs: f64| format!("{:.1}× tcpdump ({theirs:.3} s)", theirs / ours);
    row("`vhll top`, pcap of 10^7 frames, elapsed", &timing(elapsed), &against(elapsed, tcpdump), "5×");
    row(
        "The same, processor time of all threads",
        &timing(processor),
        &against(processor, their_processor),
        "",
    );

    let peak = ours.iter().map(|run| run.mebibytes).fold(0.0, f64::max);
    row("Peak memory, 10^7 frames", &format!("{peak:.1} MiB"), "", "64 MiB");
    let long =
        top("-".as_ref(), 10 * FRAMES, |child| write_pcap(child.stdin.take().unwrap(), 10 * FRAMES).unwrap());
    let growth = format!("{:.2}× that at 10^7", long.mebibytes / peak);
    row("Peak memory, 10^8 frames from a pipe", &format!("{:.1} MiB", long.mebibytes), &growth, "64 MiB");

    create(|file, rows| write_csv(file, rows));
    let [elapsed] = race([&mut || top(&path, FRAMES, |_| ()).elapsed]);
    row("`vhll top`, CSV of 10^7 address pairs, elapsed", &timing(elapsed), "", "");
}
