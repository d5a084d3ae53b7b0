//! One collector of 64 taps at `--preset all`. Real taps read pipes, which are fed in step and as fast as
//! the collector judges, so the collector gets each second of the site's traffic sooner than it would live.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use serde_json::Value;
use vhll::refmodel::hash::mix;

use crate::command::VHLL;
use crate::row;
use crate::sources::{Receiver, output, pair, usage_of};

const TAPS: u32 = 64;
/// Two windows and a bit.
const EPOCHS: u32 = 660;
/// Each tap sees so many new connections in a second: a SYN, and its answer.
const CONNECTIONS: u32 = 250;

/// The most epochs by which the taps are ahead of the collector. Unchecked, some would get minutes ahead
/// of others, as no live tap can.
const LEAD: u32 = 20;
static JUDGED: AtomicU64 = AtomicU64::new(0);

/// One second of one tap, as records of a pcap.
fn second(tap: u32, second: u32) -> Vec<u8> {
    let mut bytes = Vec::new();
    for number in 0..CONNECTIONS {
        let random = mix((second * TAPS + tap) * CONNECTIONS + number);
        let [client, server] = pair(random).map(u32::to_be_bytes);
        let [own, known] = [random as u16 | 0x8000, 443].map(u16::to_be_bytes);
        for (addresses, ports, flags) in
            [([client, server], [own, known], 0x02), ([server, client], [known, own], 0x12)]
        {
            let header =
                [1_700_000_000 + second, number * (1_000_000 / CONNECTIONS), 54, 54].map(u32::to_le_bytes);
            let ip = [0x08, 0, 0x45, 0, 0, 40, 0, 0, 0, 0, 64, 6, 0, 0];
            let tcp = [0, 0, 0, 0, 0, 0, 0, 0, 0x50, flags, 0, 0, 0, 0, 0, 0];
            let parts =
                [header.as_flattened(), &[2; 12], &ip, addresses.as_flattened(), ports.as_flattened(), &tcp];
            parts.iter().for_each(|part| bytes.extend_from_slice(part));
        }
    }
    bytes
}

pub fn run() {
    let folder = tempfile::tempdir().unwrap();
    let port = TcpListener::bind("127.0.0.1:0").and_then(|free| free.local_addr()).unwrap().port();
    let broker = Receiver::start(
        "nats-server",
        &format!("-js -a 127.0.0.1 -p {port} -sd {}", folder.path().display()),
    );
    let watch = |options: &str| {
        let mut command = Command::new(VHLL);
        let line = format!("watch --preset all --seed 1 {options} nats://127.0.0.1:{port}/bench");
        command.args(line.split(' ')).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null());
        command.spawn().unwrap()
    };
    let mut collector = watch("--subscribe");
    // A pipe that is quiet before its first packet would have epochs of today's date.
    let start_tap = |number| {
        let mut tap = watch(&format!("- --events clear --tap t{number} --publish"));
        let header = [0xa1b2_c3d4, 0x0004_0002, 0, 0, 65_535, 1].map(u32::to_le_bytes);
        tap.stdin.as_mut().unwrap().write_all(&[header.as_flattened(), &second(number, 0)].concat()).unwrap();
        tap
    };
    let mut taps = Vec::from_iter((0..TAPS).map(start_tap));
    let (start, sent) = (Instant::now(), u64::from(2 * CONNECTIONS * TAPS * EPOCHS));

    let (events, id) = (BufReader::new(collector.stdout.take().unwrap()), collector.id());
    let reader = std::thread::spawn(move || {
        let (mut packets, mut half_way) = (0, None);
        for event in events.lines().map(|line| serde_json::from_str::<Value>(&line.unwrap()).unwrap()) {
            if event["event"] == "epoch" && event["question"] == "horizontal-scan" {
                packets += event["packets"].as_u64().unwrap();
            }
            JUDGED.store(packets / u64::from(2 * CONNECTIONS * TAPS), Relaxed);
            half_way = half_way.or_else(|| (packets >= sent / 2).then(|| usage_of(id).1));
            if packets >= sent {
                return (packets, half_way.unwrap(), usage_of(id));
            }
        }
        panic!("the collector has ended early")
    });
    for time in 1..EPOCHS {
        let asked = Instant::now();
        while JUDGED.load(Relaxed) + u64::from(LEAD) < time.into() && asked.elapsed().as_secs() < 10 {
            std::thread::sleep(Duration::from_millis(2));
        }
        for (number, tap) in (0..).zip(&mut taps) {
            tap.stdin.as_mut().unwrap().write_all(&second(number, time)).unwrap();
        }
    }
    taps.iter_mut().for_each(|tap| drop(tap.stdin.take()));
    assert!(taps.iter_mut().all(|tap| tap.wait().unwrap().success()));
    let fed = start.elapsed().as_secs_f64();
    while !reader.is_finished() && start.elapsed().as_secs_f64() < fed + 120.0 {
        std::thread::sleep(Duration::from_millis(100));
    }
    let elapsed = start.elapsed().as_secs_f64();
    collector.kill().and_then(|()| collector.wait()).unwrap();
    let (packets, half_way, (processor, memory)) = reader.join().unwrap();
    assert_eq!(packets, sent);

    let (epochs, work) =
        (f64::from(EPOCHS), format!("A collector of {TAPS} taps, {CONNECTIONS} connections a second each"));
    let pace = format!("{:.1}× real time, with the taps and the broker on the same cores", epochs / elapsed);
    row(&work, &format!("{:.1}% of a core", 100.0 * processor / epochs), &pace, "1×");
    row(
        &format!("Its peak memory after {EPOCHS} epochs"),
        &format!("{memory:.0} MiB"),
        &format!("{:.2}× that half way", memory / half_way),
        "flat",
    );
    broker.stop();
    let stored: f64 =
        output(&format!("du -sb {} | cut -f1", folder.path().display())).trim().parse().unwrap();
    row(
        "What one such tap publishes",
        &format!("{:.1} kB/s", stored / f64::from(TAPS) / epochs / 1e3),
        "",
        "",
    );
}
