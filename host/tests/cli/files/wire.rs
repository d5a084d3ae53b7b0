//! Packets and capture files, built by hand.

use std::net::IpAddr;

pub const ETHERNET: u32 = 1;

/// A TCP SYN from port 1000 to `port`, or with protocol 17 a UDP header and twelve more bytes.
pub fn ip(src: &str, dst: &str, proto: u8, port: u16) -> Vec<u8> {
    let ports = [1000u16.to_be_bytes(), port.to_be_bytes()].concat();
    carrying(src, dst, proto, &[&ports[..], &[0; 8], &[0x50, 2, 0, 0, 0, 0, 0, 0]].concat())
}

pub fn carrying(src: &str, dst: &str, proto: u8, payload: &[u8]) -> Vec<u8> {
    let length = |header: u16| (payload.len() as u16 + header).to_be_bytes();
    match (src.parse().unwrap(), dst.parse().unwrap()) {
        (IpAddr::V4(src), IpAddr::V4(dst)) => [
            &[0x45, 0][..],
            &length(20),
            &[0, 0, 0, 0, 64, proto, 0, 0],
            &src.octets(),
            &dst.octets(),
            payload,
        ]
        .concat(),
        (IpAddr::V6(src), IpAddr::V6(dst)) => {
            [&[0x60, 0, 0, 0][..], &length(0), &[proto, 64], &src.octets(), &dst.octets(), payload].concat()
        }
        _ => panic!("{src} and {dst} are of two families"),
    }
}

pub fn is_ipv6(ip: &[u8]) -> bool {
    ip[0] >> 4 == 6
}

pub fn ether_type(ip: &[u8]) -> [u8; 2] {
    if is_ipv6(ip) { [0x86, 0xdd] } else { [8, 0] }
}

pub fn ethernet(ip: &[u8]) -> Vec<u8> {
    [&[2; 12][..], &ether_type(ip), ip].concat()
}

/// Source, destination, protocol and destination port of the packets that most tests use.
pub const TUPLES: [(&str, &str, u8, u16); 7] = [
    ("10.0.0.1", "10.0.1.1", 6, 80),
    ("10.0.0.1", "10.0.1.2", 6, 443),
    ("10.0.0.1", "10.0.2.3", 17, 53),
    ("10.0.0.1", "10.0.1.1", 6, 80),
    ("2001:db8::1", "2001:db8::a", 6, 22),
    ("2001:db8::1", "2001:db8::b", 17, 53),
    ("10.0.0.2", "10.0.1.1", 6, 80),
];
/// The destinations of each source in [`TUPLES`].
pub const SPREADS: &str = "10.0.0.1=3 2001:db8::1=2 10.0.0.2=1";

pub fn packets(wrap: impl Fn(&[u8]) -> Vec<u8>) -> Vec<Vec<u8>> {
    TUPLES.iter().map(|&(src, dst, proto, port)| wrap(&ip(src, dst, proto, port))).collect()
}

/// Writes words in one byte order.
#[derive(Clone, Copy)]
pub struct Writer {
    pub big: bool,
}

pub const LITTLE: Writer = Writer { big: false };
pub const BIG: Writer = Writer { big: true };

impl Writer {
    pub fn words(self, words: &[u32]) -> Vec<u8> {
        words.iter().flat_map(|word| if self.big { word.to_be_bytes() } else { word.to_le_bytes() }).collect()
    }

    /// Two 16-bit fields as one word.
    pub fn halves(self, first: u32, second: u32) -> u32 {
        if self.big { first << 16 | second } else { second << 16 | first }
    }

    /// Packet `i` has the time `1000 + i` seconds and 5 ticks.
    pub fn pcap(self, magic: u32, link: u32, packets: &[Vec<u8>]) -> Vec<u8> {
        let mut file = self.words(&[magic, self.halves(2, 4), 0, 0, 65535, link]);
        for (second, packet) in (1000..).zip(packets) {
            file.extend(self.words(&[second, 5, packet.len() as u32, 1500]));
            file.extend(if magic == 0xa1b2_cd34 { &[0; 8][..] } else { &[] });
            file.extend(packet);
        }
        file
    }

    pub fn block(self, kind: u32, words: &[u32], data: &[u8]) -> Vec<u8> {
        let mut body = [&self.words(words), data].concat();
        body.resize(body.len().next_multiple_of(4), 0);
        let length = body.len() as u32 + 12;
        [self.words(&[kind, length]), body, self.words(&[length])].concat()
    }

    pub fn section(self) -> Vec<u8> {
        self.block(0x0a0d_0d0a, &[0x1a2b_3c4d, self.halves(1, 0), !0, !0], &[])
    }

    /// An interface whose ticks are as `if_tsresol` gives them.
    pub fn interface(self, link: u32, resolution: u8) -> Vec<u8> {
        self.block(1, &[self.halves(link, 0), 0, self.halves(9, 1)], &[resolution])
    }

    pub fn packet(self, interface: u32, ticks: u64, data: &[u8]) -> Vec<u8> {
        self.block(6, &[interface, (ticks >> 32) as u32, ticks as u32, data.len() as u32, 1500], data)
    }
}

pub fn pcap(link: u32, packets: &[Vec<u8>]) -> Vec<u8> {
    LITTLE.pcap(0xa1b2_c3d4, link, packets)
}

/// [`TUPLES`] as an Ethernet pcap.
pub fn capture() -> Vec<u8> {
    pcap(ETHERNET, &packets(ethernet))
}
