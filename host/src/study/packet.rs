//! The packets of made-up traffic.

/// What a packet is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Segment {
    /// With these flags.
    Tcp(u8),
    Udp,
    /// An ICMP echo request.
    Ping,
}

impl Segment {
    pub(super) const SYN: Self = Self::Tcp(0x02);
    pub(super) const ACK: Self = Self::Tcp(0x10);
    const SYN_ACK: Self = Self::Tcp(0x12);
}

/// One TCP segment, UDP datagram or ping.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Packet {
    /// Nanoseconds since 1970, in whole microseconds.
    pub time: u64,
    pub(super) addresses: [u32; 2],
    pub(super) ports: [u16; 2],
    pub(super) segment: Segment,
}

/// The Internet checksum of RFC 1071.
fn checksum<'a>(words: impl IntoIterator<Item = &'a u16>) -> u16 {
    let sum: u32 = words.into_iter().map(|&word| u32::from(word)).sum();
    let sum = (sum & 0xffff) + (sum >> 16);
    !((sum + (sum >> 16)) as u16)
}

impl Packet {
    /// A minimum Ethernet frame, without its frame check sequence.
    pub fn frame(&self) -> [u8; 60] {
        let ([src, dst], [sport, dport]) = (self.addresses, self.ports);
        let halves = [src >> 16, src, dst >> 16, dst].map(|half| half as u16);
        // The checksum's word stands for the protocol and length of the pseudo-header until it is summed.
        let (proto, mut transport, sum) = match self.segment {
            Segment::Tcp(flags) => {
                let flags = u16::from(flags);
                (6, [sport, dport, 0, 1, 0, flags >> 4 & 1, 0x5000 | flags, 0x2000, 6 + 20], 8)
            }
            Segment::Udp => (17, [sport, dport, 20, 17 + 20, 0, 0, 0, 0, 0], 3),
            Segment::Ping => (1, [0x0800, 0, sport, 1, 0, 0, 0, 0, 0], 1),
        };
        let pseudo_header = if self.segment == Segment::Ping { &[][..] } else { &halves };
        transport[sum] = match checksum(transport.iter().chain(pseudo_header)) {
            0 if self.segment == Segment::Udp => 0xffff,
            checksum => checksum,
        };
        let mut ip = [0x4500, 40, 0, 0x4000, 0x4000 | proto, 0];
        ip[5] = checksum(ip.iter().chain(&halves));
        let ethernet = [0x0200, 0, 2, 0x0200, 0, 1, 0x0800];
        let mut frame = [0; 60];
        let words = ethernet.iter().chain(&ip).chain(&halves).chain(&transport);
        for (bytes, word) in frame.as_chunks_mut().0.iter_mut().zip(words) {
            *bytes = word.to_be_bytes();
        }
        frame
    }

    /// This packet, then the rest of the exchange that it opens.
    pub(super) fn exchange(self) -> impl Iterator<Item = Self> {
        let ([src, dst], [sport, dport]) = (self.addresses, self.ports);
        let reply = Self { addresses: [dst, src], ports: [dport, sport], ..self };
        let handshake = [Self { segment: Segment::SYN_ACK, ..reply }, Self { segment: Segment::ACK, ..self }];
        let rest = match self.segment {
            Segment::SYN => handshake.map(Some),
            Segment::Udp => [Some(reply), None],
            _ => [None; 2],
        };
        std::iter::once(self).chain(rest.into_iter().flatten())
    }
}
