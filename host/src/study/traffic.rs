//! Seeded Zipf traffic with planted scans. Any packet follows from its number, so memory does not grow
//! with the flows or the packets.

use std::io::{self, Write};
use std::net::Ipv4Addr;
use std::time::Duration;

use vhll_refmodel::hash::mix;

use super::packet::{Packet, Segment};
use super::{Error, Zipf};

/// 2026-01-01 00:00:00 UTC, in nanoseconds.
const START: u64 = 1_767_225_600_000_000_000;
/// Background flows come from 10.0.0.0/8 and go to 100.64.0.0/10: the prefix, and how many it holds.
const SOURCES: (u32, u32) = (0x0a00_0000, 1 << 24);
const DESTINATIONS: (u32, u32) = (0x6440_0000, 1 << 22);
/// Scans come from 203.0.113.0/24 and go to 172.16.0.0/12.
const SCANNERS: u32 = 0xcb00_7100;
const TARGETS: u32 = 0xac10_0000;
/// Sweeps come from 198.18.0.0/15, and go to the same targets.
const SWEEPERS: u32 = 0xc612_0000;
const TARGET_COUNT: u32 = 1 << 20;
const SCANS: [(Kind, u32); 4] = [
    (Kind::AddressScan, 20_000),
    (Kind::AddressScan, 8000),
    (Kind::PortScan, 5000),
    (Kind::AddressScan, 3000),
];
const ASSORTED_SCANS: [(Kind, u32); 6] = [
    (Kind::AddressScan, 254),
    (Kind::FinScan, 1000),
    (Kind::UdpScan, 400),
    (Kind::PingSweep, 512),
    (Kind::NullScan, 300),
    (Kind::XmasScan, 600),
];

/// What traffic to make.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Traffic {
    /// Background flows, 2^24 at most. Unless they are answered, their packets are bare ACKs.
    pub flows: u32,
    /// Draws background flows until they have so many distinct pairs, whatever `flows` is.
    pub pairs: Option<u64>,
    /// Makes each background packet an exchange: a TCP handshake, or for a quarter of the sources a UDP
    /// request and its reply. The servers that answer are not among [`Trace::flows`].
    pub answered: bool,
    /// How many destinations each has, 2^22 at most.
    pub zipf: Zipf,
    /// Packets for each distinct background pair.
    pub repeats: u32,
    /// The time that the packets are spread over, a year at most.
    pub duration: Duration,
    /// Scans of SYNs, 250 at most: in turn 20,000 addresses, 8,000 addresses, 5,000 ports and 3,000
    /// addresses. They do not overlap, and each lasts an eighth of its share of the time.
    pub scans: u32,
    /// Makes the scans small and of many kinds instead: in turn SYNs to 254 addresses, FINs to 1,000
    /// ports, UDP to 400 ports, pings to 512 addresses, a NULL scan of 300 ports and an Xmas scan of 600.
    pub assorted: bool,
    /// Sweeps of SYNs that nothing answers, 65,536 at most, one after another through the whole time.
    pub sweeps: u32,
    /// The addresses in each sweep, 2^20 at most.
    pub sweep_size: u32,
    /// The same seed gives the same bytes.
    pub seed: u64,
}

/// 200,000 of the thesis's flows and four scans, in a minute.
impl Default for Traffic {
    fn default() -> Self {
        Self {
            flows: 200_000,
            zipf: Zipf::THESIS,
            repeats: 1,
            duration: Duration::from_secs(60),
            scans: 4,
            assorted: false,
            seed: 0,
            pairs: None,
            answered: false,
            sweeps: 0,
            sweep_size: 254,
        }
    }
}

/// What a source does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// Talks to a Zipf number of addresses.
    Background,
    /// Tries one port of many addresses.
    AddressScan,
    /// Tries many ports of one address.
    PortScan,
    /// Tries one port of [`Traffic::sweep_size`] addresses.
    Sweep,
    /// Sends FIN to many ports of one address.
    FinScan,
    /// Sends no TCP flag at all to many ports of one address.
    NullScan,
    /// Sends FIN, PSH and URG to many ports of one address.
    XmasScan,
    /// Sends UDP to many ports of one address.
    UdpScan,
    /// Pings many addresses.
    PingSweep,
}

