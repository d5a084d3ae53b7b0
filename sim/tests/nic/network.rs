//! A virtual NIC in a network namespace of the test's own, which has no route out.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use tempfile::TempDir;
use vhll::snapshot::Snapshot;
use vhll_refmodel::bridge::{ETHERTYPE, Operation, Reply, Request};

use crate::relay;
use crate::running::{Running, wait_for};

const SIM: &str = env!("CARGO_BIN_EXE_vhll-sim");
/// Holds the network namespace that the test was started from.
const OUTSIDE: &str = "VHLL_TEST_OUTSIDE";

/// Cargo builds another package's binary only for that package's tests.
static VHLL: LazyLock<PathBuf> = LazyLock::new(|| {
    let path = Path::new(SIM).with_file_name("vhll");
    if !path.exists() {
        let mut cargo = Command::new(env!("CARGO"));
        cargo.args(["build", "--workspace", "--bin", "vhll"]);
        let built = cargo.args((!cfg!(debug_assertions)).then_some("--release")).status();
        assert!(built.is_ok_and(|status| status.success()) && path.exists(), "cannot build {path:?}");
    }
    path
});

/// Says whether the test that holds the item `marker` is in its own namespace. If not, it is run again in a
/// new user and network namespace, and must pass there.
pub fn is_inside(marker: &str) -> bool {
    let here = std::fs::read_link("/proc/self/ns/net").unwrap();
    if std::env::var_os(OUTSIDE).is_some_and(|outside| outside != here) {
        return true;
    }
    let name = marker.split_once("::").unwrap().1.rsplit_once("::").unwrap().0;
    LazyLock::force(&VHLL);
    let mut command = Command::new("unshare");
    command.arg("-Urn").arg(std::env::current_exe().unwrap()).env(OUTSIDE, here);
    let output = command.args(["--exact", name, "--nocapture"]).output().unwrap();
    let text = String::from_utf8_lossy(&output.stdout) + String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success() && text.contains(" 1 passed"), "{text}");
    print!("{text}");
    false
}

/// Runs the rest of a test in a network namespace of its own.
macro_rules! isolate {
    () => {
        enum Marker {}
        if !crate::network::is_inside(std::any::type_name::<Marker>()) {
            return;
        }
    };
}

pub(crate) use isolate;

/// The interfaces `wire` and `nic`, with the simulation between them, and a folder to work in.
pub struct Network {
    pub sim: Running,
    folder: TempDir,
}

fn start(folder: &TempDir, line: &str) -> Running {
    let mut words = line.split_whitespace().map(|word| match word {
        "vhll" => VHLL.as_path(),
        "vhll-sim" => Path::new(SIM),
        _ => Path::new(word),
    });
    let mut command = Command::new(words.next().unwrap());
    // Debian keeps `ip` where a user's PATH does not look.
    let path = format!("{}:/usr/sbin:/sbin", std::env::var("PATH").unwrap());
    command.args(words).current_dir(folder).env("PATH", path);
    Running::start(command)
}

impl Network {
    pub fn new(options: &str) -> Self {
        let folder = TempDir::new().unwrap();
        let mut sim = start(&folder, &format!("vhll-sim nic --wire wire --host nic {options}"));
        sim.until("the interfaces", |out, _| out == "eth:nic\n");
        let network = Self { sim, folder };
        network.run("ip link set lo up");
        network
    }

    /// As [`new`](Self::new), with a host that owns every address, so that any capture may be replayed.
    pub fn for_replays(options: &str) -> Self {
        let network = Self::new(options);
        network.run("ip route add local 0.0.0.0/0 dev lo");
        if Path::new("/proc/sys/net/ipv6").exists() {
            network.run("ip -6 route add local ::/0 dev lo");
        }
        network
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn start(&self, line: &str) -> Running {
        start(&self.folder, line)
    }

    /// What a command prints. It must succeed.
    #[track_caller]
    pub fn run(&self, line: &str) -> String {
        self.start(line).finish(Some(0)).0
    }

    /// What a command complains of. It must exit with this status.
    #[track_caller]
    pub fn failure(&self, line: &str, status: i32) -> String {
        self.start(line).finish(Some(status)).1
    }

    /// The snapshot that a `vhll` command writes.
    #[track_caller]
    pub fn snapshot(&self, line: &str) -> Snapshot {
        self.run(&format!("vhll {line} -o out.vhll"));
        Snapshot::load(&self.path("out.vhll")).unwrap()
    }

    pub fn replay(&self, capture: &str) {
        self.run(&format!("tcpreplay --quiet --topspeed --intf1 wire {capture}"));
    }

    /// Waits until the simulation has counted all that was sent, which on a loaded machine may take longer
    /// than a reader waits.
    pub fn catch_up(&self) {
        let (socket, mut frame) = (relay::socket(c"nic", ETHERTYPE), [0; 2048]);
        let query = Request { operation: Operation::Query, reader: 1, sequence: 0, address: 0, value: 0 };
        wait_for("the simulation", || {
            socket.send(&query.frame([2, 0, 0, 0, 0, 1])).unwrap();
            let length = (&socket).read(&mut frame).ok()?;
            Reply::parse(&frame[..length]).filter(|reply| reply.reader == query.reader).map(drop)
        });
    }

    /// The packets that an interface has seen in one direction. `there` may name another host.
    pub fn packets(&self, there: &str, interface: &str, direction: &str) -> u64 {
        let links = self.run(&format!("{there} ip -json -statistics link show {interface}"));
        let links: serde_json::Value = serde_json::from_str(&links).unwrap();
        links[0]["stats64"][direction]["packets"].as_u64().unwrap()
    }
}
