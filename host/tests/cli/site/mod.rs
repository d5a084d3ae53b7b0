//! Taps and collectors on Debian's `nats-server`, and webhooks. Every server listens on loopback.

mod access;
mod broker;
mod merging;
mod outages;
mod webhooks;

use serde_json::Value;
use vhll::snapshot::Snapshot;

use crate::common::Scratch;
use crate::operate::running::{Running, events};
use crate::operate::scans::{Packets, SYN, host};
use broker::Broker;

const TAPS: [&str; 4] = ["east", "north", "south", "west"];
const SCANNER: &str = "192.0.2.66";
/// One question of one sketch, so that `vhll sketch` can be asked the same.
const SWEEPS: &str = "--preset address-scan --window 5m --seed 7";
/// The packets of each tap's capture.
const PACKETS: u64 = 2100;

/// A broker, and for each tap a capture of twenty seconds that holds a quarter of a sweep of 400 addresses.
struct Site {
    broker: Broker,
    scratch: Scratch,
}

impl Site {
    fn new(config: &str) -> Self {
        let scratch = Scratch::new();
        for (tap, name) in (0..).zip(TAPS) {
            let sweep = |n| (host(SCANNER, 0), host("100.64.0.0", 4 * n + tap), 22);
            let clients = |n| (host("10.0.0.0", 256 * tap + n % 50), host("198.18.0.0", n % 7 * 256), 443);
            let packets = Packets::default().add(0..20, 100, SYN, sweep).add(0..20, 2000, SYN, clients);
            scratch.write(&format!("{name}.pcap"), packets.pcap());
        }
        Self { broker: Broker::start(&scratch, config), scratch }
    }

    fn tap_line(&self, input: &str, name: &str, options: &str) -> String {
        format!("watch {input} --publish {} --tap {name} {options}", self.broker.url())
    }

    /// Publishes a tap's capture, which must not alert by itself.
    fn publish(&self, name: &str, options: &str) {
        let (out, _) = self.scratch.run(&self.tap_line(&format!("{name}.pcap"), name, options), 0);
        assert_eq!(events(&out, "alert"), [] as [Value; 0]);
    }

    fn start(&self, line: &str) -> Running {
        Running::start(self.scratch.command(line))
    }

    fn collect(&self, options: &str) -> Running {
        self.start(&format!("watch --subscribe {} --store site --lateness 1s {options}", self.broker.url()))
    }

    /// The packets that the collectors have stored so far.
    fn stored_packets(&self) -> u64 {
        let files = std::fs::read_dir(self.scratch.path("site")).into_iter().flatten().flatten();
        let epochs =
            files.map(|file| file.path()).filter(|path| path.extension().is_some_and(|end| end == "vhll"));
        epochs.map(|path| Snapshot::load(&path).unwrap().sketch.counters.packets).sum()
    }

    /// Checks that the collector's store holds the traffic of these taps, under [`SWEEPS`], and each packet once.
    #[track_caller]
    fn assert_stored(&self, taps: &[&str]) {
        let captures = Vec::from_iter(taps.iter().map(|name| format!("{name}.pcap"))).join(" ");
        self.scratch.run(&format!("sketch {captures} --filter syn --seed 7 -o all.vhll"), 0);
        let (stored, all) =
            (self.scratch.stored("site"), Snapshot::load(&self.scratch.path("all.vhll")).unwrap());
        assert_eq!((stored.digest(), stored.sketch.counters), (all.digest(), all.sketch.counters));
    }
}
