//! Captures with planted scans. The virtual card's tests share this.

use std::net::Ipv4Addr;
use std::ops::Range;

/// 2023-11-14T22:13:20Z.
pub const START: u32 = 1_700_000_000;
pub const SYN: u8 = 0x02;

/// TCP frames, each with its microsecond.
#[derive(Default)]
pub struct Packets(pub Vec<(u64, Vec<u8>)>);

/// The `n`th address from `base` on.
pub fn host(base: &str, n: u32) -> Ipv4Addr {
    (u32::from(base.parse::<Ipv4Addr>().unwrap()) + n).into()
}

impl Packets {
    /// Spreads `count` packets over some seconds after [`START`]; `ends` gives the `n`th its source,
    /// destination and port.
    pub fn add(
        mut self,
        seconds: Range<u32>,
        count: u32,
        flags: u8,
        ends: impl Fn(u32) -> (Ipv4Addr, Ipv4Addr, u16),
    ) -> Self {
        for n in 0..count {
            let (src, dst, dport) = ends(n);
            let ip = [0x08, 0, 0x45, 0, 0, 40, 0, 0, 0, 0, 64, 6, 0, 0];
            let tcp = [0, 0, 0, 0, 0, 0, 0, 0, 0x50, flags, 0, 0, 0, 0, 0, 0];
            let parts: [&[u8]; 7] =
                [&[2; 12], &ip, &src.octets(), &dst.octets(), &[0xc0, 0], &dport.to_be_bytes(), &tcp];
            let offset = seconds.len() as u64 * 1_000_000 * u64::from(n) / u64::from(count);
            self.0.push((u64::from(START + seconds.start) * 1_000_000 + offset, parts.concat()));
        }
        self.0.sort_by_key(|(time, _)| *time);
        self
    }

    /// `source` sends SYNs to `count` addresses.
    pub fn scan(self, source: &str, seconds: Range<u32>, count: u32) -> Self {
        self.add(seconds, count, SYN, |n| (host(source, 0), host("100.64.0.0", n), 22))
    }

    /// In each second, fifty clients open connections to a few servers.
    pub fn background(self, seconds: Range<u32>) -> Self {
        let count = 100 * seconds.len() as u32;
        self.add(seconds, count, SYN, |n| (host("10.0.0.0", n % 50), host("198.18.0.0", n % 7 * 256), 443))
    }

    pub fn pcap(&self) -> Vec<u8> {
        let words = |words: &[u32]| words.iter().flat_map(|word| word.to_le_bytes()).collect::<Vec<_>>();
        let mut bytes = words(&[0xa1b2_c3d4, 0x0004_0002, 0, 0, 65_535, 1]);
        for (time, frame) in &self.0 {
            let length = frame.len() as u32;
            bytes.extend(words(&[(time / 1_000_000) as u32, (time % 1_000_000) as u32, length, length]));
            bytes.extend(frame);
        }
        bytes
    }
}