impl Kind {
    /// Its name in the truth, and what a scan of this kind sends.
    fn traits(self) -> (&'static str, Segment) {
        match self {
            Self::Background => ("background", Segment::ACK),
            Self::AddressScan => ("address-scan", Segment::SYN),
            Self::PortScan => ("port-scan", Segment::SYN),
            Self::Sweep => ("sweep", Segment::SYN),
            Self::FinScan => ("fin-scan", Segment::Tcp(0x01)),
            Self::NullScan => ("null-scan", Segment::Tcp(0)),
            Self::XmasScan => ("xmas-scan", Segment::Tcp(0x29)),
            Self::UdpScan => ("udp-scan", Segment::Udp),
            Self::PingSweep => ("ping-sweep", Segment::Ping),
        }
    }

    fn tries_ports(self) -> bool {
        matches!(self, Self::PortScan | Self::FinScan | Self::NullScan | Self::XmasScan | Self::UdpScan)
    }
}

/// The truth about one source.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Flow {
    /// Its address.
    pub source: Ipv4Addr,
    /// Its distinct destination addresses.
    pub spread: u32,
    /// Its distinct destination ports.
    pub ports: u32,
    /// What it does.
    pub kind: Kind,
}

/// The background flows that have one spread. Flows and pairs are numbered from the largest flow on.
#[derive(Clone, Copy, Debug)]
struct Run {
    spread: u32,
    flows: u32,
    first_flow: u32,
    first_pair: u64,
}

/// Traffic whose flows have been drawn.
#[derive(Clone, Debug)]
pub struct Trace {
    traffic: Traffic,
    runs: Vec<Run>,
    /// Background pairs.
    pairs: u64,
}

impl Traffic {
    /// Draws the flows, or names the field that is out of range.
    pub fn trace(&self) -> Result<Trace, Error> {
        for (name, value, least, most) in [
            ("flows", self.flows, 0, SOURCES.1),
            ("the largest spread", self.zipf.largest(), 1, DESTINATIONS.1),
            ("repeats", self.repeats, 1, 100_000),
            ("scans", self.scans, 0, 250),
            ("sweeps", self.sweeps, 0, 1 << 16),
            ("the size of a sweep", self.sweep_size, 1, TARGET_COUNT),
        ] {
            if !(least..=most).contains(&value) {
                return Err(Error(format!("{name} must be from {least} to {most}, not {value}")));
            }
        }
        if self.duration > Duration::from_secs(366 * 86_400) {
            return Err(Error("the duration must be a year at most".into()));
        }
        let (mut runs, mut first_flow, mut pairs) = (Vec::new(), 0, 0);
        let drawn = match self.pairs {
            Some(pairs) => self.zipf.draw_pairs(pairs, SOURCES.1, self.seed),
            None => self.zipf.draw(self.flows, self.seed),
        };
        for (spread, flows) in drawn.into_iter().rev() {
            runs.push(Run { spread, flows, first_flow, first_pair: pairs });
            first_flow += flows;
            pairs += u64::from(spread) * u64::from(flows);
        }
        if self.pairs.is_some_and(|wanted| pairs < wanted) {
            return Err(Error(format!("pairs must be at most the {pairs} that 2^24 of these flows have")));
        }
        Ok(Trace { traffic: Self { flows: first_flow, ..*self }, runs, pairs })
    }
}

/// A permutation of `0..len` for each key: odd multiplies and shifts, repeated until the value is in range.
#[inline]
fn shuffle(mut value: u64, len: u64, key: u64) -> u64 {
    let mask = len.next_power_of_two() - 1;
    let (shift, key) = (mask.count_ones() / 2 + 1, key.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15));
    loop {
        for round in 0..3 {
            value = value.wrapping_add(key >> (16 * round)).wrapping_mul(0xbf58_476d_1ce4_e5b9) & mask;
            value ^= value >> shift;
        }
        if value < len {
            return value;
        }
    }
}

