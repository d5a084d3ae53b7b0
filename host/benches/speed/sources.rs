//! Logs and live sources: `-i` beside tcpdump, `--listen` beside nfcapd, and their memory.
//!
//! The live rows run in a network namespace of their own, which has no route out.

use std::fs;
use std::io::{BufWriter, Write};
use std::net::{Ipv4Addr, UdpSocket};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::thread::sleep;
use std::time::{Duration, Instant};

use vhll::refmodel::hash::mix;

use crate::command::VHLL;
use crate::row;

/// Set for the copy of this program that runs inside the namespace.
const INSIDE: &str = "VHLL_BENCH_NAMESPACE";
/// How long each rate is kept up.
const SECONDS: u32 = 3;
const PORT: &str = "127.0.0.1:2055";

/// Addresses in 198.18.0.0/15, the range for benchmarks: 4,096 sources, each with 64 destinations.
pub fn pair(number: u32) -> [u32; 2] {
    let source = mix(number) % 4096;
    [0xc612_0000 + source, 0xc613_0000 + mix(source * 64 + mix(!number) % 64) % 65_536]
}

/// A program that runs while it is sent traffic.
pub struct Receiver(Child);

impl Receiver {
    pub fn start(program: &str, arguments: &str) -> Self {
        let mut command = Command::new(program);
        command.args(arguments.split(' ')).stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::piped());
        let child = command.spawn().expect("the command is installed");
        sleep(Duration::from_secs(1));
        Self(child)
    }

    fn usage(&self) -> (f64, f64) {
        usage_of(self.0.id())
    }

    /// Lets it catch up, stops it, and gives its usage and its standard error.
    pub fn stop(self) -> ((f64, f64), String) {
        sleep(Duration::from_millis(1200));
        let usage = self.usage();
        // SAFETY: the call takes no pointer, and the process is a child that has not been waited for.
        unsafe { libc::kill(self.0.id() as i32, libc::SIGINT) };
        (usage, String::from_utf8_lossy(&self.0.wait_with_output().unwrap().stderr).into())
    }
}

/// A running process's processor time in seconds, and its peak memory in MiB.
pub fn usage_of(process: u32) -> (f64, f64) {
    let read = |name| fs::read_to_string(format!("/proc/{process}/{name}")).unwrap();
    let ticks =
        read("stat").split(' ').skip(13).take(2).map(|ticks| ticks.parse::<f64>().unwrap()).sum::<f64>();
    (ticks / 100.0, number_after(&read("status"), "VmHWM:").expect("it is still running") / 1024.0)
}

fn number_after(text: &str, mark: &str) -> Option<f64> {
    text.split_once(mark)?.1.split_whitespace().next()?.parse().ok()
}

pub fn output(line: &str) -> String {
    let output = Command::new("sh").args(["-ec", line]).output().unwrap();
    assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8_lossy(&output.stdout).into()
}

pub fn logs() {
    let read = |lines: u32| {
        let mut top = Receiver::start(VHLL, "top -");
        let mut log = BufWriter::with_capacity(1 << 16, top.0.stdin.take().unwrap());
        for number in 0..lines {
            let [src, dst] = pair(number).map(Ipv4Addr::from);
            writeln!(
                log,
                r#"{{"ts":{}.25,"uid":"C{number}","id.orig_h":"{src}","id.orig_p":40000,"id.resp_h":"{dst}","id.resp_p":443,"proto":"tcp","service":"ssl","duration":0.25,"orig_bytes":517,"resp_bytes":4096,"conn_state":"SF","history":"ShADadFf","orig_pkts":9,"resp_pkts":8}}"#,
                1_767_225_600 + number / 1000
            )
            .unwrap();
        }
        log.flush().unwrap();
        let usage = top.usage();
        drop(log);
        assert!(top.0.wait().unwrap().success());
        usage
    };
    let [(_, short), (processor, long)] = [1_000_000, 10_000_000].map(read);
    row("`vhll top`, Zeek's JSON, processor time", &format!("{:.2} M lines/s", 10.0 / processor), "", "");
    let growth = format!("{:.2}× that at 10^6", long / short);
    row("Peak memory, 10^7 lines of JSON from a pipe", &format!("{long:.1} MiB"), &growth, "flat");
}

