//! The unmodified `vhll` against the RTL, through the virtual card.

mod read;
#[path = "../../../../host/tests/cli/operate/running.rs"]
mod running;
#[path = "../../../../host/tests/cli/operate/scans.rs"]
mod scans;
mod sketches;
mod watch;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use serde_json::Value;
use tempfile::TempDir;
use vhll::snapshot::Snapshot;

use running::{Running, wait_for};
use scans::Packets;

/// Each shape costs a Verilator build, so most tests share this one.
const SHAPE: &str = "--registers 4096 --per-flow 64 --slots 128";
const DEVICE: &str = "--device xdma:card/xdma0";
const SIM: &str = env!("CARGO_BIN_EXE_vhll-sim");

/// Cargo builds another package's binary only for that package's tests.
static VHLL: LazyLock<PathBuf> = LazyLock::new(|| {
    let path = Path::new(SIM).with_file_name("vhll");
    if !path.exists() {
        let mut cargo = Command::new(env!("CARGO"));
        cargo
            .args(["build", "--workspace", "--bin", "vhll"])
            .args((!cfg!(debug_assertions)).then_some("--release"));
        assert!(
            cargo.status().is_ok_and(|status| status.success()) && path.exists(),
            "cannot build {path:?}"
        );
    }
    path
});

/// A folder with `in.pcap`, and a card that replays it. The card goes first, and takes its mount along.
struct Bench {
    card: Running,
    folder: TempDir,
    shape: &'static str,
}

fn command(program: &Path, folder: &TempDir, line: &str) -> Command {
    let mut command = Command::new(program);
    command.args(line.split_whitespace()).current_dir(folder);
    command
}

fn start_card(folder: &TempDir, shape: &str, options: &str) -> Running {
    let mut card =
        Running::start(command(SIM.as_ref(), folder, &format!("card card in.pcap {shape} {options}")));
    card.until("the mount", |out, _| out == "xdma:card/xdma0\n");
    card
}

impl Bench {
    fn new(packets: &Packets, options: &str) -> Self {
        Self::of_shape(SHAPE, packets, options)
    }

    fn of_shape(shape: &'static str, packets: &Packets, options: &str) -> Self {
        let folder = TempDir::new().unwrap();
        fs::write(folder.path().join("in.pcap"), packets.pcap()).unwrap();
        Self { card: start_card(&folder, shape, options), folder, shape }
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    fn start(&self, line: &str) -> Running {
        Running::start(command(&VHLL, &self.folder, line))
    }

    /// The snapshot that a `vhll` command writes.
    fn snapshot(&self, line: &str) -> Snapshot {
        self.start(&format!("{line} -o out.vhll")).finish(Some(0));
        Snapshot::load(&self.path("out.vhll")).unwrap()
    }

    fn twin(&self, options: &str) -> Snapshot {
        self.snapshot(&format!("sketch in.pcap {} {options}", self.shape))
    }

    fn control(&self, words: &str) {
        fs::write(self.path("card/control"), words).unwrap();
    }

    fn state(&self) -> Value {
        serde_json::from_slice(&fs::read(self.path("card/control")).unwrap()).unwrap()
    }

    /// Kills a reader in its `access`th access. Says whether it got so far, and what it printed.
    fn kill_at(&self, access: u32, line: &str) -> (bool, String) {
        self.control(&format!("hang={access}"));
        let mut reader = self.start(line);
        let hangs = wait_for("the access", || match reader.child.try_wait().unwrap() {
            Some(_) => Some(false),
            None => (self.state()["hanging"] == true).then_some(true),
        });
        reader.signal(libc::SIGKILL);
        self.control("clear");
        (hangs, reader.finish((!hangs).then_some(0)).0)
    }
}

#[track_caller]
fn assert_same(card: &Snapshot, twin: &Snapshot, case: &str) {
    assert_eq!((card.digest(), card.sketch.counters), (twin.digest(), twin.sketch.counters), "{case}");
}