/// Two streams of packets in order of time, as one.
fn interleave(
    first: impl Iterator<Item = Packet>,
    second: impl Iterator<Item = Packet>,
) -> impl Iterator<Item = Packet> {
    let (mut first, mut second) = (first.peekable(), second.peekable());
    std::iter::from_fn(move || {
        let until = second.peek().map_or(u64::MAX, |packet| packet.time);
        first.next_if(|packet| packet.time <= until).or_else(|| second.next())
    })
}

impl Trace {
    /// Every source: the scans and then the sweeps in order of time, then the background, largest first.
    pub fn flows(&self) -> impl Iterator<Item = Flow> {
        let scans = self.scans().map(|(scan, kind, size)| {
            let (spread, ports) =
                if kind.tries_ports() { (1, size) } else { (size, (kind != Kind::PingSweep).into()) };
            Flow { source: (SCANNERS + 1 + scan).into(), spread, ports, kind }
        });
        let Traffic { sweeps, sweep_size: spread, .. } = self.traffic;
        let sweeps = (0..sweeps).map(move |sweep| Flow {
            source: (SWEEPERS + 1 + sweep).into(),
            spread,
            ports: 1,
            kind: Kind::Sweep,
        });
        scans.chain(sweeps).chain(self.runs.iter().flat_map(move |run| {
            (run.first_flow..run.first_flow + run.flows).map(move |flow| Flow {
                source: self.source(flow).into(),
                spread: run.spread,
                ports: 1,
                kind: Kind::Background,
            })
        }))
    }

    /// Every packet, in order of time.
    pub fn packets(&self) -> impl Iterator<Item = Packet> {
        let count = self.pairs * u64::from(self.traffic.repeats);
        let background = (0..count).flat_map(move |number| self.background(number, count).exchange());
        let probes = (self.scans()).flat_map(move |(scan, kind, size)| {
            (0..size).map(move |probe| self.probe(scan, kind, probe, size))
        });
        let swept = u64::from(self.traffic.sweeps) * u64::from(self.traffic.sweep_size);
        interleave(interleave(probes, (0..swept).map(move |number| self.sweep(number, swept))), background)
    }

    /// Writes the packets as a pcap file. Give it a buffered writer.
    pub fn write_pcap(&self, mut sink: impl Write) -> io::Result<()> {
        sink.write_all([0xa1b2_c3d4u32, 0x0004_0002, 0, 0, 65_535, 1].map(u32::to_le_bytes).as_flattened())?;
        self.packets().try_for_each(|packet| {
            let (seconds, micros) = (packet.time / 1_000_000_000, packet.time / 1000 % 1_000_000);
            sink.write_all([seconds as u32, micros as u32, 60, 60].map(u32::to_le_bytes).as_flattened())?;
            sink.write_all(&packet.frame())
        })
    }

    /// Writes the packets as a file of pairs, with two more columns to choose from.
    pub(crate) fn write_pairs(&self, mut sink: impl Write) -> io::Result<()> {
        writeln!(sink, "src,dst,sport,dport")?;
        self.packets().try_for_each(|Packet { addresses, ports: [sport, dport], segment, .. }| {
            let [src, dst] = addresses.map(Ipv4Addr::from);
            match segment {
                Segment::Ping => writeln!(sink, "{src},{dst},,"),
                _ => writeln!(sink, "{src},{dst},{sport},{dport}"),
            }
        })
    }

    pub(crate) fn write_truth(&self, mut sink: impl Write) -> io::Result<()> {
        writeln!(sink, "flow,spread,ports,kind")?;
        self.flows().try_for_each(|Flow { source, spread, ports, kind }| {
            writeln!(sink, "{source},{spread},{ports},{}", kind.traits().0)
        })
    }