pub fn live() {
    if std::env::var_os(INSIDE).is_none() {
        // As root, tcpdump would try to become a user that the namespace does not have.
        let mut inside = Command::new("unshare");
        inside
            .args(["--map-user=1", "--map-group=1", "--keep-caps", "--net"])
            .arg(std::env::current_exe().unwrap());
        let output = inside.arg("live").env(INSIDE, "1").stderr(Stdio::inherit()).output().unwrap();
        assert!(output.status.success(), "the rows of live sources need user namespaces");
        let text = String::from_utf8_lossy(&output.stdout);
        return text
            .lines()
            .skip_while(|line| !line.starts_with("|---"))
            .skip(1)
            .for_each(|line| println!("{line}"));
    }
    output(
        "ip link set lo up; ip route add local 198.18.0.0/15 dev lo; ip link add near type veth peer name far
         ip link set near up; ip link set far up",
    );
    let folder = tempfile::tempdir().unwrap();
    interface(folder.path());
    exports(folder.path());
}

fn interface(folder: &Path) {
    let mut pcap = [0xa1b2_c3d4, 0x4_0002, 0, 0, 65535, 1].map(u32::to_le_bytes).concat();
    let mut record = [0; 76];
    (record[8], record[12], record[16], record[62]) = (60, 60, 2, 0x50);
    record[28..40].copy_from_slice(&[8, 0, 0x45, 0, 0, 40, 0, 0, 0, 0, 64, 6]);
    for number in 0..250_000 {
        record[42..50].copy_from_slice(pair(number).map(u32::to_be_bytes).as_flattened());
        record[63] = [2, 0x12, 0x10, 0x18][number as usize % 4];
        pcap.extend(record);
    }
    let path = folder.join("replay.pcap");
    fs::write(&path, pcap).unwrap();
    let replay = |rate: u32, seconds: u32| {
        let loops = rate * seconds / 250_000;
        let report = output(&format!(
            "tcpreplay -K -i far --pps {rate} --pps-multi 64 --loop {loops} {}",
            path.display()
        ));
        number_after(&report, "Mbps,").expect("tcpreplay gives its rate")
    };
    let ours = |rate, seconds| {
        let watcher = Receiver::start(VHLL, "watch -i near --preset all");
        let reached = replay(rate, seconds);
        let (usage, said) = watcher.stop();
        (
            reached,
            said.lines()
                .filter_map(|line| number_after(line, "kernel dropped"))
                .fold(0.0, |all, drops| all + drops),
            usage,
        )
    };
    // The highest rate that tcpdump takes, or that tcpreplay reaches.
    let lossless = [2_000_000, 1_000_000, 500_000, 250_000].into_iter().find_map(|rate| {
        let tcpdump = Receiver::start("tcpdump", "-i near -s 128 -w /dev/null");
        let reached = replay(rate, SECONDS);
        let ((processor, _), said) = tcpdump.stop();
        said.contains("\n0 packets dropped by kernel").then_some((rate, reached, processor))
    });
    let (rate, theirs, their_processor) = lossless.expect("tcpdump drops packets at every rate");
    let (reached, drops, (processor, short)) = ours(rate, SECONDS);
    row(
        "`watch -i --preset all`, 60-byte frames on a veth pair",
        &format!("{drops} drops at {:.2} M/s, in {processor:.2} s of processor time", reached / 1e6),
        &format!("tcpdump: none at {:.2} M/s, in {their_processor:.2} s", theirs / 1e6),
        "no drops",
    );
    let (.., (_, long)) = ours(rate, 10 * SECONDS);
    row(
        "Its peak memory, ten times as long",
        &format!("{long:.1} MiB"),
        &format!("{:.2}×", long / short),
        "flat",
    );
}

