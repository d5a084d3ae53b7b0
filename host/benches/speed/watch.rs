//! `vhll watch` beside `vhll top`, and both beside the last release.

use std::fs::File;
use std::path::Path;
use std::process::Command;
use std::sync::atomic::Ordering::Relaxed;

use serde_json::Value;

use crate::capture::{FRAMES, write_pcap};
use crate::command::{Usage, VHLL, measure};
use crate::{race, row};

/// Runs `program` in `folder`, with the words of `line`.
fn run(program: &str, folder: &Path, line: &str) -> (Usage, String) {
    measure(Command::new(program).current_dir(folder).args(line.split(' ')), |_| ())
}

/// Writes made-up traffic to `in.pcap`, and waits for the disk.
fn traffic(folder: &Path, options: &str) {
    run(VHLL, folder, &format!("traffic {options} -o in.pcap"));
    File::open(folder.join("in.pcap")).and_then(|file| file.sync_all()).unwrap();
}

fn frames(folder: &Path, frames: u32) {
    let file = File::create(folder.join("in.pcap")).unwrap();
    write_pcap(&file, frames).and_then(|()| file.sync_all()).unwrap();
}

pub fn against_top() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    let contender = |line: &'static str| move || run(VHLL, folder, line).0.elapsed;
    let compare = |capture: &str| {
        let [top, watch, all] = race([
            &mut contender("top in.pcap"),
            &mut contender("watch in.pcap"),
            &mut contender("watch in.pcap --preset all"),
        ]);
        for (command, seconds, target) in [("watch", watch, "1.3×"), ("watch --preset all", all, "3×")] {
            let against = format!("{:.2}× the time of `top` ({top:.3} s)", seconds / top);
            row(&format!("`{command}`, {capture}"), &format!("{seconds:.3} s"), &against, target);
        }
    };
    frames(folder, FRAMES);
    compare("pcap of 10^7 frames");
    traffic(folder, "--answered --pairs 1M");
    compare("answered traffic of 10^6 pairs");
    let (usage, _) = run(VHLL, folder, "watch in.pcap --preset all");
    row("Peak memory of that", &format!("{:.0} MiB", usage.mebibytes), "", "256 MiB");
}

/// `VHLL_RELEASED` is the released program. It is slow at this work, so it runs only once.
pub fn against_release() {
    let released = std::env::var("VHLL_RELEASED").expect("VHLL_RELEASED names the released vhll");
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    let both = |line: &str| {
        let mut ours = None;
        let [elapsed] = race([&mut || ours.insert(run(VHLL, folder, line)).0.elapsed]);
        let (usage, said) = ours.unwrap();
        [(Usage { elapsed, ..usage }, said), run(&released, folder, line)]
    };
    let speed = |work: &str, ours: Usage, theirs: Usage, target: &str| {
        let against = format!("{:.1}× the release ({:.1} s)", theirs.elapsed / ours.elapsed, theirs.elapsed);
        row(work, &format!("{:.2} s", ours.elapsed), &against, target);
    };

    traffic(folder, "--flows 100k --duration 1h");
    let [(ours, our_events), (theirs, their_events)] = both("watch in.pcap --window 5m");
    assert!(!changes(&our_events).is_empty());
    assert_eq!(changes(&our_events), changes(&their_events));
    speed("`watch --window 5m`, an hour of 10^5 flows, with the same alerts", ours, theirs, "20×");

    frames(folder, 9_000_000);
    let busy = std::sync::atomic::AtomicBool::new(true);
    let [(ours, _), (theirs, _)] = std::thread::scope(|scope| {
        for _ in 0..std::thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(|| {
                while busy.load(Relaxed) {
                    std::hint::spin_loop()
                }
            });
        }
        let both = both("top in.pcap");
        busy.store(false, Relaxed);
        both
    });
    speed("`top`, 9×10^6 frames, while every core is busy", ours, theirs, "");

    let [(ours, our_flows), (theirs, their_flows)] = both("top in.pcap --exact --format csv");
    assert_eq!(our_flows, their_flows);
    speed("`top --exact`, 9×10^6 frames", ours, theirs, "5×");
    let share =
        format!("{:.2}× the release ({:.0} MiB)", ours.mebibytes / theirs.mebibytes, theirs.mebibytes);
    row("Peak memory of that", &format!("{:.0} MiB", ours.mebibytes), &share, "0.25×");
}

/// The kind, the time and the flow of each alert and each clear.
fn changes(events: &str) -> Vec<[Value; 3]> {
    let events = events.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    let changes = events.filter(|event| event["event"] != "epoch");
    changes.map(|event| ["event", "time", "flow"].map(|field| event[field].clone())).collect()
}