    /// How many packets, flows, scans and sweeps there are, in words.
    pub(crate) fn describe(&self) -> String {
        let Traffic { flows, scans, sweeps, repeats, .. } = self.traffic;
        let count = |flow: Flow| match flow.kind {
            Kind::Background => {
                let packets = self.opening(flow.source.into(), 0, 0).exchange().count() as u64;
                packets * u64::from(flow.spread) * u64::from(repeats)
            }
            _ => flow.spread.max(flow.ports).into(),
        };
        let packets: u64 = self.flows().map(count).sum();
        match sweeps {
            0 => format!("{packets} packets of {flows} flows and {scans} scans"),
            _ => format!("{packets} packets of {flows} flows, {scans} scans and {sweeps} sweeps"),
        }
    }

    /// The destination of a background flow's `element`-th pair.
    #[inline]
    pub(crate) fn destination(source: u32, element: u32) -> u32 {
        DESTINATIONS.0 + shuffle(element.into(), DESTINATIONS.1.into(), mix(source).into()) as u32
    }

    fn source(&self, flow: u32) -> u32 {
        SOURCES.0 + shuffle(flow.into(), SOURCES.1.into(), self.traffic.seed) as u32
    }

    fn scans(&self) -> impl Iterator<Item = (u32, Kind, u32)> + use<> {
        let kinds: &[_] = if self.traffic.assorted { &ASSORTED_SCANS } else { &SCANS };
        (0..self.traffic.scans).zip(kinds.iter().cycle()).map(|(scan, &(kind, size))| (scan, kind, size))
    }

    /// The time at a share of the duration.
    fn time(&self, share: f64) -> u64 {
        START + (self.traffic.duration.as_secs_f64() * 1e6 * share) as u64 * 1000
    }

    fn background(&self, number: u64, count: u64) -> Packet {
        let pair = shuffle(number, count, !self.traffic.seed) % self.pairs;
        let run = self.runs[self.runs.partition_point(|run| run.first_pair <= pair) - 1];
        let (within, spread) = (pair - run.first_pair, u64::from(run.spread));
        let source = self.source(run.first_flow + (within / spread) as u32);
        let destination = Self::destination(source, (within % spread) as u32);
        self.opening(source, destination, self.time(number as f64 / count as f64))
    }

    /// The first packet of a background pair.
    fn opening(&self, source: u32, destination: u32, time: u64) -> Packet {
        let (segment, port) = match (self.traffic.answered, [443, 443, 80, 22][source as usize % 4]) {
            (false, port) => (Segment::ACK, port),
            (true, _) if source.is_multiple_of(4) => (Segment::Udp, 53),
            (true, port) => (Segment::SYN, port),
        };
        let ports = [mix(source ^ mix(destination)) as u16 | 0xc000, port];
        Packet { time, addresses: [source, destination], ports, segment }
    }

    /// One of the `count` probes of all the sweeps.
    fn sweep(&self, number: u64, count: u64) -> Packet {
        let size = u64::from(self.traffic.sweep_size);
        let target =
            (number / size * size.next_multiple_of(256) + 1 + number % size) % u64::from(TARGET_COUNT);
        Packet {
            time: self.time(number as f64 / count as f64),
            addresses: [SWEEPERS + 1 + (number / size) as u32, TARGETS + target as u32],
            ports: [40_000, 445],
            segment: Segment::SYN,
        }
    }

    fn probe(&self, scan: u32, kind: Kind, probe: u32, size: u32) -> Packet {
        let turn = f64::from(scan) + 0.4 + f64::from(probe) / f64::from(size) / 8.0;
        let (host, port) = if kind.tries_ports() { (0, probe as u16 + 1) } else { (probe, 445) };
        Packet {
            time: self.time(turn / f64::from(self.traffic.scans)),
            addresses: [SCANNERS + 1 + scan, TARGETS + ((scan % 16) << 16) + 1 + host],
            ports: [40_000, port],
            segment: kind.traits().1,
        }
    }
}