/// Sends NetFlow 9, with 30 records to a datagram. Gives the rate that it reached, if none was dropped.
fn export(rate: u32, seconds: u32) -> Option<f64> {
    // Addresses, ports, protocol and flags; then packets, bytes, times and interfaces.
    let fields: [u16; 24] = [8, 4, 12, 4, 7, 2, 11, 2, 4, 1, 6, 1, 2, 4, 1, 4, 22, 4, 21, 4, 10, 2, 14, 4];
    let halves = |halves: &[u16]| halves.iter().flat_map(|half| half.to_be_bytes()).collect::<Vec<_>>();
    let header = halves(&[9, 30, 0, 9000, 0x6955, 0xb900, 0, 0, 0, 0]);
    let record = |number: u32| {
        let rest = halves(&[
            40000,
            443,
            [0x602, 0x61b, 0x61b, 0x1100][number as usize % 4],
            0,
            9,
            0,
            900,
            0,
            1,
            0,
            2,
            1,
            0,
            2,
        ]);
        [pair(number).map(u32::to_be_bytes).concat(), rest].concat()
    };
    let datagram = |at: u32| {
        [header.clone(), halves(&[256, 4 + 30 * 36]), (30 * at..30 * at + 30).flat_map(record).collect()]
            .concat()
    };
    let mut datagrams: Vec<_> = (0..8192).map(datagram).collect();
    let overruns = || {
        let counts = fs::read_to_string("/proc/net/snmp").unwrap();
        counts.lines().rfind(|line| line.starts_with("Udp:")).unwrap().split(' ').nth(5).unwrap().to_owned()
    };
    let (socket, before) = (UdpSocket::bind("127.0.0.1:0").unwrap(), overruns());
    socket.connect(PORT).unwrap();
    socket.send(&[header.clone(), halves(&[0, 56, 256, 12]), halves(&fields)].concat()).unwrap();
    let (start, count) = (Instant::now(), rate / 30 * seconds);
    for number in 1..=count {
        while start.elapsed().as_secs_f64() * f64::from(rate / 30) < f64::from(number) {}
        let datagram = &mut datagrams[number as usize % 8192];
        datagram[12..16].copy_from_slice(&number.to_be_bytes());
        socket.send(datagram).expect("the receiver is listening");
    }
    (overruns() == before).then(|| f64::from(30 * count) / start.elapsed().as_secs_f64())
}

fn exports(folder: &Path) {
    let watch = format!("watch --listen {PORT} --preset all");
    // nfcapd asks for as large a buffer as vhll does.
    let nfcapd = format!("-b 127.0.0.1 -p 2055 -B {} -w {}", 32 << 20, folder.display());
    let [ours, theirs] = [(VHLL, &watch), ("nfcapd", &nfcapd)].map(|(program, arguments)| {
        let rates =
            [8000, 5600, 4000, 2800, 2000, 1400, 1000, 700, 500, 250, 100].map(|thousands| 1000 * thousands);
        let lossless = rates.into_iter().find_map(|rate| {
            let receiver = Receiver::start(program, arguments);
            let reached = export(rate, SECONDS);
            let ((processor, memory), _) = receiver.stop();
            reached.map(|reached| (rate, reached, processor * 1e9 / f64::from(rate * SECONDS), memory))
        });
        lossless.unwrap_or_else(|| panic!("{program} loses records at every rate"))
    });
    row(
        "`watch --listen --preset all`, NetFlow 9 on loopback, without loss",
        &format!("{:.1} M records/s, {:.0} ns of processor time each", ours.1 / 1e6, ours.2),
        &format!("{:.1}× nfcapd ({:.1} M/s, {:.0} ns)", ours.1 / theirs.1, theirs.1 / 1e6, theirs.2),
        "1×",
    );
    let watcher = Receiver::start(VHLL, &watch);
    export(ours.0, 10 * SECONDS);
    let ((_, long), _) = watcher.stop();
    row(
        "Its peak memory, ten times as long",
        &format!("{long:.1} MiB"),
        &format!("{:.2}×", long / ours.3),
        "flat",
    );
}
